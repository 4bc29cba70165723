/** A small seeded generator (mulberry32), so that one number decides a whole run. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = Math.imul(seed ^ Math.floor(seed / 2 ** 32), 0x9e3779b1);
  }

  /** From 0 up to, but not including, 1. */
  next(): number {
    let bits = (this.#state = (this.#state + 0x6d2b79f5) | 0);
    bits = Math.imul(bits ^ (bits >>> 15), bits | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  }

  between(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length - 1)] as T;
  }

  hex(): string {
    const half = (): string =>
      this.between(0, 2 ** 32 - 1)
        .toString(16)
        .padStart(8, '0');
    return half() + half();
  }
}
