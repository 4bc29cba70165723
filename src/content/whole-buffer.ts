/** Searching and translating a buffer at a time. All transfers share the results' space: use one before any await. */
import { addressOf, kernel, KERNEL_CAPACITY, listSpace, workspace } from '../kernel/kernel.js';

const found = listSpace(KERNEL_CAPACITY);
const translated = workspace(KERNEL_CAPACITY);
const spareTable = workspace(256);

export function positionsOf(byte: number, bytes: Uint8Array): ArrayLike<number> {
  if (!kernel || bytes.length > KERNEL_CAPACITY) return positionsPlainly(byte, bytes);
  const end = kernel.find(addressOf(bytes), bytes.length, byte, found.byteOffset);
  return found.subarray(0, (end - found.byteOffset) / found.BYTES_PER_ELEMENT);
}

export function positionsPlainly(byte: number, bytes: Uint8Array): number[] {
  const positions: number[] = [];
  for (let at = bytes.indexOf(byte); at >= 0; at = bytes.indexOf(byte, at + 1)) positions.push(at);
  return positions;
}

/** Maps each byte through a table of 256. */
export function translate(table: Uint8Array, bytes: Uint8Array): Uint8Array {
  if (!kernel || bytes.length > KERNEL_CAPACITY) return translatePlainly(table, bytes);
  const start = addressOf(bytes);
  kernel.translate(
    start,
    start + bytes.length,
    addressOf(table, spareTable),
    translated.byteOffset,
  );
  return translated.subarray(0, bytes.length);
}

export function translatePlainly(table: Uint8Array, bytes: Uint8Array): Uint8Array {
  const output = Buffer.allocUnsafe(bytes.length);
  for (let at = 0; at < bytes.length; at++) output[at] = table[bytes[at] as number] as number;
  return output;
}
