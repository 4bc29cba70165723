/** The header with which HAProxy and its like say who is really calling, in versions 1 and 2. */
import { isIP, SocketAddress } from 'node:net';

const TEXT_START = Buffer.from('PROXY ');
const LONGEST_TEXT = 107;
const BINARY_START = Buffer.from('0d0a0d0a000d0a515549540a', 'hex');
const BINARY_HEAD = 16;
const [LOCAL, PROXIED] = [0x20, 0x21];
const ADDRESS_LENGTHS: Record<number, number> = { 1: 4, 2: 16 };

export interface ProxyHeader {
  length: number;
  /** Absent where the balancer speaks for itself, as in a health check. */
  address: string | undefined;
}

/** Undefined if more bytes are needed. */
export function readProxyHeader(bytes: Buffer): ProxyHeader | 'invalid' | undefined {
  const begins = (start: Buffer): boolean =>
    start.subarray(0, bytes.length).equals(bytes.subarray(0, start.length));
  if (begins(TEXT_START)) return readText(bytes.toString('latin1', 0, LONGEST_TEXT));
  return begins(BINARY_START) ? readBinary(bytes) : 'invalid';
}

function readText(text: string): ProxyHeader | 'invalid' | undefined {
  const end = text.indexOf('\r\n');
  if (end < 0) return text.length < LONGEST_TEXT ? undefined : 'invalid';
  const [, family, address = '', ...rest] = text.slice(0, end).split(' ');
  if (family === 'UNKNOWN') return { length: end + 2, address: undefined };
  const isSound = isIP(address) > 0 && family === `TCP${isIP(address)}` && rest.length === 3;
  return isSound ? { length: end + 2, address } : 'invalid';
}

function readBinary(bytes: Buffer): ProxyHeader | 'invalid' | undefined {
  if (bytes.length < BINARY_HEAD) return undefined;
  const [command, family] = [bytes.readUInt8(12), bytes.readUInt8(13) >> 4];
  const length = BINARY_HEAD + bytes.readUInt16BE(14);
  if (command !== LOCAL && command !== PROXIED) return 'invalid';
  if (bytes.length < length) return undefined;
  const size = ADDRESS_LENGTHS[family];
  if (command === LOCAL || !size) return { length, address: undefined };
  if (length < BINARY_HEAD + 2 * size + 4) return 'invalid';
  return { length, address: addressOf(bytes.subarray(BINARY_HEAD, BINARY_HEAD + size)) };
}

function addressOf(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join('.');
  const address = bytes.toString('hex').replace(/.{4}(?=.)/g, '$&:');
  return new SocketAddress({ address, family: 'ipv6' }).address;
}
