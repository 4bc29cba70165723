/** Records to sub-records, with runs compressed (§3.2). */
import { addressOf, kernel, KERNEL_CAPACITY, listSpace, workspace } from '../kernel/kernel.js';
import { COMPRESSED, END_OF_RECORD, MAX_COUNT, type Batch, type RecordFormat } from './records.js';

/** The most that framing can make of a batch. */
export function roomFor({ bytes, ends }: Batch): number {
  return bytes.length + Math.ceil(bytes.length / MAX_COUNT) + ends.length;
}

const framed = workspace(2 * KERNEL_CAPACITY);
const spareEnds = listSpace(KERNEL_CAPACITY);

/** Frames a batch into `output` at `offset`, and returns the offset after it. */
export function frame(
  batch: Batch,
  format: RecordFormat,
  output: Uint8Array,
  offset: number,
): number {
  const { bytes, ends, gap } = batch;
  const fits = Math.max(bytes.length, ends.length, roomFor(batch) / 2) <= KERNEL_CAPACITY;
  if (!kernel || !fits || format.wordBytes > 1) return framePlainly(batch, format, output, offset);
  const end = kernel.frame(
    addressOf(bytes),
    bytes.length,
    addressOf(ends, spareEnds),
    ends.length,
    gap,
    Number(format.compression),
    framed.byteOffset,
  );
  return offset + framed.copy(output, offset, 0, end - framed.byteOffset);
}

export function framePlainly(
  { bytes, ends, gap }: Batch,
  { compression, wordBytes }: RecordFormat,
  output: Uint8Array,
  offset: number,
): number {
  const compress = compression && wordBytes === 1;
  let out = offset;
  const frameRecord = (start: number, end: number, flag: number): void => {
    let at = start;
    do {
      const header = out++;
      const from = at;
      const limit = Math.min(end, at + MAX_COUNT * wordBytes);
      // Two equal bytes are worth compressing only where they would have a header anyway.
      const isLastPair = end - at === 2 && bytes[at] === bytes[at + 1];
      const isRun = compress && (isLastPair || startsRun(bytes, at, end));
      if (isRun) {
        output[out++] = bytes[at] as number;
        while (at < limit && bytes[at] === bytes[from]) at++;
      } else {
        while (at < limit && !(compress && startsRun(bytes, at, end)))
          output[out++] = bytes[at++] as number;
      }
      output[header] =
        ((at - from) / wordBytes) | (isRun ? COMPRESSED : 0) | (at === end ? flag : 0);
    } while (at < end);
  };
  let start = 0;
  for (const end of Array.from(ends)) {
    frameRecord(start, end, END_OF_RECORD);
    start = end + gap;
  }
  if (start < bytes.length) frameRecord(start, bytes.length, 0);
  return out;
}

/** A run of three costs two bytes and at most one more header, so it never lengthens a record. */
function startsRun(bytes: Uint8Array, at: number, end: number): boolean {
  return at + 2 < end && bytes[at] === bytes[at + 1] && bytes[at] === bytes[at + 2];
}
