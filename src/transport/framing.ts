import { FLAG } from '../line/repair/packets.js';
import { replaying } from '../line/replay.js';
import type { Link } from '../session/interfaces.js';
import { CONNECT_START, firstBytes, YellowBookLink } from './yellow-book.js';

/** What a 1980 caller sends before its first SFT. */
export const SERVICE = 'ftp';
export const MAIL_SERVICE = 'ftp.mail';

const LONGEST_SERVICE_NAME = 255;

/** Opens a call in the framing that its URL and edition ask for. */
export function frameCall(
  link: Link,
  yellowBook: boolean,
  namesService: boolean,
  service = SERVICE,
): Link {
  const isUsual = service === SERVICE;
  if (yellowBook) return new YellowBookLink(link, 'caller', isUsual ? '' : service);
  if (namesService || !isUsual) void link.write(Buffer.from(`${service}\0`));
  return link;
}

type Framing = { kind: 'bare' | 'yellow-book' } | { kind: 'service'; name: string; length: number };

/** Tells the three framings apart by a call's first bytes. Undefined if more are needed. */
export function recogniseFraming(head: Buffer): Framing | undefined {
  const [first, second] = head;
  if (first === undefined || (first === CONNECT_START[0] && second === undefined)) return undefined;
  if (first === CONNECT_START[0] && second === CONNECT_START[1]) return { kind: 'yellow-book' };
  // No Level 0 record starts with a letter, which would have the compression bit set.
  if (!/[a-z\0]/i.test(String.fromCharCode(first))) return { kind: 'bare' };
  const end = head.indexOf(0);
  const name = head.toString('latin1', 0, end < 0 ? head.length : end);
  if (name.length > LONGEST_SERVICE_NAME || /[^ -~]/.test(name)) return { kind: 'bare' };
  return end < 0 ? undefined : { kind: 'service', name, length: end + 1 };
}

interface Opening {
  /** It carries only the call's records. */
  link: Link;
  service?: string | undefined;
  /** The service was named as a 1980 caller names it. */
  hadServiceName: boolean;
  /** It is no call yet, but packets of repair. */
  needsRepair?: boolean;
}

/** Reads the start of a call. */
export async function acceptFraming(link: Link): Promise<Opening> {
  let head = Buffer.alloc(0);
  let framing: Framing | undefined;
  while (!(framing = recogniseFraming(head))) head = Buffer.concat([head, await firstBytes(link)]);
  if (framing.kind === 'service') {
    const rest = replaying(link, head.subarray(framing.length));
    return { link: rest, service: framing.name, hadServiceName: true };
  }
  const whole = replaying(link, head);
  if (framing.kind === 'bare')
    return { link: whole, hadServiceName: false, needsRepair: head[0] === FLAG };
  const yellowBook = new YellowBookLink(whole, 'called');
  // An address may also name a host, or begin with one.
  const service = /(?:^|\W)((?:ni)?ftp(?:\.\w+)?)$/i.exec(await yellowBook.accept())?.[1];
  return { link: yellowBook, service, hadServiceName: false };
}
