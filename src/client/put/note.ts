import type { Call } from '../call.js';
import { StateNote } from './state-note.js';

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
export class UploadNote extends StateNote {
  facts: UploadFacts;
  /** A save that has not begun, and so serves for all later ones. */
  #waiting: Promise<void> | undefined;

  constructor(call: Call) {
    super(call);
    this.facts = { id: call.host.random(), transferId: call.newTransferId(), mark: 0 };
  }

  async load(key: string): Promise<void> {
    if (this.isClaimed) return this.isOnDisk ? undefined : this.save({});
    const [saved] = await this.claim(key);
    if (saved) this.facts = saved as UploadFacts;
    else await this.save({});
  }

  save(changes: Partial<UploadFacts>): Promise<void> {
    Object.assign(this.facts, changes);
    if (!this.isClaimed) return Promise.resolve();
    return (this.#waiting ??= this.replace(() => {
      this.#waiting = undefined;
      return [this.facts];
    }));
  }
}
