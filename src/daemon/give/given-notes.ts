import { bestEffort } from '../../common/errors.js';
import { namesIn } from '../../store/directories.js';
import type { Host } from '../../store/host.js';
import type { NoteBook } from '../../store/notes.js';

const MOST_FOR_EACH = 64;
const MOST_IN_ALL = 1024;

/**
 * The notes of files being given to other programs. Even a caller who may only read leaves these, so
 * the oldest make way. A transfer whose note has gone starts afresh.
 */
export class GivenNotes {
  /** The caller behind each key, oldest first. */
  #callers: Promise<Map<string, string>> | undefined;

  constructor(
    private readonly host: Host,
    private readonly notes: NoteBook,
  ) {}

  async get(key: string): Promise<string | undefined> {
    return (await this.notes.get<{ source: string }>(key))?.source;
  }

  async put(key: string, source: string, caller: string): Promise<void> {
    const callers = await (this.#callers ??= this.#load());
    callers.delete(key);
    const own = [...callers.keys()].filter((one) => callers.get(one) === caller);
    const oldest = [...callers.keys()].slice(0, 1 - MOST_IN_ALL);
    const dropped = own.length >= MOST_FOR_EACH ? own.slice(0, 1) : oldest;
    for (const old of dropped) callers.delete(old);
    callers.set(key, caller);
    await this.notes.put(key, { source });
    for (const old of dropped) await bestEffort(this.notes.remove(old));
  }

  async remove(key: string): Promise<void> {
    (await this.#callers)?.delete(key);
    await this.notes.remove(key);
  }

  /** Other kinds of note have a word at the start of their key. */
  async #load(): Promise<Map<string, string>> {
    const names = (await bestEffort(namesIn(this.host, this.notes.directory))) ?? [];
    return new Map(names.filter((name) => /^[\da-f]+$/.test(name)).map((key) => [key, '']));
  }
}
