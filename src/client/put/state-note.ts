import { homedir } from 'node:os';
import { dirname, isAbsolute, join } from 'node:path';
import { bestEffort, toNiftpError } from '../../common/errors.js';
import { makeDurably } from '../../store/directories.js';
import { DEFAULT_EXPIRY, using } from '../../store/host.js';
import { noteLine, readNote, writeNote } from '../../store/notes.js';
import { claim, type Holding } from '../../store/ownership.js';
import type { Call } from '../call.js';

/**
 * A note in P's state directory, which belongs to one run of a command at a time. If it cannot be
 * kept, the user is warned and the transfer goes on.
 */
export class StateNote {
  /** An earlier run of the command left it. */
  inherited = false;

  #place: Holding | undefined;
  #isOnDisk = false;
  #length = 0;
  #writing = Promise.resolve();

  constructor(private readonly call: Call) {}

  get isClaimed(): boolean {
    return this.#place !== undefined;
  }

  /** A later command would find it. */
  get isOnDisk(): boolean {
    return this.#isOnDisk;
  }

  /** Gives the entries of an earlier run, unless that is still running and so is another put. */
  async claim(key: string): Promise<unknown[]> {
    const { host, options } = this.call;
    const directory = options.stateDirectory ?? defaultStateDirectory();
    const claimed = await bestEffort(
      makeDurably(host, directory).then(() =>
        claim(host, directory, key, { fromLiving: false, expiry: DEFAULT_EXPIRY }),
      ),
    );
    if (!claimed) {
      this.#warn('it cannot be read');
      return [];
    }
    this.#place = claimed.holding;
    // Set before the reading, so that a note in a later format is left as it is.
    this.inherited = this.#isOnDisk = claimed.inherited;
    const entries = claimed.inherited ? await readNote(host, claimed.holding.path) : [];
    this.inherited = entries.length > 0;
    return entries;
  }

  /** `entries` is called when the write's turn has come. */
  replace(entries: () => [object, ...object[]]): Promise<void> {
    const { host } = this.call;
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
      await using(this.call.host.disk.open(path, 'update'), async (file) => {
        await file.write(line, this.#length);
        await file.flush();
      });
      this.#length += line.length;
    });
  }

  /** From now on, the same command starts anew. */
  async remove(): Promise<void> {
    const place = await this.#letGo();
    if (place && this.#isOnDisk) {
      await bestEffort(this.call.host.disk.remove(place.path));
      await bestEffort(this.call.host.disk.flushDirectory(dirname(place.path)));
    }
    await place?.release();
  }

  async leave(): Promise<void> {
    const place = await this.#letGo();
    await (this.#isOnDisk ? place?.leave() : place?.release());
  }

  #inTurn(write: (path: string) => Promise<void>): Promise<void> {
    const place = this.#place;
    if (!place) return this.#writing;
    return (this.#writing = this.#writing
      .then(() => write(place.path))
      .catch((error: unknown) => this.#warn(toNiftpError(error).message)));
  }

  async #letGo(): Promise<Holding | undefined> {
    const place = this.#place;
    this.#place = undefined;
    await this.#writing;
    return place;
  }

  #warn(reason: string): void {
    this.call.warnOnce(
      `a later command cannot resume this, as the state directory is of no use (${reason})`,
    );
  }
}

function defaultStateDirectory(): string {
  const { XDG_STATE_HOME = '' } = process.env;
  return join(
    isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local', 'state'),
    'niftp',
  );
}
