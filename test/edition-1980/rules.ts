/** What unix-niftp 5.6 demands of its partner. Each rule yields a phrase when it is broken. */
import {
  agreed,
  argumentsOf,
  DEFAULTS,
  readDialogue,
  senderOf,
  valueOf,
  type Command,
  type Side,
  type Transfer,
} from './dialogue.js';

const NUMBERS = [...Object.keys(DEFAULTS).map(Number), 0x01, 0x25, 0x26, 0x27, 0x60];
const STRINGS = [
  0x09, 0x23, 0x29, 0x40, 0x42, 0x44, 0x45, 0x4a, 0x4b, 0x50, 0x51, 0x70, 0x71, 0x80,
];
const BIT_FIELDS = [0x02, 0x03, 0x04, 0x0e, 0x20, 0x21, 0x22];
const STATES = [0x1000, 0x1001, 0x1002, 0x1003, 0x1004, 0x2000, 0x2001, 0x3010, 0x3011];
const NARROWED: Record<number, unknown[]> = { 3: [1, 2], 5: [1, 4] };
const [EQ, LE, NE, GE, ANY] = [2, 3, 5, 6, 7];

const hex = (number: unknown) => Number(number).toString(16).toUpperCase().padStart(2, '0');

/** Everything that `side` did wrong on one connection. */
export function breaches(side: Side, bytes: Record<Side, Buffer>) {
  const { service, transfers } = readDialogue(bytes);
  const found = transfers.flatMap((transfer) => [
    ...(side === 'P' ? asP(transfer) : asQ(transfer)),
    ...(side === senderOf(transfer) ? asSender(transfer) : asReceiver(transfer)),
  ]);
  const isNamed = side === 'Q' || bytes.P.length === 0 || service.toString() === 'ftp\0';
  return [...new Set([...(isNamed ? [] : ['no service name']), ...found])];
}

function* wellFormed(...commands: (Command | undefined)[]) {
  for (const [attribute, qualifier, value] of commands.flatMap((one) => one?.params ?? [])) {
    const name = hex(attribute);
    if (qualifier & 0x48) yield `${name} has a spare qualifier bit`;
    if (![EQ, LE, NE, GE, ANY].includes(qualifier & 7)) yield `${name} has no operator`;
    if (value === undefined) continue;
    if (!(typeof value === 'string' ? STRINGS : NUMBERS).includes(attribute))
      yield `${name} is unknown, or of the wrong form`;
    if (typeof value === 'string' && /\P{ASCII}/u.test(value)) yield `${name} is not ASCII`;
  }
}

function* asP(transfer: Transfer) {
  const { sft, reply, go, stop } = transfer;
  yield* wellFormed(sft, stop);
  if (Number(valueOf(sft, 0x00) ?? 0x0100) >> 8 !== 1) yield 'another protocol';
  for (const [attribute, qualifier, value] of sft.params) {
    if (![...NUMBERS, ...STRINGS].includes(attribute)) yield `${hex(attribute)} is unknown`;
    if ((attribute === 0x70 || attribute === 0x71) && qualifier & 0x80) yield 'a monitored message';
    if (attribute === 0x40 && String(value).length > 70) yield 'a long name';
    if (attribute === 0x0a && (qualifier & 7) !== LE && Number(value) > 32) yield 'a wide window';
    if (attribute === 0x0e && (qualifier & 7) !== LE && Number(value) & ~0x5f) yield 'a facility';
  }
  if (valueOf(sft, 0x0b) && !(Number(valueOf(sft, 0x01)) & 0x100))
    yield 'a mark, but no resume bit';
  if (go && senderOf(transfer) === 'Q' && agreed(transfer, 0x03) & 0x60) {
    if (agreed(transfer, 0x05) !== 0xffff) yield 'limited records of CR LF text';
  }
  if (go?.params.length) yield 'parameters on GO';
  if (go && (reply?.name !== 'RPOS' || agreed(transfer, 0x0b) === 0xffff)) yield 'GO out of turn';
  if (!stop) return;
  const state = Number(valueOf(stop, 0x0f));
  if (stop.name !== 'STOP') yield `${stop.name} in place of STOP`;
  if (reply?.name === 'RNEG' ? state !== (valueOf(reply, 0x0f) ?? 0x1000) : !STATES.includes(state))
    yield `STOP with state ${hex(state)}`;
}

