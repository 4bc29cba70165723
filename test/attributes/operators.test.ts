import { expect, it } from 'vitest';
import { EDITION_1977 } from '../../src/attributes/edition-1977.js';
import { satisfies, Values, type AttributeKind } from '../../src/attributes/table.js';

const OPERATORS = ['EQ', 'LE', 'NE', 'GE', 'ANY'] as const;

it.each<[AttributeKind, number | string, number | string, string]>([
  ['number', 5, 5, 'EQ LE GE ANY'],
  ['number', 5, 6, 'LE NE ANY'],
  ['number', 0x8000, 0x7fff, 'NE GE ANY'],
  ['number', 0, 0, 'EQ LE GE ANY'],
  ['bits', 0b0101, 0b0101, 'EQ LE GE ANY'],
  ['bits', 0b0100, 0b0101, 'LE NE ANY'],
  ['bits', 0xffff, 0x8001, 'NE GE ANY'],
  ['bits', 0b0101, 0b0110, 'NE ANY'],
  ['bits', 0b1000, 0b0111, 'NE ANY'],
  ['string', 'LP', 'LP', 'EQ ANY'],
  ['string', 'CP', 'LP', 'NE ANY'],
  ['string', '', '', 'EQ ANY'],
])('as a %s, %o stands to %o as %s', (kind, actual, value, expected) => {
  const holding = OPERATORS.filter((operator) =>
    satisfies(actual, { attribute: 0, operator, value }, kind),
  );
  expect(holding.join(' ')).toBe(expected);
});

it('knows the 25 attributes of Appendix III, and their defaults', () => {
  const strings = [0x40, 0x42, 0x44, 0x45, 0x46, 0x4a, 0x4b, 0x70, 0x71, 0x80];
  const { table } = EDITION_1977;
  const values = new Values(table);
  expect(new Map([...table.keys()].map((number) => [number, values.get(number) ?? '']))).toEqual(
    new Map<number, number | string>([
      ...[0x00, 0x01, 0x08, 0x0b, 0x0e, 0x0f].map((number) => [number, 0] as const),
      ...strings.map((number) => [number, ''] as const),
      [0x02, 0x1001],
      [0x03, 0x0001],
      [0x04, 0x0008],
      [0x05, 0x00fc],
      [0x06, 0x0400],
      [0x0a, 0x0002],
      [0x0d, 0x0258],
      [0x50, 'LP'],
      [0x60, 0x0400],
    ]),
  );
});
