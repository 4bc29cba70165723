import { hex, printable } from '../common/format.js';
import { CODES, PARITIES } from '../content/form.js';
import type { Level0Command, Parameter, Value } from '../wire/level0.js';
import { carriesStatus, eventName, Status, type Level1Command } from '../wire/level1.js';
import type { Edition } from './edition.js';
import { modeNumbered } from './modes.js';
import { Attribute, isSecret, NO_LIMIT } from './table.js';

const SYMBOLS: Record<string, string> = { EQ: '=', LE: '<=', GE: '>=', NE: '!=', ANY: 'any' };

export function attributeName(edition: Edition, attribute: number): string {
  return edition.table.get(attribute)?.name ?? `attribute ${hex(attribute, 2)}`;
}

export function describeValue(edition: Edition, attribute: number, value: Value): string {
  if (isSecret(attribute)) return '(hidden)';
  if (typeof value === 'string') return `"${printable(value)}"`;
  if (attribute === Attribute.mode) {
    const mode = modeNumbered(value & ~edition.resumeBit);
    if (mode) return value & edition.resumeBit ? `${mode} (resumed)` : mode;
  }
  return edition.table.get(attribute)?.kind === 'number' ? String(value) : hex(value, 4);
}

export function describeParameter(edition: Edition, parameter: Parameter): string {
  const { attribute, operator, value, unknown, monitor } = parameter;
  const name = attributeName(edition, attribute) + (monitor ? '?' : '');
  if (value === undefined)
    return monitor ? name : `${name} ${unknown ? 'unknown' : 'has no value'}`;
  return `${name} ${SYMBOLS[operator] ?? operator} ${describeValue(edition, attribute, value)}`;
}

export function describeLevel0(edition: Edition, { name, parameters }: Level0Command): string {
  const details = parameters.map((parameter) => describeParameter(edition, parameter));
  return `${name} ${details.join(', ')}`.trimEnd();
}

export function describeLevel1(command: Level1Command): string {
  const { name, argument } = command;
  if (carriesStatus(name)) {
    const isPlain = argument === Status.ok || argument === Status.hold;
    return isPlain ? eventName(command) : `${eventName(command)} ${hex(argument, 2)}`;
  }
  if (name !== 'CS') return `${name} ${argument}`;
  const code = CODES[argument & 0x0f];
  const parity = PARITIES[argument >> 4];
  if (!code || !parity) return `CS ${hex(argument, 2)}`;
  return parity === 'any' ? `CS ${code}` : `CS ${code}, ${parity} parity`;
}

const UNITS: Record<number, string> = {
  [Attribute.recordSize]: 'bytes',
  [Attribute.transferSize]: 'KiB',
  [Attribute.fileSize]: 'KiB',
  [Attribute.window]: 'marks',
  [Attribute.timeout]: 'seconds',
  [Attribute.wordSize]: 'bits',
};

/** A stated value with its unit, or with the names of its bits. */
export function describeMeaning(
  edition: Edition,
  { attribute, value, unknown }: Parameter,
): string {
  if (value === undefined) return unknown ? 'unknown' : 'no value';
  const shown = describeValue(edition, attribute, value);
  const names = edition.bitNames[attribute]?.filter(
    (one, bit) => one && Number(value) & (1 << bit),
  );
  if (names) return `${shown}  ${[...new Set(names)].join(', ') || 'none'}`;
  if (value === NO_LIMIT && UNITS[attribute] === 'KiB') return 'no limit';
  return `${shown} ${UNITS[attribute] ?? ''}`.trimEnd();
}
