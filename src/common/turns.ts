/** Lets only so many pieces of work run at once. The rest wait in order. */
export class Turns {
  readonly #waiting: (() => void)[] = [];

  constructor(private free: number) {}

  async take<T>(work: () => Promise<T>): Promise<T> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.free++;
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
