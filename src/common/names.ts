/**
 * A file's name is bytes, and need not be UTF-8. Within niftp it is a string in which each byte
 * that is not part of a character stands as one lone surrogate, from U+DC80 to U+DCFF.
 */
import { isUtf8 } from 'node:buffer';
import { hex, UNPRINTABLE } from './format.js';

const RAW_BYTE = /([\udc80-\udcff])/u;
const RAW_BASE = 0xdc00;
const LONGEST_CHARACTER = 4;

export function hasRawBytes(name: string): boolean {
  return !name.isWellFormed() && RAW_BYTE.test(name);
}

export function bytesOfName(name: string): Buffer {
  if (!hasRawBytes(name)) return Buffer.from(name);
  const parts = name
    .split(RAW_BYTE)
    .map((part, index) =>
      index % 2 ? Buffer.of(part.charCodeAt(0) - RAW_BASE) : Buffer.from(part),
    );
  return Buffer.concat(parts);
}

export function lengthOfName(name: string): number {
  return Buffer.byteLength(hasRawBytes(name) ? bytesOfName(name) : name);
}

export function nameOfBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = '';
  for (let at = 0; at < bytes.length;) {
    let length = 1;
    while (length <= LONGEST_CHARACTER && !isUtf8(bytes.subarray(at, at + length))) length++;
    if (length > LONGEST_CHARACTER) name += String.fromCharCode(RAW_BASE + bytes.readUInt8(at++));
    else name += bytes.toString('utf8', at, (at += length));
  }
  return name;
}

/** People type `100%.txt` as well as `100%25.txt`; a `%` without its two digits stands as it is. */
export function unescapeName(text: string): string {
  if (!text.includes('%')) return text;
  const parts = text
    .split(/%([\da-f]{2})/i)
    .map((part, index) => (index % 2 ? Buffer.from(part, 'hex') : bytesOfName(part)));
  return nameOfBytes(Buffer.concat(parts));
}

export function percentEscaped(text: string): string {
  return Array.from(bytesOfName(text), (byte) => `%${hex(byte, 2)}`).join('');
}

/** A name that could not be shown, or could pass for the escaped form of one, as a URL has it. */
export function shownName(name: string): string {
  const isPlain = [name, unescapeName(name)].every((one) => one.search(UNPRINTABLE) < 0);
  return isPlain ? name : name.replaceAll('%', '%25').replace(UNPRINTABLE, percentEscaped);
}

/** The same for any two spellings that some file system takes for one name. */
export function foldedName(name: string): string {
  if (!/\P{ASCII}/u.test(name)) return name.toLowerCase();
  return name
    .normalize('NFKD')
    .replace(/\p{DI}/gu, '')
    .toUpperCase()
    .toLowerCase();
}

export function isPattern(name: string): boolean {
  return /[*?]|\[.+\]|\{.*,.*\}/s.test(name);
}
