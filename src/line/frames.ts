/** The line layer's frames. docs/line.md gives the format. */
import { asBuffer, EMPTY } from '../common/bytes.js';
import { bulkCrc } from '../common/crc.js';
import { NiftpError } from '../common/errors.js';

export const Kind = {
  hello: 1,
  data: 2,
  compressed: 3,
  open: 4,
  credit: 5,
  end: 6,
  abort: 7,
  /** It only pushes out the frame before it, which would wait for ever if it had lost a byte. */
  filler: 8,
} as const;

export interface Frame {
  kind: number;
  channel: number;
  payload: Buffer;
}

const HEADER = 6;
const TRAILER = 4;
const FRAME_OVERHEAD = HEADER + TRAILER;
export const LONGEST_PAYLOAD = 0xffff;
/** A shorter payload is cheaper to copy than to handle by itself. */
const WORTH_SPARING = 8192;

export function damage(): NiftpError {
  return new NiftpError('CONNECTION_LOST', 'the line damaged some bytes', { reason: 'damage' });
}

export function brokenRule(what: string): NiftpError {
  return new NiftpError('PROTOCOL_ERROR', `the other end's line layer sent ${what}`);
}

/** So that a damaged length is noticed at once, and not after waiting for that many bytes. */
function headerCheck(bytes: Buffer, at: number): number {
  let check = 0xa5;
  for (let index = at; index < at + HEADER - 1; index++)
    check = (((check << 1) | (check >> 7)) & 0xff) ^ (bytes[index] as number);
  return check;
}

/** Each frame's CRC goes on from the one before, so a frame that is lost or repeated shows too. */
export class FrameWriter {
  constructor(private crc: number) {}

  /** A short frame comes in one piece. A long one comes in three, so that its payload is not copied. */
  write(kind: number, channel: number, payload: Uint8Array): Uint8Array[] {
    const copied = payload.length < WORTH_SPARING ? payload.length : 0;
    const end = HEADER + copied;
    const frame = Buffer.allocUnsafe(end + TRAILER);
    frame[0] = kind;
    frame.writeUInt16BE(channel, 1);
    frame.writeUInt16BE(payload.length, 3);
    frame[HEADER - 1] = headerCheck(frame, 0);
    if (copied > 0) frame.set(payload, HEADER);
    const start = frame.subarray(0, end);
    const isWhole = copied === payload.length;
    this.crc = bulkCrc(start, this.crc);
    if (!isWhole) this.crc = bulkCrc(payload, this.crc);
    frame.writeUInt32BE(this.crc, end);
    return isWhole ? [frame] : [start, payload, frame.subarray(end)];
  }
}

export class FrameReader {
  #input = EMPTY;
  #at = 0;
  /** A frame that spans two inputs is gathered here. */
  #carry = EMPTY;
  #carried = 0;

  constructor(private crc: number) {}

  /** Only once `next` has given nothing. The bytes must last until it does so again. */
  push(bytes: Uint8Array): void {
    this.#input = asBuffer(bytes);
    this.#at = 0;
  }

  /** A frame that lasts until the next call, or undefined if more input is needed. */
  next(): Frame | undefined {
    const [input, at] = [this.#input, this.#at];
    if (this.#carried === 0 && input.length - at >= HEADER) {
      const length = lengthOfFrame(input, at);
      if (at + length <= input.length) return this.#open(input.subarray(at, (this.#at += length)));
    }
    if (!this.#gather(HEADER)) return undefined;
    const length = lengthOfFrame(this.#carry, 0);
    if (!this.#gather(length)) return undefined;
    this.#carried = 0;
    return this.#open(this.#carry.subarray(0, length));
  }

  /** Says whether that much of the frame is now in hand. */
  #gather(length: number): boolean {
    const count = Math.max(0, Math.min(length - this.#carried, this.#input.length - this.#at));
    if (count > 0 && this.#carry.length < length)
      this.#carry = Buffer.concat([this.#carry.subarray(0, this.#carried)], length);
    if (count > 0) this.#input.copy(this.#carry, this.#carried, this.#at, (this.#at += count));
    return (this.#carried += count) >= length;
  }

  isIntact(bytes: Buffer, crc: number): boolean {
    return (this.crc = bulkCrc(bytes, this.crc)) === crc;
  }

  #open(frame: Buffer): Frame {
    const end = frame.length - TRAILER;
    if (!this.isIntact(frame.subarray(0, end), frame.readUInt32BE(end))) throw damage();
    return {
      kind: frame[0] ?? 0,
      channel: frame.readUInt16BE(1),
      payload: frame.subarray(HEADER, end),
    };
  }
}

function lengthOfFrame(bytes: Buffer, at: number): number {
  if (bytes[at + HEADER - 1] !== headerCheck(bytes, at)) throw damage();
  return bytes.readUInt16BE(at + 3) + FRAME_OVERHEAD;
}
