/**
 * A header in every 64 bytes would break up the matches that compression lives on. So sub-records are
 * taken apart into their headers and their bodies. Any bytes at all come back as they were.
 */
import { brokenRule } from './frames.js';

const LF = 0x0a;
/** Stands for the header of a record's last sub-record, whose body is then followed by LF. */
const UP_TO_LF = 0x40;
/** Comes before a header that is itself one of these two. */
const LITERAL = 0xc0;

function bodyLength(header: number): number {
  if (header === 0) return 2;
  return header & 0x40 ? 1 : header & 0x3f;
}

/** The length of the whole sub-records that fit in `most` bytes, which is at least 64. */
export function wholeSubRecords(bytes: Uint8Array, most: number): number {
  if (bytes.length <= most) return bytes.length;
  let at = 0;
  for (let next; (next = at + 1 + bodyLength(bytes[at] as number)) <= most;) at = next;
  return at;
}

/** The count of header bytes, then the bodies, then the headers. */
export function takeApart(bytes: Buffer): Buffer {
  const [bodies, headers] = [
    Buffer.allocUnsafe(bytes.length + 4),
    Buffer.allocUnsafe(bytes.length + 1),
  ];
  let [length, count] = [4, 0];
  for (let at = 0; at < bytes.length;) {
    const header = bytes[at++] as number;
    const end = at + bodyLength(header);
    let isLine = header >> 6 === 2 && end <= bytes.length;
    for (const stop = Math.min(end, bytes.length); at < stop; at++)
      isLine = (bodies[length++] = bytes[at] as number) !== LF && isLine;
    if (isLine) bodies[length++] = LF;
    else if (header === UP_TO_LF || header === LITERAL) headers[count++] = LITERAL;
    headers[count++] = isLine ? UP_TO_LF : header;
  }
  bodies.writeUInt32BE(count);
  return Buffer.concat([bodies.subarray(0, length), headers.subarray(0, count)]);
}

export function putTogether(parts: Buffer): Buffer {
  const bodiesEnd = parts.length - (parts.length < 4 ? Infinity : parts.readUInt32BE());
  if (bodiesEnd < 4) throw brokenRule('compressed data that makes no sense');
  const bytes = Buffer.allocUnsafe(parts.length);
  let [length, from] = [0, 4];
  for (let at = bodiesEnd; at < parts.length;) {
    const sign = parts[at++] as number;
    const start = length++;
    if (sign === UP_TO_LF) {
      while (from < bodiesEnd && parts[from] !== LF) bytes[length++] = parts[from++] as number;
      bytes[start] = 0x80 | (length - start - 1);
      from++;
    } else {
      const header = (bytes[start] = sign === LITERAL ? (parts[at++] ?? 0) : sign);
      const end = Math.min(from + bodyLength(header), bodiesEnd);
      while (from < end) bytes[length++] = parts[from++] as number;
    }
  }
  return bytes.subarray(0, length);
}
