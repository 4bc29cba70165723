import { dirname } from 'node:path';
import { bestEffort, toNiftpError } from '../common/errors.js';
import { makeDurably } from './directories.js';
import { DEFAULT_EXPIRY, using, type Host } from './host.js';
import { noteLine, readNote, writeNote } from './notes.js';
import type { Holding } from './ownership.js';
import { claim } from './state-area.js';

export interface StatePlace {
  host: Host;
  stateDirectory: string;
  warnOnce(text: string): void;
}

/**
 * A note in P's state directory, which belongs to one run of a command at a time. If it cannot be
 * kept, the user is warned and the transfer goes on.
 */
export class StateNote {
  /** An earlier run of the command left it. */
  inherited = false;
  /** The last write failed. */
  isBehind = false;

  #holding: Holding | undefined;
  #isOnDisk = false;
  #length = 0;
  #writing = Promise.resolve();

  constructor(private readonly place: StatePlace) {}

  get isClaimed(): boolean {
    return this.#holding !== undefined;
  }

  /** A later command would find it. */
  get isOnDisk(): boolean {
    return this.#isOnDisk;
  }

  /** Gives the entries of an earlier run, unless that is still running and so is another put. */
  async claim(key: string): Promise<unknown[]> {
    const { host, stateDirectory: directory } = this.place;
    const claimed = await bestEffort(
      makeDurably(host, directory).then(() =>
        claim(host, directory, key, { fromLiving: false, expiry: DEFAULT_EXPIRY }),
      ),
    );
    if (!claimed) {
      this.#warn('it cannot be read');
      return [];
    }
    this.#holding = claimed.holding;
    // Set before the reading, so that a note in a later format is left as it is.
    this.inherited = this.#isOnDisk = claimed.inherited;
    const entries = claimed.inherited ? await readNote(host, claimed.holding.path) : [];
    this.inherited = entries.length > 0;
    // The earlier run may have been killed between writing the note and flushing its name.
    if (this.inherited) await bestEffort(host.disk.flushDirectory(directory));
    return entries;
  }

  /** `entries` is called when the write's turn has come. */
  replace(entries: () => [object, ...object[]]): Promise<void> {
    const { host } = this.place;
    return this.#inTurn(async (path) => {
      const now = entries();
      this.#length = await writeNote(host, path, now);
      this.#isOnDisk = true;
    });
  }

  /** Only after a `replace`. */
  append(entry: object): Promise<void> {
    const line = noteLine(entry);
    return this.#inTurn(async (path) => {
      if (this.#length === 0) return;
      await using(this.place.host.disk.open(path, 'update'), async (file) => {
        await file.write(line, this.#length);
        await file.flush();
      });
      this.#length += line.length;
    });
  }

  /** From now on, the same command starts anew. */
  async remove(): Promise<void> {
    const holding = await this.#letGo();
    if (holding && this.#isOnDisk) {
      await bestEffort(this.place.host.disk.remove(holding.path));
      await bestEffort(this.place.host.disk.flushDirectory(dirname(holding.path)));
    }
    await holding?.release();
  }

  async leave(): Promise<void> {
    const holding = await this.#letGo();
    await (this.#isOnDisk ? holding?.leave() : holding?.release());
  }

  #inTurn(write: (path: string) => Promise<void>): Promise<void> {
    const holding = this.#holding;
    if (!holding) return this.#writing;
    return (this.#writing = this.#writing
      .then(async () => {
        this.isBehind = true;
        await write(holding.path);
        this.isBehind = false;
      })
      .catch((error: unknown) => this.#warn(toNiftpError(error).message)));
  }

  async #letGo(): Promise<Holding | undefined> {
    const holding = this.#holding;
    this.#holding = undefined;
    await this.#writing;
    return holding;
  }

  #warn(reason: string): void {
    this.place.warnOnce(
      `a later command cannot resume this, as the state directory is of no use (${reason})`,
    );
  }
}
