import { EMPTY } from '../common/bytes.js';
import type { Clock, Link } from '../session/interfaces.js';
import { sleep } from '../session/waiting.js';

/** Bytes pass in this many parts a second, and at most one part's worth is saved up. */
const PARTS_PER_SECOND = 20;

/** Holds each direction of a link to a number of bytes a second. */
export class RateLimitedLink implements Link {
  readonly batchSize: number;
  readonly #destroyed = new AbortController();
  readonly #freeAt = { read: 0, write: 0 };
  #unread: Uint8Array = EMPTY;
  #writing = Promise.resolve();

  constructor(
    private readonly link: Link,
    private readonly rate: number,
    private readonly clock: Clock,
  ) {
    this.batchSize = Math.ceil(rate / PARTS_PER_SECOND);
  }

  async read(): Promise<Uint8Array | 'reset' | undefined> {
    if (this.#unread.length === 0) {
      const chunk = await this.link.read();
      if (!(chunk instanceof Uint8Array)) return chunk;
      this.#unread = chunk;
    }
    const part = this.#unread.subarray(0, this.batchSize);
    this.#unread = this.#unread.subarray(part.length);
    await this.#pace('read', part.length);
    return part;
  }

  write(bytes: Uint8Array): Promise<void> {
    return (this.#writing = this.#writing.then(async () => {
      await this.#pace('write', bytes.length);
      await this.link.write(bytes);
    }));
  }

  end(): void {
    void this.#writing.then(() => this.link.end());
  }

  destroy(): void {
    this.#destroyed.abort();
    this.link.destroy();
  }

  async #pace(direction: 'read' | 'write', length: number): Promise<void> {
    const now = this.clock.now();
    const start = Math.max(this.#freeAt[direction], now - 1000 / PARTS_PER_SECOND);
    this.#freeAt[direction] = start + (length / this.rate) * 1000;
    const delay = this.#freeAt[direction] - now;
    if (delay > 0) await sleep(this.clock, delay, this.#destroyed.signal);
  }
}
