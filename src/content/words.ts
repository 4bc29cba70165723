import { NiftpError } from '../common/errors.js';
import type { Mapping } from './form.js';

/** The fewest words that fill whole bytes of the wire, by their size on disk and on the wire. */
export interface WordGroup {
  disk: number;
  wire: number;
}

/** On disk a word is the fewest whole bytes, least significant first. */
function bytesPerWord({ bits }: Mapping): number {
  return Math.ceil(bits / 8);
}

export function wordGroup(mapping: Mapping): WordGroup {
  const width = bytesPerWord(mapping);
  if (mapping.aligned) return { disk: width, wire: width };
  let words = 1;
  while ((words * mapping.bits) % 8 !== 0) words++;
  return { disk: words * width, wire: (words * mapping.bits) / 8 };
}

/** How many bytes a file of words takes on the wire. */
export function packedSize(size: number, mapping: Mapping): number {
  const { disk, wire } = wordGroup(mapping);
  return Math.ceil((size * wire) / disk);
}

/** Refuses a file that would not arrive with the same number of words. */
export function checkWordCount(size: number, mapping: Mapping, peerKnowsSize: boolean): void {
  const { bits, aligned } = mapping;
  const width = bytesPerWord(mapping);
  if (size % width !== 0) {
    throw new NiftpError(
      'BAD_CONTENT',
      `its size is not a whole number of ${bits}-bit words, which take ${width} bytes each on disk`,
    );
  }
  const padding = (8 - (((size / width) * bits) % 8)) % 8;
  if (!aligned && !peerKnowsSize && padding >= bits) {
    throw new NiftpError(
      'BAD_CONTENT',
      `packed ${bits}-bit words would leave padding that reads as more words; use --aligned`,
    );
  }
}

/** Words from the disk to the wire, least significant bit first. `position` serves the errors. */
export function packWords(bytes: Uint8Array, mapping: Mapping, position: number): Uint8Array {
  const { bits, aligned } = mapping;
  const width = bytesPerWord(mapping);
  const topBits = bits % 8;
  if (topBits === 0) return bytes;
  const packed = Buffer.allocUnsafe(packedSize(bytes.length, mapping) + 1);
  let length = 0;
  let pending = 0;
  let pendingBits = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    const isTop = at % width === width - 1;
    if (isTop && byte >> topBits !== 0) {
      const offset = position + at + 1 - width;
      throw new NiftpError(
        'BAD_CONTENT',
        `the word at byte ${offset} does not fit in ${bits} bits`,
      );
    }
    pending |= byte << pendingBits;
    pendingBits += isTop && !aligned ? topBits : 8;
    if (pendingBits >= 8) {
      packed[length++] = pending;
      pending >>= 8;
      pendingBits -= 8;
    }
  }
  if (pendingBits > 0) packed[length++] = pending;
  return packed.subarray(0, length);
}

/** Words from the wire to the disk. Fewer than eight bits left over are padding. */
export function unpackWords(bytes: Uint8Array, mapping: Mapping): Uint8Array {
  const width = bytesPerWord(mapping);
  const stride = mapping.aligned ? width * 8 : mapping.bits;
  const count = Math.floor((bytes.length * 8) / stride);
  if (bytes.length * 8 - count * stride >= 8) {
    throw new NiftpError('BAD_CONTENT', `the data ends inside a ${mapping.bits}-bit word`);
  }
  if (mapping.bits % 8 === 0) return bytes;
  const words = Buffer.allocUnsafe(count * width);
  for (let word = 0; word < count; word++) {
    for (let part = 0; part < width; part++) {
      const bit = word * stride + part * 8;
      const pair = (bytes[bit >> 3] as number) | ((bytes[(bit >> 3) + 1] ?? 0) << 8);
      const mask = (1 << Math.min(8, mapping.bits - part * 8)) - 1;
      words[word * width + part] = (pair >> (bit & 7)) & mask;
    }
  }
  return words;
}
