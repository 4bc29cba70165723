import { EMPTY } from '../common/bytes.js';
import { hex } from '../common/format.js';
import { FIRST_LEVEL1_NUMBER, LEVEL1_NAMES, type Level1Command } from './level1.js';
import { LEVEL1_HEADER, LEVEL1_LENGTH, type Batch } from './records.js';
import { bodyLength, openLength, takeOutput, unframe, type DecoderFormat } from './unframe.js';

export type { DecoderFormat };

export type Decoded =
  /** With `gatherMarks`, an MS has `following`: the data after it, and after each next mark. */
  | { kind: 'level1'; command: Level1Command; following?: Batch[] }
  | { kind: 'data'; batch: Batch }
  | { kind: 'malformed'; problem: string };

const MS = FIRST_LEVEL1_NUMBER + LEVEL1_NAMES.indexOf('MS');

/**
 * Bytes to records and Level 1 commands, however the bytes are split. `push` a chunk, then call
 * `next` until it gives nothing. A batch lasts until any decoder is next called.
 */
export class RecordDecoder {
  format: DecoderFormat;
  /** How many bytes have been decoded in all. */
  offset = 0;

  #input: Uint8Array = EMPTY;
  #position = 0;
  /** The start of a sub-record whose end has not arrived. */
  #carry: Uint8Array = EMPTY;
  #recordLength = 0;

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

  /** Whether an ES stands next in the input. */
  get isAtEs(): boolean {
    const [input, at] = [this.#input, this.#position];
    return (
      input[at] === LEVEL1_HEADER &&
      LEVEL1_NAMES[(input[at + 1] ?? 0) - FIRST_LEVEL1_NUMBER] === 'ES'
    );
  }

  push(chunk: Uint8Array): void {
    const unread = this.#input.subarray(this.#position);
    // Always a new view, since a link may give the same buffer again with other bytes in it.
    this.#input = unread.length > 0 ? Buffer.concat([unread, chunk]) : chunk.subarray();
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
    const { format } = this;
    if (this.#carry.length > 0) {
      const piece = this.#completeCarry();
      if (!piece) return undefined;
      if (piece[0] === LEVEL1_HEADER) return this.#command(piece, 0);
      this.offset += unframe(piece, 0, format);
    }
    this.#unframe();
    const decoded = this.#takeData();
    if (!decoded) return this.#afterData();
    // Empty runs add nothing.
    const isEmpty =
      decoded.kind === 'data' && decoded.batch.bytes.length + decoded.batch.ends.length === 0;
    return isEmpty ? this.next() : decoded;
  }

  #unframe(): void {
    const start = this.#position;
    this.#position = unframe(this.#input, start, this.format);
    this.offset += this.#position - start;
  }

  #takeData(): Decoded | undefined {
    const { format } = this;
    const output = takeOutput(format);
    if (!output) return undefined;
    if (this.#longestRecord(output.batch) > format.recordLimit) {
      const problem = `a record longer than the limit of ${format.recordLimit} bytes`;
      return { kind: 'malformed', problem };
    }
    if (output.hadRuns && !format.compression) {
      return { kind: 'malformed', problem: 'a compressed sub-record where none is allowed' };
    }
    return { kind: 'data', batch: output.batch };
  }

  /** Reads on from an MS, through each mark that comes next in number. */
  #gatherMarks(command: Level1Command): Decoded {
    const starts = [0];
    this.#unframe();
    for (let length; (length = openLength()) && this.#isAtMark(command.argument + starts.length);) {
      starts.push(length);
      this.#position += LEVEL1_LENGTH;
      this.offset += LEVEL1_LENGTH;
      this.#unframe();
    }
    const data = this.#takeData();
    if (data?.kind !== 'data') return data ?? { kind: 'level1', command };
    const { bytes, ends, gap } = data.batch;
    const following = starts.map((start, index) => ({
      bytes: bytes.subarray(start, starts[index + 1]),
      ends: index + 1 < starts.length ? [] : Array.from(ends, (end) => end - start),
      gap,
    }));
    return { kind: 'level1', command, following };
  }

  #isAtMark(mark: number): boolean {
    const input = this.#input;
    const at = this.#position;
    return input[at] === LEVEL1_HEADER && input[at + 1] === MS && input[at + 2] === (mark & 0xff);
  }

  /** Also keeps count of the record that is still open. */
  #longestRecord({ bytes, ends, gap }: Batch): number {
    let start = -this.#recordLength;
    let longest = 0;
    for (let index = 0; index < ends.length; index++) {
      const end = ends[index] as number;
      longest = Math.max(longest, end - start);
      start = end + gap;
    }
    this.#recordLength = bytes.length - start;
    return Math.max(longest, this.#recordLength);
  }

  /** What stands next is a command, or too short to decode. */
  #afterData(): Decoded | undefined {
    const input = this.#input;
    const position = this.#position;
    if (input[position] === LEVEL1_HEADER && position + LEVEL1_LENGTH <= input.length) {
      this.#position += LEVEL1_LENGTH;
      const decoded = this.#command(input, position);
      const gathers =
        this.format.gatherMarks && decoded.kind === 'level1' && decoded.command.name === 'MS';
      return gathers ? this.#gatherMarks(decoded.command) : decoded;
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
    const length = header === LEVEL1_HEADER ? LEVEL1_LENGTH : 1 + bodyLength(header, this.format);
    const more = this.#input.subarray(this.#position, this.#position + length - this.#carry.length);
    const piece = Buffer.concat([this.#carry, more]);
    this.#position += more.length;
    this.#carry = piece.length < length ? piece : EMPTY;
    return piece.length < length ? undefined : piece;
  }
}
