import { BufferPool } from '../common/bytes.js';
import type { NiftpError } from '../common/errors.js';
import { LONGEST_PAYLOAD } from './frames.js';

const buffers = new BufferPool(2 * LONGEST_PAYLOAD);
const SHORTEST_FOLLOWER = 4096;

interface Piece {
  buffer: Buffer;
  length: number;
}

/** What has arrived for one reader. */
export class Inbox {
  readonly #pieces: Piece[] = [];
  #taken: Piece | undefined;
  #ending: { error?: NiftpError | undefined } | undefined;
  #wake: (() => void) | undefined;

  get isEmpty(): boolean {
    return this.#pieces.length === 0;
  }

  /** Takes a copy. */
  add(chunk: Uint8Array): void {
    if (this.#ending) return;
    let last = this.#pieces.at(-1);
    if (!last || last.length + chunk.length > last.buffer.length) {
      // Many tiny pieces would cost far more memory than their bytes.
      const needed = Math.max(chunk.length, last ? SHORTEST_FOLLOWER : 0);
      this.#pieces.push((last = { buffer: buffers.take(needed), length: 0 }));
    }
    last.buffer.set(chunk, last.length);
    last.length += chunk.length;
    this.#wake?.();
  }

  /** What has arrived can still be read. */
  close(error?: NiftpError): void {
    this.#ending ??= { error };
    this.#wake?.();
  }

  /** The next bytes, which last until the next take; undefined at the end. */
  async take(): Promise<Uint8Array | undefined> {
    if (this.#taken) buffers.give(this.#taken.buffer);
    this.#taken = undefined;
    while (this.isEmpty && !this.#ending)
      await new Promise<void>((resolve) => (this.#wake = resolve));
    if (this.isEmpty && this.#ending?.error) throw this.#ending.error;
    this.#taken = this.#pieces.shift();
    return this.#taken?.buffer.subarray(0, this.#taken.length);
  }
}
