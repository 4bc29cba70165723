/** Steers a transfer while it runs. Pass one as the `control` option. */
export class TransferControl {
  #paused = false;
  #quitting = false;
  #lost = false;
  #resetWanted = false;
  readonly #watchers = new Set<() => void>();

  /**
   * `acknowledgementLag` keeps that many marks unacknowledged when receiving, so that `restart` can
   * go back that far, as a printer would want (Appendix V 2(a)).
   */
  constructor(readonly acknowledgementLag = 0) {}

  get paused(): boolean {
    return this.#paused;
  }

  get quitting(): boolean {
    return this.#quitting;
  }

  /** A receiver asks for a hold; a sender stops sending. Neither end times out meanwhile. */
  pause(): void {
    this.#paused = true;
    this.#changed();
  }

  continue(): void {
    this.#paused = false;
    this.#changed();
  }

  /** When receiving: enough has come. The transfer ends with STOPPED_EARLY, and can be resumed. */
  quit(): void {
    this.#quitting = true;
    this.#changed();
  }

  /** When receiving: drop what is not yet acknowledged, and have it sent again. */
  restart(): void {
    this.#lost = true;
    this.#changed();
  }

  /** Resets the transport service, where it has resets. */
  reset(): void {
    this.#resetWanted = true;
    this.#changed();
  }

  /** @internal */
  watch(onChange: () => void): () => void {
    this.#watchers.add(onChange);
    return () => this.#watchers.delete(onChange);
  }

  /** @internal */
  takeRequests(): { lost: boolean; reset: boolean } {
    const requests = { lost: this.#lost, reset: this.#resetWanted };
    this.#lost = this.#resetWanted = false;
    return requests;
  }

  #changed(): void {
    for (const onChange of this.#watchers) onChange();
  }
}
