import type { Random } from './random.js';

/** What a bad line does to bytes: flips a bit in one, drops one, or adds one. */
export class Noise {
  /** Bytes that have been spoilt. */
  count = 0;
  /** The next so many writes are each spoilt once, whatever the rate. */
  owed = 0;
  #untilNext: number;

  /** `rate` is the share of bytes that are spoilt. */
  constructor(
    private readonly random: Random,
    private readonly rate: number,
  ) {
    this.#untilNext = this.#gap();
  }

  pass(bytes: Buffer): Buffer {
    let result = bytes;
    if (this.owed > 0 && this.owed--)
      result = this.#spoil(result, this.random.between(0, bytes.length - 1));
    for (; this.#untilNext < bytes.length; this.#untilNext += this.#gap())
      result = this.#spoil(result, Math.min(this.#untilNext, result.length - 1));
    this.#untilNext -= bytes.length;
    return result;
  }

  #gap(): number {
    return this.rate > 0 ? Math.ceil(-Math.log(1 - this.random.next()) / this.rate) : Infinity;
  }

  #spoil(bytes: Buffer, at: number): Buffer {
    const { random } = this;
    const byte = bytes[at] ?? 0;
    const instead = random.pick([
      [byte ^ (1 << random.between(0, 7))],
      [],
      [random.between(0, 255), byte],
    ]);
    this.count++;
    return Buffer.concat([bytes.subarray(0, at), Buffer.from(instead), bytes.subarray(at + 1)]);
  }
}
