import { isAscii, isUtf8 } from 'node:buffer';
// By its full path, since the package's main entry does not lead to its types.
import { Parser } from 'binary-parser/dist/binary_parser.js';
import { asBuffer } from '../common/bytes.js';
import { NiftpError } from '../common/errors.js';
import { hex } from '../common/format.js';
import { bytesOfName } from '../common/names.js';
import { workspace } from '../kernel/kernel.js';
import { encodeRecord } from './encoder.js';

/** Level 0 commands (§4), in the order of their numbers. STOPACK belongs to the 1980 edition. */
const LEVEL0_NAMES = ['STOP', 'GO', 'RPOS', 'RNEG', 'SFT', 'STOPACK'] as const;

/** The qualifier's low three bits (§3.4.1). */
const OPERATORS = ['?0', '?1', 'EQ', 'LE', '?4', 'NE', 'GE', 'ANY'] as const;

/** Bits 30 of the qualifier. No value follows the first two. */
const Format = { unknown: 0, absent: 1, number: 2, string: 3 } as const;

export const LONGEST_STRING = 255;

export type Level0Name = (typeof LEVEL0_NAMES)[number];
export type Operator = (typeof OPERATORS)[number];
export type Value = number | string;

export interface Parameter {
  attribute: number;
  operator: Operator;
  value?: Value | undefined;
  /** With no value: the attribute itself is unknown, not merely without a value. */
  unknown?: boolean;
  /** Change the attribute, rather than select a file by it. */
  modify?: boolean;
  /** Ask Q to state the attribute in its reply. */
  monitor?: boolean;
}

export interface Level0Command {
  name: Level0Name;
  parameters: Parameter[];
}

interface RawParameter {
  attribute: number;
  monitor: number;
  format: number;
  modify: number;
  operator: number;
  number?: number;
  length?: number;
  text?: Uint8Array;
}

const parameterParser = new Parser()
  .uint8('attribute')
  .bit1('monitor')
  .bit1('spare')
  .bit2('format')
  .bit1('modify')
  .bit3('operator')
  .choice({
    tag: 'format',
    choices: {
      [Format.number]: new Parser().uint16be('number'),
      [Format.string]: new Parser().uint8('length').buffer('text', { length: 'length' }),
    },
    defaultChoice: new Parser(),
  });

const commandParser = new Parser()
  .uint8('number')
  .uint8('count')
  .array('parameters', { type: parameterParser, length: 'count' })
  .saveOffset('end');

/** Reads the record of one Level 0 command. The message of an error names what the peer sent. */
export function parseLevel0(record: Uint8Array): Level0Command {
  return parseLevel0As(record, () => readString);
}

/** `readingFor` sees the command with its strings read as IA5, and says how to read them. */
export function parseLevel0As(
  record: Uint8Array,
  readingFor: (command: Level0Command) => (bytes: Buffer) => string,
): Level0Command {
  const name = LEVEL0_NAMES[record[0] ?? -1];
  if (!name) {
    throw malformed(
      record.length ? `an unknown command, ${hex(record[0] ?? 0, 2)}` : 'an empty record',
    );
  }
  let raw: { parameters: RawParameter[]; end: number } | undefined;
  try {
    raw = commandParser.parse(record) as typeof raw;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  // The parser cuts a last string short without complaint, but its offset runs past the end.
  if (!raw || raw.end > record.length) throw malformed(`a truncated ${name}`);
  if (raw.end < record.length) throw malformed(`bytes after the last parameter of ${name}`);
  const parameters = raw.parameters.map((one) => toParameter(one, readIa5));
  const read = readingFor({ name, parameters });
  if (raw.parameters.every(({ text }) => !text || isAscii(text))) return { name, parameters };
  return { name, parameters: raw.parameters.map((one) => toParameter(one, read)) };
}

function malformed(problem: string): NiftpError {
  return new NiftpError('PROTOCOL_ERROR', problem);
}

function toParameter(raw: RawParameter, read: (bytes: Buffer) => string): Parameter {
  return {
    attribute: raw.attribute,
    operator: OPERATORS[raw.operator] as Operator,
    value: raw.text ? read(asBuffer(raw.text)) : raw.number,
    unknown: raw.format === Format.unknown,
    modify: raw.modify === 1,
    monitor: raw.monitor === 1,
  };
}

/** For a reader who cannot know who sent it: a string that is valid UTF-8 is taken as that. */
function readString(bytes: Buffer): string {
  return isUtf8(bytes) ? bytes.toString() : readIa5(bytes);
}

/** Strings are IA5 with any parity (§3.4.2). */
export function readIa5(bytes: Buffer): string {
  // Node's ASCII decoding clears the top bit.
  return bytes.toString('ascii');
}

function qualifierOf({ value, unknown, monitor, modify, operator }: Parameter): number {
  let format: number = unknown ? Format.unknown : Format.absent;
  if (value !== undefined) format = typeof value === 'number' ? Format.number : Format.string;
  return (monitor ? 0x80 : 0) | (format << 4) | (modify ? 0x08 : 0) | OPERATORS.indexOf(operator);
}

/** Room to build the longest command. */
const record = workspace(0x100 * (LONGEST_STRING + 3));

/** A Level 0 command as it goes on the wire: one record, never compressed. */
export function encodeLevel0({ name, parameters }: Level0Command): Uint8Array {
  if (parameters.length > 0xff) throw new RangeError('A command holds at most 255 parameters');
  let end = 0;
  record[end++] = LEVEL0_NAMES.indexOf(name);
  record[end++] = parameters.length;
  for (const parameter of parameters) {
    record[end++] = parameter.attribute;
    record[end++] = qualifierOf(parameter);
    end = writeValue(parameter.value, end);
  }
  return encodeRecord(record.subarray(0, end));
}

/** Gives the offset after the value. */
function writeValue(value: Value | undefined, offset: number): number {
  if (value === undefined) return offset;
  if (typeof value === 'number') {
    if (value !== (value & 0xffff)) throw new RangeError(`${value} is not a 16-bit number`);
    record[offset] = value >> 8;
    record[offset + 1] = value;
    return offset + 2;
  }
  const text = bytesOfName(value);
  if (text.length > LONGEST_STRING) throw new RangeError('A string holds at most 255 bytes');
  record[offset] = text.length;
  record.set(text, offset + 1);
  return offset + 1 + text.length;
}