function* asQ(transfer: Transfer) {
  const { sft, reply, stop, stopack } = transfer;
  yield* wellFormed(reply, stopack);
  for (const command of [reply?.name === 'RNEG' ? reply : undefined, stopack]) {
    const state = Number(valueOf(command, 0x0f));
    if (command && !STATES.includes(state)) yield `${command.name} with state ${hex(state)}`;
  }
  if (stopack && (!stop || stopack.name !== 'STOPACK')) yield `${stopack.name} out of turn`;
  if (reply?.name !== 'RPOS') return;
  for (const [attribute, qualifier, value] of reply.params) {
    if (![EQ, ANY].includes(qualifier & 7)) yield `${hex(attribute)} is not settled`;
    if (typeof value === 'number' && !isAsOffered(sft, attribute, value))
      yield `${hex(attribute)} is outside the offer`;
  }
  for (const [attribute, qualifier] of sft.params) {
    if (qualifier & 0x80 && !reply.params.some(([number]) => number === attribute))
      yield `${hex(attribute)} is not reported`;
  }
  const format = agreed(transfer, 0x03);
  if (format === 0 || format & (format - 1)) yield 'not one text format';
  const mark = valueOf(reply, 0x0b);
  if (mark && valueOf(sft, 0x0b) !== mark && valueOf(sft, 0x0b) !== 0xffff) yield 'a lowered mark';
}

function isAsOffered(sft: Command, attribute: number, value: number) {
  const [, qualifier = EQ, given] = sft.params.find(([number]) => number === attribute) ?? [];
  const offer = Number(given ?? DEFAULTS[attribute]);
  if (attribute === 0x60) return true;
  if (attribute === 0x01) return (NARROWED[offer] ?? []).includes(value) || value === offer;
  const operator = given === undefined ? EQ : qualifier & 7;
  const [less, more] = operator === GE ? [offer, value] : [value, offer];
  if (operator === EQ || operator === NE) return (value === offer) === (operator === EQ);
  return operator === ANY || (BIT_FIELDS.includes(attribute) ? !(less & ~more) : less <= more);
}

function* asSender(transfer: Transfer) {
  const facilities = agreed(transfer, 0x0e);
  const type = agreed(transfer, 0x20);
  const wordBytes = agreed(transfer, 0x24) / 8;
  const limit = agreed(transfer, 0x05);
  const starts = [agreed(transfer, 0x0b) & 0xff, ...argumentsOf(transfer.answered, 'RR')];
  let [mark, stored, recordLength, isBinary] = [0, 0, 0, false];
  for (const piece of transfer.sent?.pieces ?? []) {
    if ('data' in piece) {
      const { data, header } = piece;
      if (!(type & (isBinary ? 0xe : 0xd))) yield 'data of a type that was not agreed';
      if (header & 0x40 && !(facilities & (isBinary ? 0x40 : 0x01))) yield 'a run, not agreed';
      stored += storedSize(isBinary ? 0x80 : agreed(transfer, 0x03), data, header, recordLength);
      recordLength += data.length / (isBinary ? wordBytes : 1);
      if (limit < 0xffff && recordLength > limit) yield 'a long record';
      if (header & 0x80) recordLength = 0;
      continue;
    }
    const { name, argument } = piece;
    if (name === 'SS') {
      if (argument !== starts.shift()) yield 'SS with the wrong mark';
      [mark, stored, recordLength, isBinary] = [argument, 0, 0, false];
    } else if (name === 'CS') {
      if (argument > 1) yield 'CS of an unknown code';
      isBinary = argument === 1;
    } else if (name === 'MS') {
      if (!(facilities & 0x0e)) yield 'a mark, not agreed';
      if (argument !== (++mark & 0xff)) yield 'a mark out of sequence';
      if (stored !== 2048) yield `a mark after ${stored} bytes`;
      stored = 0;
    } else if (name !== 'ES' || argument >= 0x30) {
      yield `${name} ${hex(argument)} from the sender`;
    } else if (argument === 0 && facilities & 0x0e && stored > 2048) {
      yield 'a mark is missing';
    }
  }
}

/** How much of the stored file a sub-record stands for. */
function storedSize(format: number, data: Buffer, header: number, before: number) {
  const end = header & 0x80 && format & 0x1f ? 1 : 0;
  const control = format === 0x02 && before === 0 ? 1 : 0;
  const returns = format & 0x78 ? data.filter((byte) => byte === 0x0d).length : 0;
  return data.length + end - control - returns;
}

function* asReceiver(transfer: Transfer) {
  const facilities = agreed(transfer, 0x0e);
  const marks = [agreed(transfer, 0x0b) & 0xff, ...argumentsOf(transfer.sent, 'MS')];
  for (const piece of transfer.answered?.pieces ?? []) {
    const { name, argument = 0 } = piece as { name: string; argument?: number };
    if (!['MR', 'RR', 'QR', 'ER'].includes(name)) yield `${name} from the receiver`;
    if ((name === 'MR' || name === 'RR') && !marks.includes(argument)) yield `${name} of no mark`;
    if (name === 'RR' && !(facilities & 0x04)) yield 'a restart, not agreed';
    if (name === 'QR' && argument === 0x10 && !(facilities & 0x10)) yield 'a hold, not agreed';
    if (name === 'QR' && argument >= 0x30) yield 'an abort in place of a close';
  }
}
