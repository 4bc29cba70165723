import { EMPTY, viewOf } from '../common/bytes.js';
import { hex } from '../common/format.js';
import { FIRST_LEVEL1_NUMBER, LEVEL1_NAMES, type Level1Command } from './level1.js';
import {
  COMPRESSED,
  END_OF_RECORD,
  EndList,
  LEVEL1_HEADER,
  LEVEL1_LENGTH,
  MAX_COUNT,
  type Batch,
  type RecordFormat,
} from './records.js';

export interface DecoderFormat extends RecordFormat {
  /** The longest record allowed, in bytes. */
  recordLimit: number;
  /** Whether a byte follows a compressed header of count 0: it does in 1977, but not in 1980. */
  emptyRunHasByte: boolean;
  /** A byte to put after each record, so that lines arrive ready for the disk. */
  separator?: number | undefined;
  /** Stop after each record, since what follows a Level 0 command may be in another format. */
  oneRecord?: boolean;
}

export type Decoded =
  | { kind: 'level1'; command: Level1Command }
  | { kind: 'data'; batch: Batch }
  | { kind: 'malformed'; problem: string };

const BATCH_SIZE = 256 * 1024;
/** The longest sub-record: 63 words of 1,024 bits. */
const LONGEST_PIECE = MAX_COUNT * 128;

// Shared by all decoders, so that an idle connection holds no buffer.
const output = Buffer.allocUnsafeSlow(BATCH_SIZE + LONGEST_PIECE + 8);
const to = viewOf(output);
const ends = new EndList();

/**
 * Bytes to records and Level 1 commands, however the bytes are split. `push` a chunk, then call
 * `next` until it gives nothing. A batch lasts until any decoder is next called.
 */
export class RecordDecoder {
  format: DecoderFormat;
  /** How many bytes have been decoded in all. */
  offset = 0;

  #input: Uint8Array = EMPTY;
  #from = viewOf(EMPTY);
  #position = 0;
  /** The start of a sub-record whose end has not arrived. */
  #carry: Uint8Array = EMPTY;
  #recordLength = 0;
  #filled = 0;
  #problem: string | undefined;

  constructor(format: Partial<DecoderFormat> = {}) {
    this.format = {
      compression: true,
      wordBytes: 1,
      recordLimit: Infinity,
      emptyRunHasByte: true,
      ...format,
    };
  }

  /** Whether the input so far stops inside a sub-record or command. */
  get incomplete(): boolean {
    return this.#carry.length > 0;
  }

  get hasUnread(): boolean {
    return this.#position < this.#input.length;
  }

  push(chunk: Uint8Array): void {
    const unread = this.#input.subarray(this.#position);
    this.#input = unread.length > 0 ? Buffer.concat([unread, chunk]) : chunk;
    this.#from = viewOf(this.#input);
    this.#position = 0;
  }

  /** After a transport service reset, the stream begins again at a header. */
  resynchronise(): void {
    this.#carry = EMPTY;
    this.#position = this.#input.length;
  }

  /** After SS or at a change of level, no record is in progress. */
  startRecord(): void {
    this.#recordLength = 0;
  }

  next(): Decoded | undefined {
    this.#filled = 0;
    if (this.#carry.length > 0) {
      const piece = this.#completeCarry();
      if (!piece) return undefined;
      if (piece[0] === LEVEL1_HEADER) return this.#command(piece, 0);
      this.#unframe(piece, viewOf(piece), 0);
    }
    if (!(this.format.oneRecord && ends.length > 0)) {
      this.#position = this.#unframe(this.#input, this.#from, this.#position);
    }
    return this.#batch() ?? this.#afterData();
  }

