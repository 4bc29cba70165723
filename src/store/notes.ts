/** Small records on disk: lines of JSON, each behind its CRC-32, so that damage is noticed. */
import { basename, dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import { bestEffort, NiftpError, unless } from '../common/errors.js';
import { hex } from '../common/format.js';
import { flushParents, inDirectory } from './directories.js';
import { readWhole, using, type DiskFile, type Host } from './host.js';
import { ownedName } from './ownership.js';
import { isOwnName, TEMPORARY } from './paths.js';

/** The format version in the first line of every note. */
const FORMAT = 1;

export function noteLine(entry: object): Buffer {
  const json = JSON.stringify(entry);
  return Buffer.from(`${hex(crc32(json), 8)} ${json}\n`);
}

/** The entries up to the first damaged one. A missing note has none. */
export async function readNote(host: Host, path: string): Promise<unknown[]> {
  const text =
    (await unless(readWhole(host.disk, path), 'ENOENT', 'ENOTDIR', 'EISDIR'))?.toString() ?? '';
  const entries: unknown[] = [];
  for (const line of text.split('\n')) {
    const json = line.slice(9);
    if (line.slice(0, 9) !== `${hex(crc32(json), 8)} ` || json === '') break;
    entries.push(JSON.parse(json));
  }
  const { format = FORMAT } = (entries[0] ?? {}) as { format?: number };
  if (format > FORMAT) {
    throw new NiftpError(
      'FILESTORE_ERROR',
      'a newer niftp began this transfer; use that to finish it',
    );
  }
  return entries;
}

/** Makes or replaces a whole note. Gives its length. */
export async function writeNote(
  host: Host,
  path: string,
  [head, ...rest]: [object, ...object[]],
  draft?: string,
): Promise<number> {
  const bytes = Buffer.concat([{ format: FORMAT, ...head }, ...rest].map(noteLine));
  await replaceFile(host, path, bytes, draft);
  return bytes.length;
}

/** Writes a file of niftp's own, that only this user may read, all at once and durably. */
export async function replaceFile(
  host: Host,
  path: string,
  bytes: Uint8Array,
  draft?: string,
): Promise<void> {
  const { disk } = host;
  const temporary = draft ?? join(dirname(path), ownedName(host, TEMPORARY));
  try {
    if (draft) await disk.remove(draft);
    await using(disk.open(temporary, 'create', 0o600), async (file) => {
      const old = await disk.facts(path);
      if (old && old.uid !== host.userId)
        await disk.inherit(temporary, path, { ...old, mode: 0o600 });
      await file.write(bytes, 0);
      await file.flush();
    });
    await disk.rename(temporary, path);
  } catch (error) {
    await bestEffort(disk.remove(temporary));
    throw error;
  }
  await disk.flushDirectory(dirname(path));
}

/** Notes of one entry each, by key, in a directory that exists only while it has some. */
export class NoteBook {
  constructor(
    private readonly host: Host,
    readonly directory: string,
  ) {}

  async get<T>(key: string): Promise<T | undefined> {
    return (await readNote(this.host, join(this.directory, key)))[0] as T | undefined;
  }

  async put(key: string, note: object): Promise<void> {
    const path = join(this.directory, key);
    await inDirectory(this.host, this.directory, () => writeNote(this.host, path, [note]));
    await flushParents(this.host, this.directory);
  }

  async has(key: string): Promise<boolean> {
    return (await bestEffort(this.host.disk.facts(join(this.directory, key)))) !== undefined;
  }

  /** The note's first entry, and then those that were added to it. */
  entries(key: string): Promise<unknown[]> {
    return readNote(this.host, join(this.directory, key));
  }

  /** Adds a short entry to a note that exists. It is not flushed, so a power cut may lose it. */
  async add(key: string, entry: object): Promise<void> {
    await using(this.host.disk.open(join(this.directory, key), 'append'), (file) =>
      file.append(noteLine(entry)),
    );
  }

  /** Like `put`, but for a note that means nothing after a crash, and that nobody is reading. */
  async jot(key: string, note: object): Promise<void> {
    const { host, directory } = this;
    const path = join(directory, key);
    const write = (file: DiskFile): Promise<void> => file.write(noteLine(note), 0);
    const open = async (): Promise<DiskFile> =>
      (await unless(host.disk.open(path, 'update'), 'ENOENT')) ??
      host.disk.open(path, 'create', 0o600);
    await using(inDirectory(host, directory, open), write);
  }

  async remove(key: string): Promise<void> {
    const { disk } = this.host;
    const parent = dirname(this.directory);
    await disk.remove(join(this.directory, key));
    await disk.removeIfEmpty(this.directory);
    if (isOwnName(basename(parent))) await disk.removeIfEmpty(parent);
  }
}
