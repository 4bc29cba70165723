/** Reads what an FTP client sends. Whatever it cannot read is refused with a reply. */
import { isUtf8 } from 'node:buffer';
import { isIP, SocketAddress } from 'node:net';
import { Refusal } from './replies.js';

export interface FtpCommand {
  verb: string;
  argument: string;
}

export interface Place {
  address: string;
  port: number;
}

/** `line` has one character for each byte, and no line end. */
export function parseCommand(line: string): FtpCommand {
  // Telnet's signals come before an ABOR.
  const bytes = Buffer.from(line.replace(/^[\xf0-\xff]+/, ''), 'latin1');
  if (!isUtf8(bytes)) throw new Refusal(501, 'that is not UTF-8');
  const [, verb, argument = ''] = /^([a-z]{3,4})(?: (.*))?$/is.exec(bytes.toString()) ?? [];
  if (!verb) throw new Refusal(500, 'that is not an FTP command');
  if (/\p{Cc}/u.test(argument.replaceAll('\t', '')))
    throw new Refusal(501, 'a command may not hold control characters');
  return { verb: verb.toUpperCase(), argument };
}

/** One spelling for each address, so that two can be compared. */
export function plainAddress(address: string): string {
  const bare = address.replace(/%.*/, '');
  if (isIP(bare) !== 6) return bare;
  return new SocketAddress({ address: bare, family: 'ipv6' }).address.replace(
    /^::ffff:(?=.*\.)/,
    '',
  );
}

const badAddress = (): Refusal => new Refusal(501, 'that is not an address and a port');

function bytesIn(argument: string): Buffer {
  const numbers = argument.split(',').map((one) => (/^ *\d{1,3} *$/.test(one) ? Number(one) : NaN));
  if (!numbers.every((one) => one <= 255)) throw badAddress();
  return Buffer.from(numbers);
}

function placeIn(address: Buffer, port: Buffer): Place {
  const text =
    address.length === 4 ? address.join('.') : address.toString('hex').replace(/.{4}\B/g, '$&:');
  return { address: plainAddress(text), port: port.readUInt16BE() };
}

export function parsePort(argument: string): Place {
  const bytes = bytesIn(argument);
  if (bytes.length !== 6) throw badAddress();
  return placeIn(bytes.subarray(0, 4), bytes.subarray(4));
}

/** LPRT, of RFC 1639: the family, and then the address and the port, each after its length. */
export function parseLongPort(argument: string): Place {
  const bytes = bytesIn(argument);
  if (bytes[0] !== 4 && bytes[0] !== 6) throw new Refusal(521, 'the address families are (4,6)');
  const length = bytes[0] === 4 ? 4 : 16;
  if (bytes.length !== length + 5 || bytes[1] !== length || bytes[length + 2] !== 2)
    throw badAddress();
  return placeIn(bytes.subarray(2, length + 2), bytes.subarray(-2));
}

/** EPRT, of RFC 2428. */
export function parseExtendedPort(argument: string): Place {
  const [, family = '', address = '', port = '', ...rest] = argument.split(argument[0] ?? '|');
  if (rest.length !== 1 || rest[0] !== '') throw badAddress();
  if (family !== '1' && family !== '2') throw new Refusal(522, 'the network protocols are (1,2)');
  if (isIP(address) !== (family === '1' ? 4 : 6) || !/^\d{1,5}$/.test(port) || Number(port) > 65535)
    throw badAddress();
  return { address: plainAddress(address), port: Number(port) };
}

export function parseOffset(argument: string): number {
  if (!/^\d{1,15}$/.test(argument)) throw new Refusal(501, 'an offset is a number of bytes');
  return Number(argument);
}

/** Clients give LIST the flags of `ls`, which change nothing here. */
export function withoutFlags(argument: string): string {
  return argument.replace(/^(-[a-zA-Z1]+( +|$))+/, '');
}
