/** Small records on disk: lines of JSON, each behind its CRC-32, so that damage is noticed. */
import { basename, dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import { bestEffort, NiftpError, unless } from '../common/errors.js';
import { hex } from '../common/format.js';
import { readWhole, using, type Host } from './host.js';
import { ownedName } from './ownership.js';
import { OWN_NAMES, TEMPORARY } from './paths.js';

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
): Promise<number> {
  const bytes = Buffer.concat([{ format: FORMAT, ...head }, ...rest].map(noteLine));
  await replaceFile(host, path, bytes);
  return bytes.length;
}

/** Writes a file that only this user may read, all at once and durably. */
export async function replaceFile(host: Host, path: string, bytes: Uint8Array): Promise<void> {
  const { disk } = host;
  const temporary = join(dirname(path), ownedName(host, TEMPORARY));
  try {
    await using(disk.open(temporary, 'create', 0o600), async (file) => {
      const old = await disk.facts(path);
      if (old) await file.inherit({ ...old, mode: 0o600 });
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

/** Runs `work` in a directory that is made as needed, and that others remove when it is empty. */
export async function inDirectory<T>(
  host: Host,
  directory: string,
  work: () => Promise<T>,
): Promise<T> {
  const attempt = async (): Promise<{ result: T }> => {
    await host.disk.makeDirectory(directory);
    return { result: await work() };
  };
  for (let tries = 0; tries < 8; tries++) {
    const done = await unless(attempt(), 'ENOENT');
    if (done) return done.result;
  }
  return (await attempt()).result;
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
    await bestEffort(this.host.disk.flushDirectory(dirname(this.directory)));
  }

  async remove(key: string): Promise<void> {
    const { disk } = this.host;
    const parent = dirname(this.directory);
    await disk.remove(join(this.directory, key));
    await disk.removeIfEmpty(this.directory);
    if (OWN_NAMES.test(basename(parent))) await disk.removeIfEmpty(parent);
  }
}
