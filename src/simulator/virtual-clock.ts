import type { Clock } from '../session/interfaces.js';

interface Timer {
  at: number;
  callback: (() => void) | undefined;
}

/** Time that jumps to the next wake-up. Timers for the same moment run in the order set. */
export class VirtualClock implements Clock {
  #now = 0;
  /** Latest first. */
  readonly #timers: Timer[] = [];

  now(): number {
    return this.#now;
  }

  after(milliseconds: number, callback: () => void): () => void {
    const timer: Timer = { at: this.#now + Math.max(0, milliseconds), callback };
    const place = this.#timers.findLastIndex(({ at }) => at > timer.at) + 1;
    this.#timers.splice(place, 0, timer);
    return () => (timer.callback = undefined);
  }

  /** Runs until `isDone`. Says false if nothing is left to happen, or `mostSteps` are used up. */
  async run(isDone: () => boolean, mostSteps = Infinity): Promise<boolean> {
    for (let step = 0; step < mostSteps; step++) {
      await settle();
      if (isDone()) return true;
      let timer = this.#timers.pop();
      while (timer && !timer.callback) timer = this.#timers.pop();
      if (!timer) return false;
      this.#now = timer.at;
      timer.callback?.();
    }
    return false;
  }
}

/** A tick asked for from a promise's callback comes only when no such callback is left. */
async function settle(): Promise<void> {
  await Promise.resolve();
  await new Promise((resolve) => process.nextTick(resolve));
}
