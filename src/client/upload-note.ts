import { homedir } from 'node:os';
import { dirname, isAbsolute, join } from 'node:path';
import { bestEffort, toNiftpError } from '../common/errors.js';
import { DEFAULT_EXPIRY } from '../store/host.js';
import { inDirectory, readNote, writeNote } from '../store/notes.js';
import { claim, disown } from '../store/ownership.js';
import type { Call } from './call.js';

/** What P must remember of a put, so that the same command can go on with it. */
interface UploadFacts {
  /** Names the transfer to a niftp Q, which keeps the rest itself. */
  id: string;
  /** Our file's fingerprint. */
  source?: string | undefined;
  /** For any other Q: the terms, and the last mark acknowledged (§2.5b). */
  shape?: string | undefined;
  transferId: number;
  mark: number;
  /** GO has been sent to another program, which may therefore have the whole file. */
  started?: boolean | undefined;
  /** Q has the file, and is about to be told that it may forget so. Gives the name there. */
  deliveredAs?: string | undefined;
}

/** A put's facts, in memory and, once `load` has been called, on disk. */
export class UploadNote {
  facts: UploadFacts;
  /** An earlier run of the command left these facts. */
  inherited = false;

  #place: { path: string; key: string } | undefined;
  #isOnDisk = false;
  #saving = Promise.resolve();
  #isSaveQueued = false;
  #hasWarned = false;

  constructor(private readonly call: Call) {
    this.facts = { id: call.host.random(), transferId: call.newTransferId(), mark: 0 };
  }

  /** Takes over the note of an earlier run, unless that is still running and so is another put. */
  async load(key: string): Promise<void> {
    if (this.#place) return;
    const { host, options } = this.call;
    const directory = options.stateDirectory ?? defaultStateDirectory();
    const claimed = await bestEffort(
      claim(host, directory, key, { fromLiving: false, expiry: DEFAULT_EXPIRY }),
    );
    if (!claimed) return this.#warn('it cannot be read');
    this.#place = { path: claimed.path, key };
    // Set before the reading, so that a note in a later format is left as it is.
    this.inherited = this.#isOnDisk = claimed.inherited;
    const [saved] = claimed.inherited ? await readNote(host, claimed.path) : [];
    this.inherited = saved !== undefined;
    if (saved) this.facts = saved as UploadFacts;
    else await this.save({});
  }

  /** Saves run one at a time, and one that is waiting serves for all later ones. */
  save(changes: Partial<UploadFacts>): Promise<void> {
    Object.assign(this.facts, changes);
    if (this.#isSaveQueued || !this.#place) return this.#saving;
    this.#isSaveQueued = true;
    const { host } = this.call;
    const { path } = this.#place;
    return (this.#saving = this.#saving.then(async () => {
      this.#isSaveQueued = false;
      try {
        await inDirectory(host, dirname(path), () => writeNote(host, path, [this.facts]));
        this.#isOnDisk = true;
      } catch (error) {
        this.#warn(toNiftpError(error).message);
      }
    }));
  }

  /** From now on, the same command is a new transfer. */
  async remove(): Promise<void> {
    const place = await this.#letGo();
    if (!place) return;
    await bestEffort(this.call.host.disk.remove(place.path));
    await bestEffort(this.call.host.disk.flushDirectory(dirname(place.path)));
  }

  async leave(): Promise<void> {
    const place = await this.#letGo();
    if (place) await disown(this.call.host, place.path, place.key);
  }

  async #letGo(): Promise<{ path: string; key: string } | undefined> {
    const place = this.#place;
    this.#place = undefined;
    await this.#saving;
    return this.#isOnDisk ? place : undefined;
  }

  #warn(reason: string): void {
    if (!this.#hasWarned)
      this.call.notify(
        'warning',
        `a later command cannot resume this, as the state directory is of no use (${reason})`,
      );
    this.#hasWarned = true;
  }
}

function defaultStateDirectory(): string {
  const { XDG_STATE_HOME = '' } = process.env;
  return join(
    isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local', 'state'),
    'niftp',
  );
}
