import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { NiftpError, systemCode } from '../common/errors.js';
import type { Link } from '../session/interfaces.js';

const WORTH_A_PACKET = 16 * 1024;

/** A link over a socket or a pair of pipes. The input pauses while nobody is reading. */
export class StreamLink implements Link {
  readonly #input: Readable;
  readonly #output: Writable;
  readonly #chunks: Uint8Array[] = [];
  #ending: { error?: NiftpError } | undefined;
  #wake: (() => void) | undefined;

  constructor(input: Readable, output: Writable) {
    this.#input = input;
    this.#output = output;
    const finish = (error?: unknown): void => {
      const reason = `the connection broke (${systemCode(error) ?? 'an error'})`;
      this.#ending ??= error
        ? { error: new NiftpError('CONNECTION_LOST', reason, { cause: error }) }
        : {};
      this.#wake?.();
    };
    input.on('data', (chunk: Uint8Array) => {
      if (!this.#wake) input.pause();
      this.deliver(chunk);
    });
    input
      .on('end', finish)
      .on('error', finish)
      .on('close', () => finish());
    // What the peer sent before it went away is still worth reading.
    output.on('error', () => undefined);
  }

  deliver(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#wake?.();
  }

  async read(): Promise<Uint8Array | undefined> {
    while (this.#chunks.length === 0 && !this.#ending) {
      this.#input.resume();
      await new Promise<void>((resolve) => (this.#wake = resolve));
      this.#wake = undefined;
    }
    if (this.#chunks.length === 0 && this.#ending?.error) throw this.#ending.error;
    return this.#chunks.shift();
  }

  write(bytes: Uint8Array): Promise<void> {
    const output = this.#output;
    // Commands and small data that follow each other at once cost the peer one wake-up, not five.
    if (bytes.length < WORTH_A_PACKET && output.writableCorked === 0) {
      output.cork();
      process.nextTick(() => output.uncork());
    }
    // Only a socket has finished with the bytes when it calls back; a PassThrough still holds them.
    const kept = output instanceof Socket ? bytes : Buffer.from(bytes);
    return new Promise((resolve) => output.write(kept, () => resolve()));
  }

  end(): void {
    this.#output.end();
  }

  destroy(): void {
    this.#output.uncork();
    this.#input.destroy();
    this.#output.destroy();
  }
}
