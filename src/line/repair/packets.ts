/** The packets of repair, which can be found again after any damage. docs/line.md gives the format. */
import { crc32 } from 'node:zlib';

export const FLAG = 0x7e;
const ESCAPE = 0x7d;
const [XON, XOFF] = [0x11, 0x13];
const TWIST = 0x20;

export const PacketKind = { data: 1, end: 2, acknowledge: 3, open: 4, poll: 5, gone: 6 } as const;
/** Added to the kind of P's packets, so that a line's echo is never taken for the other end. */
export const FROM_P = 0x80;

export const LONGEST_DATA = 4096;
const LONGEST_PACKET = LONGEST_DATA + 16;
/** Two flags, the kind, the number, the offset and the CRC. */
export const PACKET_OVERHEAD = 12;

/** These name their call, so that any listener can read them. The rest have it only in their CRC. */
function namesItsCall(kind: number): boolean {
  return (kind & ~FROM_P) >= PacketKind.open;
}

export function encodePacket(call: number, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat([...parts, Buffer.alloc(4)]);
  const end = body.length - 4;
  body.writeUInt32BE(crc32(body.subarray(0, end), namesItsCall(body[0] ?? 0) ? 0 : call), end);
  const bytes = Buffer.allocUnsafe(2 * body.length + 2);
  let length = 0;
  bytes[length++] = FLAG;
  for (const byte of body) {
    const isSpecial = byte === FLAG || byte === ESCAPE || byte === XON || byte === XOFF;
    if (isSpecial) bytes[length++] = ESCAPE;
    bytes[length++] = isSpecial ? byte ^ TWIST : byte;
  }
  bytes[length++] = FLAG;
  return bytes.subarray(0, length);
}

export class PacketReader {
  /** How many bytes have come since the last intact packet. */
  stray = 0;
  readonly #body = Buffer.allocUnsafe(LONGEST_PACKET);
  #length = 0;
  #isEscaped = false;

  /** The intact packets, without their CRC, of whichever call `callNow` gives. */
  *read(bytes: Uint8Array, callNow: () => number): Generator<Buffer> {
    for (const byte of bytes) {
      this.stray++;
      // A modem or a terminal server may put these in at any point.
      if (byte === XON || byte === XOFF) continue;
      if (byte === FLAG) {
        const packet = this.#finish(callNow());
        if (packet) this.stray = 0;
        if (packet) yield packet;
      } else if (byte !== ESCAPE) {
        // What overflows is not stored, and its length then condemns the packet.
        this.#body[this.#length++] = this.#isEscaped ? byte ^ TWIST : byte;
      }
      this.#isEscaped = byte === ESCAPE;
    }
  }

  #finish(call: number): Buffer | undefined {
    const [body, end] = [this.#body, this.#length - 4];
    this.#length = 0;
    if (end < 1 || end + 4 > LONGEST_PACKET) return undefined;
    const packet = body.subarray(0, end);
    const crc = crc32(packet, namesItsCall(body[0] ?? 0) ? 0 : call);
    return crc === body.readUInt32BE(end) ? Buffer.from(packet) : undefined;
  }
}

/** The number nearest to `near` that has these low bits. */
export function widen(low: number, bits: number, near: number): number {
  const span = 2 ** bits;
  return low + span * Math.round((near - low) / span);
}

/** Fields of so many bytes each, most significant first. */
export function fields(...values: [value: number, bytes: number][]): Buffer {
  const bytes = Buffer.allocUnsafe(values.reduce((sum, [, length]) => sum + length, 0));
  let at = 0;
  for (const [value, length] of values) at = bytes.writeUIntBE(value % 256 ** length, at, length);
  return bytes;
}
