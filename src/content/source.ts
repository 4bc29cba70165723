import { isUint8Array } from 'node:util/types';
import { BufferPool, EMPTY } from '../common/bytes.js';
import { NiftpError, usage } from '../common/errors.js';

/** A place in the content, with the byte before it. */
export interface Cut {
  position: number;
  previous: number;
}

/** Bytes to send. One read is in progress at a time. */
export interface Source {
  /** Undefined when it is only known at the end. */
  readonly size: number | undefined;
  /** What comes before this is gone, as after a destructive read. */
  readonly first?: Cut | undefined;
  /** Some bytes from `position` on, or none at the end. They last until the next read. */
  read(position: number): Promise<Uint8Array>;
  /** Nothing before `position` will be read again. */
  release?(position: number): void;
}

export function sourceChanged(): NiftpError {
  return new NiftpError('SOURCE_CHANGED', 'the file changed while it was being sent');
}

export function memorySource(bytes: Uint8Array): Source {
  return { size: bytes.length, read: (position) => Promise.resolve(bytes.subarray(position)) };
}

/** Reads a source from `start` to its end. */
export async function* chunksOf(source: Source, start = 0): AsyncGenerator<Uint8Array> {
  for (let position = start; ;) {
    const chunk = await source.read(position);
    if (chunk.length === 0) return;
    position += chunk.length;
    yield chunk;
  }
}

/** A caller's stream can give anything, and a chunk that has no bytes must not pass for the end. */
export function bytesOfChunk(chunk: unknown): Uint8Array {
  if (typeof chunk === 'string') return Buffer.from(chunk);
  if (isUint8Array(chunk)) return chunk;
  throw usage(
    'the stream gave something that is neither bytes nor text; to send one array of bytes, use Readable.from([bytes])',
  );
}

/** A stream can only go forward, whatever position is asked for. */
export function streamSource(stream: AsyncIterable<Uint8Array | string>): Source {
  const iterator = stream[Symbol.asyncIterator]();
  return {
    size: undefined,
    async read() {
      for (;;) {
        const next = await iterator.next();
        if (next.done) return EMPTY;
        const bytes = bytesOfChunk(next.value);
        if (bytes.length > 0) return bytes;
      }
    },
  };
}

/** The size in which pipes and sockets are read. A copy outlives V8's quick collections, so it is reused. */
const copies = new BufferPool(64 * 1024);

/** Makes a forward-only source restartable, by keeping what has not yet been acknowledged. */
export class ReplaySource implements Source {
  readonly size = undefined;
  readonly #source: Source;
  readonly #chunks: { start: number; bytes: Uint8Array; buffer: Buffer }[] = [];
  #end = 0;
  #ended = false;
  // A read can outlive its connection, so the next connection joins it.
  #reading: Promise<void> | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  async read(position: number): Promise<Uint8Array> {
    while (position >= this.#end && !this.#ended) await (this.#reading ??= this.#readMore());
    if (position >= this.#end) return EMPTY;
    const chunk = this.#chunks.findLast(({ start }) => start <= position);
    if (!chunk) {
      throw new NiftpError('SOURCE_CHANGED', 'the input cannot be read a second time', {
        wayOut: 'send it again from its start',
        retryable: false,
      });
    }
    return chunk.bytes.subarray(position - chunk.start);
  }

  release(position: number): void {
    const kept = this.#chunks.findIndex(({ start, bytes }) => start + bytes.length > position);
    for (const { buffer } of this.#chunks.splice(0, kept < 0 ? Infinity : kept))
      copies.give(buffer);
  }

  async #readMore(): Promise<void> {
    const fresh = await this.#source.read(this.#end);
    for (let at = 0; at < fresh.length; at += copies.size) {
      const piece = fresh.subarray(at, at + copies.size);
      const buffer = copies.take(piece.length);
      buffer.set(piece);
      this.#chunks.push({ start: this.#end, bytes: buffer.subarray(0, piece.length), buffer });
      this.#end += piece.length;
    }
    this.#ended = fresh.length === 0;
    this.#reading = undefined;
  }
}

/** The tail of a file, at the positions that it had in the whole. */
export function tailSource(tail: Source, first: Cut): Source {
  return {
    size: tail.size === undefined ? undefined : first.position + tail.size,
    first,
    read: (position) => tail.read(position - first.position),
  };
}

/** The rest of a file, as if it were the whole. */
export function sourceFrom(file: Source, start: number): Source {
  const size = file.size === undefined ? undefined : Math.max(0, file.size - start);
  return { size, read: (position) => file.read(start + position) };
}
