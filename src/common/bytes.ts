import { hash } from 'node:crypto';

export const EMPTY: Buffer = Buffer.alloc(0);

/** The unit in which files are read and written. */
export const BLOCK_SIZE = 512 * 1024;
/** For small files, and for transfers that the budget has no room for. */
export const SMALL_BLOCK_SIZE = 16 * 1024;

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** A short, stable name for a list of facts. */
export function shortHash(...facts: unknown[]): string {
  return hash('sha256', JSON.stringify(facts)).slice(0, 20);
}

/** Working space for synchronous code: what it holds lasts until the next `take`. */
export class Scratch {
  #bytes = EMPTY;

  take(size: number): Buffer {
    if (this.#bytes.length < size) this.#bytes = Buffer.allocUnsafeSlow(size + (size >> 2));
    return this.#bytes;
  }
}

const MOST_POOLED = 16 * 1024 * 1024;

/** Large buffers are reused: allocating each afresh doubles the time of a transfer. */
export class BufferPool {
  readonly #free: Buffer[] = [];

  constructor(readonly size: number) {}

  /** A whole buffer, unless far less is `needed`, or more. */
  take(needed = this.size): Buffer {
    if (needed < this.size / 8 || needed > this.size) return Buffer.allocUnsafe(needed);
    return this.#free.pop() ?? Buffer.allocUnsafeSlow(this.size);
  }

  give(buffer: Buffer): void {
    if (buffer.length === this.size && this.#free.length * this.size < MOST_POOLED)
      this.#free.push(buffer);
  }
}

export const blocks = new BufferPool(BLOCK_SIZE);
export const smallBlocks = new BufferPool(SMALL_BLOCK_SIZE);
