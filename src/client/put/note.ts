import type { Call } from '../call.js';
import type { PutFacts } from '../partners/partner.js';
import { StateNote } from '../../store/state-note.js';

/** A put's facts, in memory and, once `load` has been called, on disk. */
export class PutNote extends StateNote {
  facts: PutFacts;
  /** A save that has not begun, and so serves for all later ones. */
  #waiting: Promise<void> | undefined;

  constructor(call: Call) {
    super(call);
    this.facts = { id: call.host.random(), transferId: call.newTransferId(), mark: 0 };
  }

  async load(key: string): Promise<void> {
    if (this.isClaimed) return this.isOnDisk ? undefined : this.save({});
    const [saved] = await this.claim(key);
    if (saved) this.facts = saved as PutFacts;
    else await this.save({});
  }

  save(changes: Partial<PutFacts>): Promise<void> {
    Object.assign(this.facts, changes);
    if (!this.isClaimed) return Promise.resolve();
    return (this.#waiting ??= this.replace(() => {
      this.#waiting = undefined;
      return [this.facts];
    }));
  }
}
