import { viewOf } from '../common/bytes.js';
import { FIRST_LEVEL1_NUMBER, LEVEL1_NAMES, type Level1Command } from './level1.js';
import {
  COMPRESSED,
  END_OF_RECORD,
  LEVEL1_HEADER,
  MAX_COUNT,
  PLAIN_RECORDS,
  type Batch,
  type RecordFormat,
} from './records.js';

/** A run of three costs two bytes and at most one more header, so it never lengthens a record. */
const SHORTEST_RUN = 3;

export function encodeLevel1({ name, argument }: Level1Command): Uint8Array {
  return Uint8Array.of(LEVEL1_HEADER, FIRST_LEVEL1_NUMBER + LEVEL1_NAMES.indexOf(name), argument);
}

/** The room that `writeBatch` needs, with some to spare for copying four bytes at a time. */
export function roomFor({ bytes, ends }: Batch): number {
  return bytes.length + Math.ceil(bytes.length / MAX_COUNT) + ends.length + 8;
}

/** Frames a batch into `output` at `offset`, and returns the offset after it. */
export function writeBatch(
  batch: Batch,
  format: RecordFormat,
  output: Uint8Array,
  offset: number,
): number {
  const { bytes, ends, gap } = batch;
  const framer = new Framer(bytes, output, offset, format);
  let start = 0;
  for (let index = 0; index < ends.length; index++) {
    const end = ends[index] as number;
    framer.frame(start, end, END_OF_RECORD);
    start = end + gap;
  }
  if (start < bytes.length) framer.frame(start, bytes.length, 0);
  return framer.offset;
}

/** One whole record as sub-records. */
export function encodeRecord(bytes: Uint8Array, format: Partial<RecordFormat> = {}): Uint8Array {
  const batch = { bytes, ends: [bytes.length], gap: 0 };
  const output = Buffer.allocUnsafe(roomFor(batch));
  return output.subarray(0, writeBatch(batch, { ...PLAIN_RECORDS, ...format }, output, 0));
}

class Framer {
  readonly #input: Uint8Array;
  readonly #output: Uint8Array;
  readonly #from: DataView;
  readonly #to: DataView;
  readonly #wordBytes: number;
  readonly #compress: boolean;
  offset: number;

  constructor(input: Uint8Array, output: Uint8Array, offset: number, format: RecordFormat) {
    this.#input = input;
    this.#output = output;
    this.#from = viewOf(input);
    this.#to = viewOf(output);
    this.#wordBytes = format.wordBytes;
    this.#compress = format.compression && format.wordBytes === 1;
    this.offset = offset;
  }

  /** Frames one record, or part of one; `flag` goes on its last sub-record. */
  frame(start: number, end: number, flag: number): void {
    const output = this.#output;
    const wordBytes = this.#wordBytes;
    let position = start;
    let header: number;
    do {
      header = this.offset;
      const copied = this.#copyUpToRun(position, Math.min(end, position + MAX_COUNT * wordBytes));
      if (position === end || (copied > 0 && !this.#isLastPair(position, end))) {
        output[header] = wordBytes === 1 ? copied : copied / wordBytes;
        this.offset = header + 1 + copied;
        position += copied;
      } else {
        const count = this.#runLength(position, Math.min(end, position + MAX_COUNT));
        output[header] = COMPRESSED | count;
        output[header + 1] = this.#input[position] as number;
        this.offset = header + 2;
        position += count;
      }
    } while (position < end);
    output[header] = (output[header] as number) | flag;
  }

  /** Two equal bytes are worth compressing only where they would have a header anyway. */
  #isLastPair(position: number, end: number): boolean {
    return (
      end - position === 2 && this.#compress && this.#input[position] === this.#input[position + 1]
    );
  }

  /**
   * Copies bytes to just after the next header, stopping where a run begins, and counts them.
   * Searching four bytes at a time finds every run of five and most shorter ones.
   */
  #copyUpToRun(start: number, end: number): number {
    const input = this.#input;
    const from = this.#from;
    const to = this.#to;
    const compress = this.#compress;
    const shift = this.offset + 1 - start;
    let position = start;
    for (; position + 4 <= end; position += 4) {
      const word = from.getInt32(position, true);
      to.setInt32(position + shift, word, true);
      const changes = word ^ (word >>> 8);
      if (((changes & 0xffff) === 0 || (changes & 0xffff00) === 0) && compress) {
        let run = position + 1;
        while (run > start && input[run - 1] === input[run]) run--;
        return run - start;
      }
    }
    const tail = position;
    for (; position < end; position++) this.#output[position + shift] = input[position] as number;
    const endsInRun =
      compress &&
      end - tail === SHORTEST_RUN &&
      input[tail] === input[tail + 1] &&
      input[tail] === input[tail + 2];
    return (endsInRun ? tail : end) - start;
  }

  #runLength(start: number, end: number): number {
    const byte = this.#input[start] as number;
    const word = Math.imul(byte, 0x01010101);
    const from = this.#from;
    let position = start;
    while (position + 4 <= end && from.getInt32(position, true) === word) position += 4;
    while (position < end && this.#input[position] === byte) position++;
    return position - start;
  }
}
