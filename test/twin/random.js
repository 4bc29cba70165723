/** Random choices that are the same for the same seed. The generator is Mulberry32. */
export class Random {
  #state;

  constructor(seed) {
    // Neighbouring seeds must not begin alike.
    this.#state = Math.imul(seed ^ (seed >>> 15), 0x9e3779b1);
  }

  #next() {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 15), this.#state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  }

  chance(probability) {
    return this.#next() < probability;
  }

  /** A whole number, which may be either limit. */
  between(least, most) {
    return least + Math.floor(this.#next() * (most - least + 1));
  }

  pick(choices) {
    return choices[this.between(0, choices.length - 1)];
  }

  /** Takes pairs of a weight and a choice. */
  weighted(pairs) {
    let rest = this.#next() * pairs.reduce((sum, [weight]) => sum + weight, 0);
    return pairs.find(([weight]) => (rest -= weight) < 0)[1];
  }

  several(least, most, draw) {
    return Array.from({ length: this.between(least, most) }, draw);
  }
}
