import { bestEffort } from './errors.js';

/** Steps that undo some work, however far it got. */
export class Cleanups {
  readonly #steps: (() => unknown)[] = [];

  add(step: () => unknown): void {
    this.#steps.push(step);
  }

  /** Last in, first out. */
  async run(): Promise<void> {
    for (const step of this.#steps.splice(0).reverse())
      await bestEffort(Promise.resolve().then(step));
  }
}
