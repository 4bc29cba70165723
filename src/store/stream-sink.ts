import { createHash } from 'node:crypto';
import type { Writable } from 'node:stream';
import { BLOCK_SIZE, EMPTY } from '../common/bytes.js';
import { NiftpError, systemCode, toNiftpError } from '../common/errors.js';
import { BEGINNING, type Checkpoint, type Sink } from '../session/interfaces.js';
import { digestMismatch } from './file-sink.js';

/** How much of a file's beginning is compared, where nothing else shows that it is the same. */
export const OPENING_LENGTH = 2048;

/**
 * Receives into a stream, over all the attempts of one transfer. What a stream has taken cannot be
 * taken back, so bytes that come again are dropped.
 */
export class StreamSink implements Sink {
  start = BEGINNING;
  lastMark = BEGINNING;
  /** How much has gone into the stream. */
  written = 0;
  /** The reader has gone away, as `head` does. */
  readerLeft = false;
  committed = false;
  /** So many bytes at the start count as written, but do not go into the stream. */
  unwanted = 0;
  opening: Uint8Array = EMPTY;

  readonly #hash;
  #position = 0;
  #backlog = 0;
  #failure: NiftpError | undefined;
  #waiters: { until: number; resolve: () => void }[] = [];

  constructor(
    private readonly stream: Writable,
    verify: boolean,
    private readonly onReaderLeft: () => void,
  ) {
    this.#hash = verify ? createHash('sha256') : undefined;
  }

  /** Begins an attempt at the last mark or at the beginning. */
  from(start: Checkpoint): this {
    this.start = start;
    this.rewind(start);
    return this;
  }

  write(bytes: Uint8Array): void {
    if (this.#failure) throw this.#failure;
    const fresh = Buffer.from(bytes.subarray(this.written - this.#position));
    this.#position += bytes.length;
    if (fresh.length === 0) return;
    if (this.written < OPENING_LENGTH)
      this.opening = Buffer.concat([this.opening, fresh], Math.min(this.#position, OPENING_LENGTH));
    this.written = this.#position;
    if (this.readerLeft) return;
    this.#hash?.update(fresh);
    const wanted = fresh.subarray(Math.max(0, this.unwanted - (this.written - fresh.length)));
    if (wanted.length === 0) return;
    this.#backlog += wanted.length;
    this.stream.write(wanted, (error) => {
      this.#backlog -= wanted.length;
      if (error) this.fail(error);
      else this.#wakeWaiters();
    });
  }

  /** Ends all waiting. A closed pipe is no fault: it means that enough has come. */
  readonly fail = (error: unknown): void => {
    if (!this.#failure && !this.readerLeft) {
      this.readerLeft = systemCode(error) === 'EPIPE';
      if (this.readerLeft) this.onReaderLeft();
      else this.#failure = toNiftpError(error);
    }
    this.#wakeWaiters();
  };

  congestion(): Promise<void> | undefined {
    if (this.#backlog < BLOCK_SIZE || this.#hasEnded) return undefined;
    return this.#taken(this.written - BLOCK_SIZE / 2);
  }

  mark(checkpoint: Checkpoint): void {
    this.lastMark = checkpoint;
  }

  rewind(checkpoint: Checkpoint): void {
    this.lastMark = checkpoint;
    this.#position = checkpoint.position;
  }

  async secure(): Promise<void> {
    await this.#taken(this.written);
    if (this.#failure) throw this.#failure;
    // Nothing more is safe, and the receiver is already quitting.
    if (this.readerLeft) await new Promise(() => undefined);
  }

  async commit(sha256: string | undefined): Promise<void> {
    await this.#taken(this.written);
    if (this.#failure) throw this.#failure;
    if (this.readerLeft) throw new NiftpError('STOPPED_EARLY', 'the output was closed');
    if (sha256 && sha256 !== this.#hash?.copy().digest('base64url')) throw digestMismatch();
    this.committed = true;
  }

  get #hasEnded(): boolean {
    return this.readerLeft || this.#failure !== undefined;
  }

  #taken(until: number): Promise<void> {
    return new Promise((resolve) => {
      this.#waiters.push({ until, resolve });
      this.#wakeWaiters();
    });
  }

  #wakeWaiters(): void {
    this.#waiters = this.#waiters.filter(({ until, resolve }) => {
      const isDue = this.#hasEnded || this.written - this.#backlog >= until;
      if (isDue) resolve();
      return !isDue;
    });
  }
}
