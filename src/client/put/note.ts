import type { Call } from '../call.js';
import type { PutFacts } from '../partners/partner.js';
import { StateNote } from '../../store/state-note.js';
import type { Reading } from './local-source.js';

/** A put's facts, in memory and, once `load` has been called, on disk. */
export class PutNote extends StateNote {
  facts: PutFacts;
  /** A save that has not begun, and so serves for all later ones. */
  #waiting: Promise<void> | undefined;

  constructor(private readonly call: Call) {
    super(call);
    this.facts = { id: call.host.random(), transferId: call.newTransferId(), mark: 0 };
  }

  /** Unless an earlier attempt has. */
  describe(reading: Reading): void {
    if (this.facts.source === undefined) Object.assign(this.facts, this.#identityOf(reading));
  }

  /** Whether earlier attempts sent something else: another version, or this one read another way. */
  isOfAnother(reading: Reading): boolean {
    const { source = reading.fingerprint() } = this.facts;
    return source !== reading.fingerprint() || this.#wasReadOtherwise;
  }

  /** A new Transfer Identifier keeps a foreign Q from joining the next attempt to the old ones. */
  startAfresh(reading: Reading): Promise<void> {
    const { call } = this;
    return this.save({
      // A niftp Q goes by the fingerprint, which says nothing of the encoding.
      ...(this.#wasReadOtherwise && { id: call.host.random() }),
      ...this.#identityOf(reading),
      transferId: call.newTransferId(),
      mark: 0,
      started: false,
      deliveredAs: undefined,
    });
  }

  get #wasReadOtherwise(): boolean {
    const now = this.call.settings.encoding ?? '';
    return (this.facts.encoding ?? now) !== now;
  }

  #identityOf(reading: Reading): Partial<PutFacts> {
    const { encoding = '' } = this.call.settings;
    return { source: reading.fingerprint(), version: reading.version?.(), encoding };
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
