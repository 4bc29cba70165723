/** Sub-records to records. All decoders share one output, so an idle connection holds no buffer. */
import { BLOCK_SIZE, EMPTY } from '../common/bytes.js';
import { kernel, listSpace, workspace } from '../kernel/kernel.js';
import {
  COMPRESSED,
  END_OF_RECORD,
  LEVEL1_HEADER,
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
  /** Give marks that follow each other inside a record as one command, with their data. */
  gatherMarks?: boolean;
}

/** The longest sub-record: 63 words of 1,024 bits. */
const LONGEST_PIECE = MAX_COUNT * 128;
const MOST_RECORDS = 64 * 1024;
/** Less input than this is not worth a copy. */
const SHORT_INPUT = 128;

const output = workspace(BLOCK_SIZE + LONGEST_PIECE);
const ends = listSpace(MOST_RECORDS);
/** What the output holds so far. */
const tally = listSpace(3);
const [BYTES, RECORDS, RUNS] = [0, 1, 2];

/** The kernel's copy of part of an input, which serves for every batch in that part. */
const copy = { bytes: workspace(BLOCK_SIZE), of: EMPTY as Uint8Array, start: 0, end: 0 };

/** The bytes that follow a sub-record's header. */
export function bodyLength(header: number, { wordBytes, emptyRunHasByte }: DecoderFormat): number {
  const count = header & MAX_COUNT;
  if (!(header & COMPRESSED)) return count * wordBytes;
  return count > 0 || emptyRunHasByte ? wordBytes : 0;
}

/**
 * Adds whole sub-records to the output, up to a command, a full batch or the end, and returns how
 * far it read. The bytes of `input` must not change while it is the same object.
 */
export function unframe(input: Uint8Array, start: number, format: DecoderFormat): number {
  const isWorthIt = input.length - start >= SHORT_INPUT && input[start] !== LEVEL1_HEADER;
  if (!kernel || !isWorthIt || format.wordBytes > 1) return unframePlainly(input, start, format);
  if (copy.of !== input || start < copy.start || start + SHORT_INPUT > copy.end) {
    const part = input.subarray(start, start + copy.bytes.length);
    copy.bytes.set(part);
    Object.assign(copy, { of: input, start, end: start + part.length });
  }
  const origin = copy.bytes.byteOffset - copy.start;
  const stop = kernel.unframe(
    origin + start,
    origin + copy.end,
    output.byteOffset,
    BLOCK_SIZE,
    ends.byteOffset,
    format.oneRecord ? 1 : MOST_RECORDS,
    format.separator ?? -1,
    Number(format.emptyRunHasByte),
    tally.byteOffset,
  );
  return stop - origin;
}

export function unframePlainly(input: Uint8Array, start: number, format: DecoderFormat): number {
  const { wordBytes, separator, oneRecord } = format;
  let filled = tally[BYTES] as number;
  let records = tally[RECORDS] as number;
  let at = start;
  while (at < input.length && filled < BLOCK_SIZE && records < (oneRecord ? 1 : MOST_RECORDS)) {
    const header = input[at++] as number;
    const body = bodyLength(header, format);
    if (header === LEVEL1_HEADER || at + body > input.length) {
      at--;
      break;
    }
    const length = (header & MAX_COUNT) * wordBytes;
    for (let done = 0; done < length; done += body)
      for (let index = 0; index < body; index++) output[filled++] = input[at + index] as number;
    at += body;
    if (header & COMPRESSED) tally[RUNS] = (tally[RUNS] as number) + 1;
    if (header & END_OF_RECORD) ends[records++] = filled;
    if (header & END_OF_RECORD && separator !== undefined) output[filled++] = separator;
  }
  tally[BYTES] = filled;
  tally[RECORDS] = records;
  return at;
}

/** How long the output is so far, or undefined once a record has ended in it. */
export function openLength(): number | undefined {
  return tally[RECORDS] === 0 ? tally[BYTES] : undefined;
}

/** Empties the output. What it held lasts until the next `unframe`. */
export function takeOutput({
  separator,
}: DecoderFormat): { batch: Batch; hadRuns: boolean } | undefined {
  const filled = tally[BYTES] as number;
  const records = tally[RECORDS] as number;
  const hadRuns = tally[RUNS] !== 0;
  if (filled === 0 && records === 0 && !hadRuns) return undefined;
  tally.fill(0);
  const gap = separator === undefined ? 0 : 1;
  return {
    batch: { bytes: output.subarray(0, filled), ends: ends.subarray(0, records), gap },
    hadRuns,
  };
}
