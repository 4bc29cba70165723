/** The sub-record header (§3.2). A header of zero brings a Level 1 command instead. */
export const END_OF_RECORD = 0x80;
export const COMPRESSED = 0x40;
export const MAX_COUNT = 0x3f;
export const LEVEL1_HEADER = 0x00;
export const LEVEL1_LENGTH = 3;

/**
 * Many records in one buffer, so that no layer works record by record. Bytes after the last end
 * belong to a record that a later batch will finish.
 */
export interface Batch {
  bytes: Uint8Array;
  /** The offset at which each record ends. */
  ends: ArrayLike<number>;
  /** Bytes after each end that belong to no record: 1 where a line end stands there, or 0. */
  gap: number;
}

export function dataLength({ bytes, ends, gap }: Batch): number {
  return bytes.length - gap * ends.length;
}

export interface RecordFormat {
  compression: boolean;
  /** Bytes for each unit of a count: more than one only for the 1980 edition's binary words. */
  wordBytes: number;
}

export const PLAIN_RECORDS: RecordFormat = { compression: false, wordBytes: 1 };
