import { frame, roomFor } from './frame.js';
import { FIRST_LEVEL1_NUMBER, LEVEL1_NAMES, type Level1Command } from './level1.js';
import { LEVEL1_HEADER, PLAIN_RECORDS, type RecordFormat } from './records.js';

export function encodeLevel1({ name, argument }: Level1Command): Uint8Array {
  return Uint8Array.of(LEVEL1_HEADER, FIRST_LEVEL1_NUMBER + LEVEL1_NAMES.indexOf(name), argument);
}

/** One whole record as sub-records. */
export function encodeRecord(bytes: Uint8Array, format: Partial<RecordFormat> = {}): Uint8Array {
  const batch = { bytes, ends: [bytes.length], gap: 0 };
  const output = Buffer.allocUnsafe(roomFor(batch));
  return output.subarray(0, frame(batch, { ...PLAIN_RECORDS, ...format }, output, 0));
}
