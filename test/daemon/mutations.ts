/** Seeded damage to one side of a recorded call. */
import { Attribute } from '../../src/attributes/table.js';
import { MODES } from '../../src/attributes/modes.js';
import { encodeLevel0, parseLevel0, type Level0Command, type Parameter } from '../../src/index.js';
import type { Random } from '../../src/simulator/random.js';
import type { Utterance } from './virtual-ends.js';

/** Cuts bytes into Level 1 commands and whole records, so that each can be moved by itself. */
export function unitsOf(bytes: Buffer) {
  const units: Buffer[] = [];
  for (let start = 0, at = 0; start < bytes.length;) {
    const header = bytes[at];
    at += header === 0 ? 3 : header & 0x40 ? 2 : 1 + (header & 0x3f);
    if (header !== 0 && header < 0x80 && at < bytes.length && bytes[at] !== 0) continue;
    units.push(bytes.subarray(start, at));
    start = at;
  }
  return units;
}

function commandIn(says: Utterance['says']) {
  if (typeof says === 'string') return undefined;
  try {
    return parseLevel0(says.filter((_, index) => index % 64 !== 0));
  } catch {
    return undefined;
  }
}

const NUMBERS = [0, 1, 2, 3, 7, 9, 63, 64, 255, 256, 0x1000, 0x2000, 0x3001, 0xfffe, 0xffff];
const STRINGS = [
  ...['', '/', '.', '..', '../file', 'new', 'file/', '.niftp', 'LP', '\0', '\x1b[2J', '%s'],
  ...['x'.repeat(255), 'é'.repeat(127), '\x01'.repeat(255)],
];
const WORDS = [
  ...['size=0', 'size=1', 'size=999999999999999', 'spacing=0', 'spacing=1', 'id=a', 'source=a'],
  ...['spacing=999999999999999', 'sha256=0', 'verify', 'utf8', 'page=1047', 'long', 'outcome'],
  ...['wait', 'encoding=utf-16le', 'encoding=nonsense', 'error=DISK_FULL', 'error=CANNOT_RESUME'],
];
const OPERATORS = ['EQ', 'EQ', 'EQ', 'LE', 'GE', 'NE', 'ANY', '?0'] as const;
const LEVEL0 = ['STOP', 'GO', 'RPOS', 'RNEG', 'SFT', 'STOPACK'] as const;
const ARGUMENTS = [0, 0, 0, 1, 2, 3, 0x10, 0x10, 0x20, 0x21, 0x22, 0x28, 0x2a, 0x30, 0xff];

function otherValue(random: Random, { attribute, value }: Partial<Parameter>) {
  if (random.chance(0.1)) return random.pick([undefined, 1, 'text']);
  if (attribute === Attribute.mode) return random.pick(Object.values(MODES));
  if (typeof value === 'number')
    return random.chance(0.5) ? random.pick(NUMBERS) : value ^ (1 << random.between(0, 15));
  if (value?.startsWith('niftp1')) return `${value} ${random.pick(WORDS)}`.slice(0, 255);
  return random.pick(value === undefined && random.chance(0.6) ? NUMBERS : STRINGS);
}

function reword(random: Random, { name, parameters }: Level0Command) {
  const index = random.between(0, parameters.length - 1);
  const one = parameters[index];
  const kind = one ? random.between(0, 9) : 9;
  if (kind < 4) one.value = otherValue(random, one);
  else if (kind === 4) one.operator = random.pick(OPERATORS);
  else if (kind === 5) one[random.pick(['monitor', 'modify'] as const)] = random.chance(0.5);
  else if (kind === 6) parameters.splice(index, 1);
  else if (kind === 7) name = random.pick(LEVEL0);
  else {
    const count = random.chance(0.05) ? 255 - parameters.length : 1;
    const known = Object.values(Attribute);
    for (let added = 0; added < count && parameters.length < 255; added++) {
      const attribute = count > 1 ? (0x81 + added) & 0xff : random.pick(known);
      parameters.push({
        attribute,
        operator: random.pick(OPERATORS),
        value: count > 1 ? undefined : otherValue(random, { attribute }),
        monitor: random.chance(0.5),
        modify: random.chance(0.5),
      });
    }
  }
  return encodeLevel0({ name, parameters });
}

function garble(random: Random, bytes: Uint8Array) {
  const copy = [...bytes];
  const at = random.between(0, random.chance(0.5) ? 2 : copy.length - 1);
  const kind = random.between(0, 3);
  if (kind === 0) copy[at] ^= 1 << random.between(0, 7);
  else copy.splice(at, kind === 1 ? 0 : 1, ...(kind === 2 ? [] : [random.between(0, 255)]));
  return Buffer.from(copy);
}

/** Changes the content of a record, and leaves its framing sound. */
function spoilData(utterance: Utterance) {
  const { says } = utterance;
  if (typeof says === 'string' || says[0] === 0 || commandIn(says)) return;
  utterance.says = says.map((byte, index) => (index === says.length - 1 ? byte ^ 1 : byte));
}

/** Does one thing to the script, in place. */
export function mutate(random: Random, script: Utterance[]) {
  if (script.length === 0) return;
  const commands = script.filter(({ says }) => commandIn(says));
  if (commands.length > 0 && random.chance(0.4)) {
    const chosen = random.chance(0.5) ? commands[0] : random.pick(commands);
    chosen.says = reword(random, commandIn(chosen.says)!);
    return;
  }
  const index = random.between(0, script.length - 1);
  const here = script[index];
  const insert = (says: Utterance['says']) => script.splice(index, 0, { at: here.at, says });
  const level1 = () => Buffer.of(0, random.between(0x40, 0x47), random.pick(ARGUMENTS));
  const changes = [
    () => typeof here.says !== 'string' && (here.says = garble(random, here.says)),
    () => script.slice(index).forEach(spoilData),
    () => insert(level1()),
    () => insert(level1()),
    () => (here.says = level1()),
    () => insert(random.pick(script).says),
    () => insert(Buffer.from(random.hex(), 'hex')),
    () => insert('reset'),
    () => insert('close'),
    () => script.splice(index, random.between(1, 3)),
    () => script.splice(index),
    () => script.slice(index).forEach((later) => (later.at = here.at)),
    () => script.slice(index).forEach((later) => (later.at += 45_000)),
  ];
  random.pick(changes)();
}