  #batch(): Decoded | undefined {
    const problem = this.#problem;
    this.#problem = undefined;
    if (this.#filled === 0 && ends.length === 0 && !problem) return undefined;
    const gap = this.format.separator === undefined ? 0 : 1;
    const batch = { bytes: output.subarray(0, this.#filled), ends: ends.take(), gap };
    return problem ? { kind: 'malformed', problem } : { kind: 'data', batch };
  }

  /** What stands next is a command, or too short to decode. */
  #afterData(): Decoded | undefined {
    const input = this.#input;
    const position = this.#position;
    if (input[position] === LEVEL1_HEADER && position + LEVEL1_LENGTH <= input.length) {
      this.#position += LEVEL1_LENGTH;
      return this.#command(input, position);
    }
    if (position < input.length) this.#carry = Uint8Array.from(input.subarray(position));
    this.#input = EMPTY;
    this.#position = 0;
    return undefined;
  }

  #command(bytes: Uint8Array, position: number): Decoded {
    this.offset += LEVEL1_LENGTH;
    const number = bytes[position + 1] as number;
    const name = LEVEL1_NAMES[number - FIRST_LEVEL1_NUMBER];
    return name
      ? { kind: 'level1', command: { name, argument: bytes[position + 2] as number } }
      : { kind: 'malformed', problem: `an unknown Level 1 command, ${hex(number, 2)}` };
  }

  #completeCarry(): Uint8Array | undefined {
    const header = this.#carry[0] as number;
    const length = header === LEVEL1_HEADER ? LEVEL1_LENGTH : 1 + this.#bodyLength(header);
    const more = this.#input.subarray(this.#position, this.#position + length - this.#carry.length);
    const piece = Buffer.concat([this.#carry, more]);
    this.#position += more.length;
    this.#carry = piece.length < length ? piece : EMPTY;
    return piece.length < length ? undefined : piece;
  }

  #bodyLength(header: number): number {
    const count = header & MAX_COUNT;
    if (!(header & COMPRESSED)) return count * this.format.wordBytes;
    return count > 0 || this.format.emptyRunHasByte ? this.format.wordBytes : 0;
  }

  /** Decodes whole sub-records up to a command, a full batch or the end, and returns how far. */
  #unframe(input: Uint8Array, from: DataView, start: number): number {
    const { wordBytes, separator = -1, oneRecord, compression } = this.format;
    const recordLimit = Math.min(this.format.recordLimit, Number.MAX_SAFE_INTEGER);
    const end = input.length;
    let filled = this.#filled;
    let recordStart = filled - this.#recordLength;
    let longest = 0;
    let position = start;
    while (position < end && filled < BATCH_SIZE && ends.length < BATCH_SIZE) {
      const header = input[position] as number;
      if (header === LEVEL1_HEADER) break;
      const length = (header & MAX_COUNT) * wordBytes;
      const body = position + 1;
      const next = body + (header & COMPRESSED ? this.#bodyLength(header) : length);
      if (next > end) break;
      if (header & COMPRESSED) {
        if (!compression) this.#problem = 'a compressed sub-record where none is allowed';
        if (wordBytes > 1)
          output.fill(input.subarray(body, body + wordBytes), filled, filled + length);
        else repeat(input[body] ?? 0, filled, length);
      } else if (next + 3 <= end) {
        for (let at = 0; at < length; at += 4) {
          to.setInt32(filled + at, from.getInt32(body + at, true), true);
        }
      } else {
        output.set(input.subarray(body, next), filled);
      }
      position = next;
      filled += length;
      if (header & END_OF_RECORD) {
        longest = Math.max(longest, filled - recordStart);
        ends.push(filled);
        if (separator >= 0) output[filled++] = separator;
        recordStart = filled;
        if (oneRecord) break;
      }
    }
    this.offset += position - start;
    this.#filled = filled;
    this.#recordLength = filled - recordStart;
    if (position > start && Math.max(longest, this.#recordLength) > recordLimit) {
      this.#problem = `a record longer than the limit of ${recordLimit} bytes`;
    }
    return position;
  }
}

function repeat(byte: number, offset: number, length: number): void {
  const word = Math.imul(byte, 0x01010101);
  for (let at = 0; at < length; at += 4) to.setInt32(offset + at, word, true);
}
