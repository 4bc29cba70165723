import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { EMPTY } from '../common/bytes.js';
import { NiftpError, systemCode } from '../common/errors.js';
import type { Link } from '../session/interfaces.js';
import { joinConvoy } from './convoy.js';

/** Reads and writes below this size are cheaper to copy than to handle one by one. */
export const SMALL_CHUNK = 16 * 1024;

/** A link over a socket or a pair of pipes. The input pauses while nobody is reading. */
export class StreamLink implements Link {
  readonly #input: Readable;
  readonly #output: Writable;
  readonly #chunks: Uint8Array[] = [];
  #ending: { error?: NiftpError } | undefined;
  #wake: (() => void) | undefined;
  #gathered: Uint8Array[] = [];
  #gatheredSent: Promise<void> | undefined;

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
      if (!this.deliver(chunk)) input.pause();
    });
    input
      .on('end', finish)
      .on('error', finish)
      .on('close', () => finish());
    // What the peer sent before it went away is still worth reading.
    output.on('error', () => undefined);
  }

  /** Says whether the chunk was awaited. If not, no more should be read for now. */
  deliver(chunk: Uint8Array): boolean {
    const wake = this.#wake;
    this.#wake = undefined;
    this.#chunks.push(chunk);
    wake?.();
    return wake !== undefined;
  }

  async read(): Promise<Uint8Array | undefined> {
    while (this.#chunks.length === 0 && !this.#ending) {
      this.#input.resume();
      await new Promise<void>((resolve) => (this.#wake = resolve));
      if ((this.#chunks[0]?.length ?? 0) < SMALL_CHUNK) await joinConvoy();
    }
    if (this.#chunks.length === 0 && this.#ending?.error) throw this.#ending.error;
    return this.#chunks.shift();
  }

  write(bytes: Uint8Array): Promise<void> {
    if (bytes.length >= SMALL_CHUNK) {
      void this.#sendGathered();
      // Only a socket has finished with the bytes when it calls back; a PassThrough holds them.
      return this.#send(this.#output instanceof Socket ? bytes : Buffer.from(bytes));
    }
    return this.#gather([bytes]);
  }

  readonly writeParts = (parts: Uint8Array[]): Promise<void> => {
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    if (length < SMALL_CHUNK) return this.#gather(parts);
    void this.#sendGathered();
    if (!(this.#output instanceof Socket)) return this.#send(Buffer.concat(parts, length));
    this.#output.cork();
    for (const part of parts.slice(0, -1)) this.#output.write(part);
    const sent = this.#send(parts.at(-1) ?? EMPTY);
    this.#output.uncork();
    return sent;
  };

  end(): void {
    void this.#sendGathered();
    this.#output.end();
  }

  destroy(): void {
    void this.#sendGathered();
    this.#input.destroy();
    this.#output.destroy();
  }

  /** Commands and small data that follow each other at once cost the peer one wake-up, not five. */
  #gather(parts: Uint8Array[]): Promise<void> {
    this.#gathered.push(...parts);
    return (this.#gatheredSent ??= new Promise((resolve) =>
      process.nextTick(() => {
        this.#gatheredSent = undefined;
        resolve(this.#sendGathered());
      }),
    ));
  }

  #sendGathered(): Promise<void> | undefined {
    const pieces = this.#gathered;
    this.#gathered = [];
    return pieces.length > 0 ? this.#send(Buffer.concat(pieces)) : undefined;
  }

  #send(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve) => this.#output.write(bytes, () => resolve()));
  }
}
