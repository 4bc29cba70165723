import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { EMPTY } from '../common/bytes.js';
import { brokenRule, LONGEST_PAYLOAD } from './frames.js';
import { putTogether, takeApart } from './sub-records.js';

const HISTORY = 32 * 1024;
const SMALLEST = 48;
const SAMPLE = 2048;
/** After a failure, each further one doubles how many bytes go untried, up to this. */
const LONGEST_REST = 1024 * 1024;

/** One direction's compression. Each frame may refer to those that were compressed before it. */
export class Compression {
  #history = EMPTY;
  #rest = 0;
  #untried = 0;

  /** Undefined if the bytes are better sent as they are. */
  compress(bytes: Buffer): Buffer | undefined {
    if (bytes.length < SMALLEST) return undefined;
    if ((this.#untried -= bytes.length) >= 0) return undefined;
    const parts = isPromising(bytes) ? takeApart(bytes) : undefined;
    const packed = parts && deflateRawSync(parts, this.#options);
    if (parts && packed && packed.length < bytes.length * 0.95) {
      this.#rest = 0;
      this.#remember(parts);
      return packed;
    }
    if (bytes.length >= SAMPLE)
      this.#untried = this.#rest = Math.min(this.#rest * 2 + SAMPLE, LONGEST_REST);
    return undefined;
  }

  expand(packed: Buffer): Buffer {
    let parts: Buffer;
    try {
      parts = inflateRawSync(packed, { ...this.#options, maxOutputLength: 2 * LONGEST_PAYLOAD });
    } catch {
      throw brokenRule('compressed data that is unsound, or too large');
    }
    this.#remember(parts);
    const bytes = putTogether(parts);
    if (bytes.length > LONGEST_PAYLOAD) throw brokenRule('compressed data that is too large');
    return bytes;
  }

  get #options(): { dictionary?: Buffer } {
    return this.#history.length > 0 ? { dictionary: this.#history } : {};
  }

  #remember(parts: Buffer): void {
    this.#history = Buffer.concat([this.#history, parts]).subarray(-HISTORY);
  }
}

function isPromising(bytes: Buffer): boolean {
  if (bytes.length < 4 * SAMPLE) return true;
  const sample = bytes.subarray(bytes.length >> 1, (bytes.length >> 1) + SAMPLE);
  return deflateRawSync(sample, { level: 1 }).length < SAMPLE * 0.95;
}
