/** Lets only so much work run at once. The rest waits in order, so light work cannot starve heavy. */
export class Turns {
  readonly #waiting: { weight: number; begin: () => void }[] = [];

  constructor(private free: number) {}

  /** The work never begins before this has returned. */
  async take<T>(work: () => Promise<T>, weight = 1): Promise<T> {
    await new Promise<void>((begin) => {
      this.#waiting.push({ weight, begin });
      this.#admit();
    });
    try {
      return await work();
    } finally {
      this.free += weight;
      this.#admit();
    }
  }

  #admit(): void {
    for (let next; (next = this.#waiting[0]) && next.weight <= this.free; this.#waiting.shift()) {
      this.free -= next.weight;
      next.begin();
    }
  }
}

/** Gives a function that finds the one `Turns` of a clock, a host or the like. */
export function turnsOfEach(atOnce: number): (owner: object) => Turns {
  const all = new WeakMap<object, Turns>();
  return (owner) => {
    const turns = all.get(owner) ?? new Turns(atOnce);
    all.set(owner, turns);
    return turns;
  };
}
