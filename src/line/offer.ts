/** The word in a call's first SFT that offers the line layer, and checks that SFT. */
import { crc32 } from 'node:zlib';
import { ROOM_FOR_OFFER, TAGS } from '../attributes/extension.js';
import { Attribute } from '../attributes/table.js';
import { usage } from '../common/errors.js';
import { encodeRecord } from '../wire/encoder.js';
import { LONGEST_STRING } from '../wire/level0.js';

export interface Wishes {
  channels?: boolean;
  compression?: boolean;
  /** P asks only for a beacon, and will then begin again with repair. */
  repair?: boolean;
}

const LETTERS = { channels: 'c', repair: 'r', compression: 'z' } as const;
const WISHES = Object.keys(LETTERS) as (keyof Wishes)[];
const DIGITS = 8;
/** The length of Special Options that hold nothing but the tag and an offer without letters. */
export const SHORTEST_OPTIONS = `${TAGS.P} line=.`.length + DIGITS;

/** The record at the start of some bytes. It is `odd` if no niftp could have sent it. */
export function firstRecord(bytes: Buffer): { record: Buffer; length: number } | 'odd' | undefined {
  const parts: Buffer[] = [];
  for (let at = 0; at < bytes.length;) {
    const header = bytes[at++] as number;
    if (header === 0 || header & 0x40) return 'odd';
    parts.push(bytes.subarray(at, (at += header & 0x3f)));
    if (header & 0x80 && at <= bytes.length) return { record: Buffer.concat(parts), length: at };
  }
  return undefined;
}

/** Where niftp's Special Options begin, if they end the record. */
function startOfOptions(record: Buffer): number | undefined {
  // The tag's letters may also be in a name before them, or in one of their own words.
  for (let start = 0; (start = record.indexOf(TAGS.P, start + 1)) > 0;) {
    const isOptions = record[start - 3] === Attribute.specialOptions;
    if (isOptions && record[start - 1] === record.length - start) return start;
  }
  return undefined;
}

function checkOf(service: string | undefined, bytes: Buffer): number {
  return crc32(bytes, crc32(service ?? ''));
}

/** Undefined if the SFT does not end with niftp's Special Options, as when the user replaced them. */
export function withOffer(
  sft: Buffer,
  wishes: Wishes,
  service: string | undefined,
): { bytes: Uint8Array; seed: number } | undefined {
  const first = firstRecord(sft);
  const start = typeof first === 'object' ? startOfOptions(first.record) : undefined;
  if (typeof first !== 'object' || start === undefined) return undefined;
  const letters = WISHES.flatMap((wish) => (wishes[wish] ? LETTERS[wish] : [])).join('');
  const record = Buffer.concat([
    first.record,
    Buffer.from(` line=${letters}.${'0'.repeat(DIGITS)}`),
  ]);
  // `finishCommand` leaves room. Going on without the word would leave the call unchecked.
  if (record.length - start > LONGEST_STRING)
    throw usage('the Special Options leave no room for the offer of the line layer');
  record[start - 1] = record.length - start;
  const seed = checkOf(service, record.subarray(0, -DIGITS));
  record.write(seed.toString(16).padStart(DIGITS, '0'), record.length - DIGITS);
  return { bytes: encodeRecord(record), seed };
}

/** Whether these bytes could be from a niftp P's first SFT. */
export function hintsAtOffer(bytes: Buffer): boolean {
  return bytes.includes(TAGS.P) || bytes.includes(' line=');
}

/** Gives the SFT without the word. */
export function readOffer(
  record: Buffer,
  service: string | undefined,
): { sft: Uint8Array; wishes: Wishes; seed: number } | 'damaged' | undefined {
  const text = record.toString('latin1');
  const [word, letters = '', digits = ''] = / line=([a-z]*)\.([\da-f]{8})$/.exec(text) ?? [];
  const start = startOfOptions(record);
  const seed = checkOf(service, record.subarray(0, -DIGITS));
  if (word && start !== undefined && parseInt(digits, 16) === seed) {
    const plain = Buffer.from(record.subarray(0, -word.length));
    plain[start - 1] = plain.length - start;
    const wishes = Object.fromEntries(
      WISHES.map((wish) => [wish, letters.includes(LETTERS[wish])]),
    );
    return { sft: encodeRecord(plain), wishes, seed };
  }
  // Q does an operation before P can read the announcement, so it refuses what it can itself.
  const isGarbled = start !== undefined && /[^ -~]/.test(text.slice(start));
  return isGarbled || isDamagedOffer(text) ? 'damaged' : undefined;
}

/** Damage must not pass for the absence of an offer, so a near likeness of one counts. */
function isDamagedOffer(sft: string): boolean {
  const ending = sft.slice(-ROOM_FOR_OFFER);
  const tag = editsToFind(Array.from(TAGS.P), sft);
  const name = editsToFind(Array.from(' line='), ending);
  const check = editsToFind(['.', ...Array<string>(DIGITS).fill('0123456789abcdef')], ending);
  if ([tag, name, check].filter((edits) => edits === 0).length >= 2) return true;
  // A release without the layer has the tag, and its " size=12345678" is three edits from the word.
  return tag + name + check <= (tag === 0 ? 2 : 5);
}

/** The fewest changes by which some part of the text would fit. Each place lists what it allows. */
function editsToFind(pattern: string[], text: string): number {
  let row = Array<number>(text.length + 1).fill(0);
  for (const [done, allowed] of pattern.entries()) {
    const above = row;
    row = [done + 1];
    for (let at = 0; at < text.length; at++) {
      const changed = (above[at] ?? 0) + (allowed.includes(text.charAt(at)) ? 0 : 1);
      row.push(Math.min(changed, (above[at + 1] ?? 0) + 1, (row[at] ?? 0) + 1));
    }
  }
  return row.reduce((least, edits) => Math.min(least, edits));
}
