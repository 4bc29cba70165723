import type { NiftpError } from '../common/errors.js';

/** What has arrived for one reader. */
export class Inbox {
  readonly #chunks: Uint8Array[] = [];
  #ending: { error?: NiftpError | undefined } | undefined;
  #wake: (() => void) | undefined;

  get isEmpty(): boolean {
    return this.#chunks.length === 0;
  }

  /** The chunk must be the inbox's to keep. */
  add(chunk: Uint8Array): void {
    if (this.#ending) return;
    const last = this.#chunks.at(-1);
    // Many tiny chunks would cost far more memory than their bytes.
    if (last && last.length + chunk.length < 1024)
      this.#chunks[this.#chunks.length - 1] = Buffer.concat([last, chunk]);
    else this.#chunks.push(chunk);
    this.#wake?.();
  }

  /** What has arrived can still be read. */
  close(error?: NiftpError): void {
    this.#ending ??= { error };
    this.#wake?.();
  }

  /** All that has arrived, as one chunk; undefined at the end. */
  async take(): Promise<Uint8Array | undefined> {
    while (this.isEmpty && !this.#ending)
      await new Promise<void>((resolve) => (this.#wake = resolve));
    if (this.isEmpty && this.#ending?.error) throw this.#ending.error;
    return this.#chunks.length > 1 ? Buffer.concat(this.#chunks.splice(0)) : this.#chunks.pop();
  }
}
