import type { Link } from '../session/interfaces.js';
import { Inbox } from './inbox.js';

/** A call without repair on a line that outlasts it. Ending it leaves the line open. */
export class PlainCall implements Link {
  readonly #inbox = new Inbox();
  #onHunger: (() => void) | undefined;
  #isOver = false;
  /** Resolves when all that it wrote has been taken. */
  written = Promise.resolve();

  constructor(private readonly line: Link) {}

  get batchSize(): number | undefined {
    return this.line.batchSize;
  }

  /** Resolves when the session has finished with the bytes. */
  deliver(bytes: Uint8Array): Promise<void> {
    this.#inbox.add(bytes);
    return new Promise((resolve) => (this.#isOver ? resolve() : (this.#onHunger = resolve)));
  }

  read(): Promise<Uint8Array | undefined> {
    if (this.#inbox.isEmpty) this.#onHunger?.();
    return this.#inbox.take();
  }

  write(bytes: Uint8Array): Promise<void> {
    return this.#isOver ? Promise.resolve() : (this.written = this.line.write(bytes));
  }

  /** No more will come, though it may still answer. */
  endInput(): void {
    this.#inbox.close();
  }

  end(): void {
    this.destroy();
  }

  destroy(): void {
    this.#isOver = true;
    this.#inbox.close();
    this.#onHunger?.();
  }
}
