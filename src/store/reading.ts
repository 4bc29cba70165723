/** Opening a file that other callers may be appending to. */
import { bestEffort } from '../common/errors.js';
import { namesIn } from './directories.js';
import { inodeOf, portableVersionOf } from './facts.js';
import { FileSource } from './file-source.js';
import type { FileFacts, Host } from './host.js';
import { betweenChanges, isChanging } from './name-lock.js';
import { NoteBook } from './notes.js';

/** Opens a file at a moment when it holds no half of an append. */
export async function openSettled(
  host: Host,
  path: string,
  open = (): Promise<FileSource> => FileSource.open(host.disk, path),
): Promise<FileSource> {
  const file = await open();
  if (!(await isChanging(host, path)) && (await bestEffort(file.isAsOpened()))) return file;
  await file.close();
  return betweenChanges(host, path, open);
}

const readersOf = (facts: FileFacts): string => `${inodeOf(facts)}-`;

/**
 * Lets a read go on while appends are made, and give the file as it was when opened. To be sure that
 * the file has only grown, the reader leaves a note of its version, which each append brings up to date.
 */
export class Readers {
  readonly notes: NoteBook;

  constructor(
    private readonly host: Host,
    directory: string,
    private readonly mayWriteNotes: boolean,
  ) {
    this.notes = new NoteBook(host, directory);
  }

  open(path: string): Promise<FileSource> {
    return openSettled(this.host, path, async () => {
      const file = await FileSource.open(this.host.disk, path);
      if (this.mayWriteNotes) await bestEffort(this.#watch(file, path));
      return file;
    });
  }

  /** Needs the name's lock. */
  readonly noteGrowth = async (before: FileFacts, after: FileFacts): Promise<void> => {
    const { host, notes } = this;
    for (const key of (await bestEffort(namesIn(host, notes.directory))) ?? []) {
      if (
        key.startsWith(readersOf(before)) &&
        (await this.#versionAt(key)) === portableVersionOf(before)
      )
        await bestEffort(notes.jot(key, { version: portableVersionOf(after) }));
    }
  };

  async #watch(file: FileSource, path: string): Promise<void> {
    const { host, notes } = this;
    const key = readersOf(file.facts) + host.random();
    await notes.jot(key, { version: portableVersionOf(file.facts) });
    file.watch = {
      hasOnlyGrown: () =>
        betweenChanges(host, path, async () => {
          const now = await file.factsNow();
          return now.size > file.size && portableVersionOf(now) === (await this.#versionAt(key));
        }),
      end: () => notes.remove(key),
    };
  }

  async #versionAt(key: string): Promise<string | undefined> {
    return (await bestEffort(this.notes.get<{ version: string }>(key)))?.version;
  }
}
