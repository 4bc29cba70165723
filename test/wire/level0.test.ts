import fc from 'fast-check';
import { expect, it } from 'vitest';
import { encodeLevel0, NiftpError, parseLevel0, type Parameter } from '../../src/index.js';
import { bytes } from '../support/peer.js';
import { decodeSlowly, expectDecoded, text } from './feed.js';

const PLAIN = { value: undefined, unknown: false, modify: false, monitor: false };

it.each([
  ['STOP', '82 00 00'],
  ['GO', '82 01 00'],
  ['RPOS', '82 02 00'],
  ['RNEG', '82 03 00'],
  ['SFT', '82 04 00'],
] as const)('a bare %s is %s', (name, script) => {
  const wire = bytes(script);
  expect(Buffer.from(encodeLevel0({ name, parameters: [] }))).toEqual(wire);
  expectDecoded(wire, [{ record: text(wire.subarray(1)) }], { oneRecord: true });
  expect(parseLevel0(wire.subarray(1))).toEqual({ name, parameters: [] });
});

it.each<[string, Parameter]>([
  ['01 2A 8002', { attribute: 0x01, operator: 'EQ', modify: true, value: 0x8002 }],
  ['40 32 02 "LP"', { attribute: 0x40, operator: 'EQ', value: 'LP' }],
  ['70 3A 00', { attribute: 0x70, operator: 'EQ', modify: true, value: '' }],
  ['0E AB 001F', { attribute: 0x0e, operator: 'LE', modify: true, monitor: true, value: 0x1f }],
  ['0D AE 0258', { attribute: 0x0d, operator: 'GE', modify: true, monitor: true, value: 600 }],
  ['60 25 FFFF', { attribute: 0x60, operator: 'NE', value: 0xffff }],
  ['40 97', { attribute: 0x40, operator: 'ANY', monitor: true }],
  ['99 02', { attribute: 0x99, operator: 'EQ', unknown: true }],
  ['99 00', { attribute: 0x99, operator: '?0', unknown: true }],
  ['46 10', { attribute: 0x46, operator: '?0' }],
])('the parameter %s is read and written', (script, parameter) => {
  const body = bytes(`04 01 ${script}`);
  expect(parseLevel0(body).parameters).toEqual([{ ...PLAIN, ...parameter }]);
  expect([...encodeLevel0({ name: 'SFT', parameters: [parameter] })]).toEqual([
    0x80 + body.length,
    ...body,
  ]);
});

it('splits a long command into sub-records, and does not compress it', () => {
  const parameters: Parameter[] = [{ attribute: 0x40, operator: 'EQ', value: 'x'.repeat(60) }];
  expect(Buffer.from(encodeLevel0({ name: 'SFT', parameters }))).toEqual(
    bytes(`3F 04 01 40 32 3C "${'x'.repeat(58)}" 82 "xx"`),
  );
});

it.each([
  ['even parity', '04 C6 C9 CC C5', 'FILE'],
  ['odd parity', '04 46 49 4C 45', 'FILE'],
  ['mixed top bits', '04 44 C1 D4 41', 'DATA'],
  ['UTF-8', '05 "café"', 'café'],
])('reads a string in %s', (_, script, value) => {
  expect(parseLevel0(bytes(`04 01 40 32 ${script}`)).parameters[0].value).toBe(value);
});

it.each([
  ['', 'an empty record'],
  ['06 00', 'an unknown command, 06'],
  ['40 00', 'an unknown command, 40'],
  ['04 00 01', 'bytes after the last parameter of SFT'],
  ['02 01 01 22 0001 0E 22 0000', 'bytes after the last parameter of RPOS'],
])('refuses the record "%s" as %s', (script, message) => {
  expect(() => parseLevel0(bytes(script))).toThrow(message);
});

it('refuses a command cut short at any byte, though the buffer beneath goes on', () => {
  const whole = bytes('04 04 01 2A 0003 40 32 03 "ABC" 99 87 42 32 02 "ME"');
  expect(parseLevel0(whole).parameters).toHaveLength(4);
  for (let length = 1; length < whole.length; length++) {
    expect(() => parseLevel0(whole.subarray(0, length)), `${length}`).toThrow('a truncated SFT');
  }
});

it.each([
  ['a number over 16 bits', 1, 0x10000],
  ['a negative number', 1, -1],
  ['a fraction', 1, 1.5],
  ['a string over 255 bytes', 1, 'é'.repeat(128)],
  ['256 parameters', 256, 0],
])('will not write %s', (_, count, value) => {
  const parameters = Array(count).fill({ attribute: 1, operator: 'EQ', value });
  expect(() => encodeLevel0({ name: 'SFT', parameters })).toThrow(RangeError);
});

it('reads back any command that it wrote', () => {
  const parameter = fc.record({
    attribute: fc.nat(255),
    operator: fc.constantFrom('EQ', 'LE', 'NE', 'GE', 'ANY'),
    value: fc.oneof(
      fc.constant(undefined),
      fc.nat(0xffff),
      fc.string({ maxLength: 255, size: 'max' }),
      fc.string({ unit: 'binary' }),
    ),
    unknown: fc.constant(false),
    modify: fc.boolean(),
    monitor: fc.boolean(),
  });
  const command = fc.record({
    name: fc.constantFrom('STOP', 'GO', 'RPOS', 'RNEG', 'SFT'),
    parameters: fc.array(parameter),
  });
  fc.assert(
    fc.property(command, (written) => {
      const [{ record }] = decodeSlowly(encodeLevel0(written)) as { record: string }[];
      expect(parseLevel0(Buffer.from(record, 'latin1'))).toEqual(written);
    }),
  );
});

it('makes of random bytes either a command or a protocol error', () => {
  const outcomes = new Set<string>();
  const tail = fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0x2a, 0x32)));
  fc.assert(
    fc.property(fc.nat(7), fc.nat(3), tail, (number, count, rest) => {
      try {
        outcomes.add(`${parseLevel0(Buffer.of(number, count, ...rest)).parameters.length - count}`);
      } catch (error) {
        outcomes.add(error instanceof NiftpError ? error.code : String(error));
      }
    }),
    { numRuns: 1000 },
  );
  expect(outcomes).toEqual(new Set(['0', 'PROTOCOL_ERROR']));
});
