import { describe, expect, it } from 'vitest';
import { encodeLevel1, encodeRecord, RecordDecoder } from '../../src/index.js';
import { bytes } from '../support/peer.js';
import { decode, expectDecoded, split, text, type Format, type Item } from './feed.js';

const VARIED = '0123456789ABCDEF'.repeat(8);
const [FIRST, SECOND, LAST] = [VARIED.slice(0, 63), VARIED.slice(63, 126), VARIED.slice(126)];

describe('records in both directions', () => {
  it.each([
    ['§7.3 a, first', 'ABCDE', false, '85 "ABCDE"'],
    ['§7.3 a, second', 'HIJKLMNQP', false, '89 "HIJKLMNQP"'],
    ['§7.3 b', 'ABBBBCCCCCC', false, '8B "ABBBBCCCCCC"'],
    ['§7.3 b, compressed', 'ABBBBCCCCCC', true, '01 "A" 44 "B" C6 "C"'],
    ['§7.3 c', 'AA', false, '82 "AA"'],
    ['§7.3 c, compressed', 'AA', true, 'C2 "A"'],
    ['§7.3 d', VARIED, false, `3F "${FIRST}" 3F "${SECOND}" 82 "${LAST}"`],
    ['§7.3 d, with no run to find', VARIED, true, `3F "${FIRST}" 3F "${SECOND}" 82 "${LAST}"`],
    ['a null record', '', false, '80'],
    ['a null record, under compression', '', true, '80'],
    ['one full sub-record', FIRST, false, `BF "${FIRST}"`],
    ['two full sub-records', FIRST + SECOND, false, `3F "${FIRST}" BF "${SECOND}"`],
    ['zeros, which are not commands', '\0\0\0', false, '83 00 00 00'],
    ['the longest run', 'x'.repeat(63), true, 'FF "x"'],
    ['a run over three sub-records', 'x'.repeat(136), true, '7F "x" 7F "x" CA "x"'],
  ])('%s', (_, record, compression, script) => {
    expect(Buffer.from(encodeRecord(Buffer.from(record), { compression }))).toEqual(bytes(script));
    expectDecoded(bytes(script), [{ record }], { compression });
  });
});

it.each([
  ['SS', 0x00, '00 40 00'],
  ['MS', 0xff, '00 41 FF'],
  ['CS', 0x01, '00 42 01'],
  ['ES', 0x2a, '00 43 2A'],
  ['RR', 0x80, '00 44 80'],
  ['MR', 0x07, '00 45 07'],
  ['QR', 0x10, '00 46 10'],
  ['ER', 0x00, '00 47 00'],
] as const)('%s %i is %s', (name, argument, script) => {
  expect(Buffer.from(encodeLevel1({ name, argument }))).toEqual(bytes(script));
  expectDecoded(bytes(script), [{ name, argument }]);
});

describe('the decoder', () => {
  const MARK = { name: 'MS', argument: 1 };
  const problem = (words: string) => ({ problem: expect.stringContaining(words) });

  it.each<[string, string, Item[], Format?]>([
    ['two records', '85 "ABCDE" 89 "HIJKLMNQP"', [{ record: 'ABCDE' }, { record: 'HIJKLMNQP' }]],
    ['a record closed by an empty sub-record', '02 "AB" 80', [{ record: 'AB' }]],
    ['a run of one', 'C1 "A"', [{ record: 'A' }]],
    ['a command inside a record', '01 "A" 00 41 01 81 "B"', [{ part: 'A' }, MARK, { record: 'B' }]],
    ['the bytes of a command as data', '83 00 41 01', [{ record: '\0A\x01' }]],
    ['empty runs, each with its byte', '40 "x" 01 "A" C0 "y"', [{ record: 'A' }]],
    ['empty runs without a byte', '40 01 "A" C0', [{ record: 'A' }], { emptyRunHasByte: false }],
    ['counts of words', '01 "AB" C2 "CD"', [{ record: 'ABCDCD' }], { wordBytes: 2 }],
    ['a record at the limit', '02 "AB" C2 "C"', [{ record: 'ABCC' }], { recordLimit: 4 }],
    [
      'lines at the limit, their separators not counted',
      '82 "AB" 80 82 "CD"',
      [{ record: 'AB' }, { record: '' }, { record: 'CD' }],
      { recordLimit: 2, separator: 0x0a },
    ],
  ])('reads %s', (_, script, items, format) => expectDecoded(bytes(script), items, format));

  it.each<[string, string, string, Format?]>([
    ['a command above the eight', '00 48 00', 'unknown Level 1 command, 48'],
    ['a Level 0 number after a zero header', '00 04 00', 'unknown Level 1 command, 04'],
    ['compression that is not allowed', 'C2 "A"', 'compressed', { compression: false }],
    ['a record over the limit', '02 "AB" 83 "CDE"', 'limit of 4 bytes', { recordLimit: 4 }],
    ['a run that expands over the limit', 'C5 "A"', 'limit of 4 bytes', { recordLimit: 4 }],
    ['an overlong record before its end', '05 "ABCDE"', 'limit of 4 bytes', { recordLimit: 4 }],
  ])('objects to %s', (_, script, words, format) => {
    expectDecoded(bytes(script), [problem(words)], format);
  });

  it('counts a record towards its limit across a command', () => {
    const wire = bytes('03 "ABC" 00 41 01 82 "DE"');
    expectDecoded(wire, [{ part: 'ABC' }, MARK, problem('limit')], { recordLimit: 4 });
  });

  it.each(['85 "ABCD"', '85', 'C6', '00', '00 43'])('knows that %s is unfinished', (script) => {
    for (const size of [1, 9]) {
      expect(decode(split(bytes(script), [size]))).toEqual([{ problem: 'incomplete' }]);
    }
  });

  const drain = (decoder: RecordDecoder, script: string) => {
    const contents: string[] = [];
    decoder.push(bytes(script));
    for (let decoded; (decoded = decoder.next());) {
      contents.push(decoded.kind === 'data' ? text(decoded.batch.bytes) : decoded.kind);
    }
    return contents;
  };

  it('puts the separator after each record', () => {
    const decoder = new RecordDecoder({ separator: 0x0a });
    expect(drain(decoder, '81 "A" 80 C2 "B" 01 "C"').join('')).toBe('A\n\nBB\nC');
    expect(decoder.offset).toBe(7);
  });

  it('gives one record at a time when asked to, though the first was split', () => {
    const decoder = new RecordDecoder({ oneRecord: true });
    expect(drain(decoder, '82 "A"')).toEqual([]);
    expect(drain(decoder, '"B" 81 "C" 81 "D"')).toEqual(['AB', 'C', 'D']);
  });

  it('starts again at a header after a reset', () => {
    const decoder = new RecordDecoder();
    drain(decoder, '85 "AB"');
    decoder.resynchronise();
    expect(drain(decoder, '81 "Z"')).toEqual(['Z']);
  });

  it('keeps two streams apart when their decoders take turns', () => {
    const [one, other] = [new RecordDecoder(), new RecordDecoder()];
    const turns = [
      drain(one, '84 "AB"'),
      drain(other, '83 "x"'),
      drain(one, '"CD"'),
      drain(other, '"yz"'),
    ];
    expect(turns).toEqual([[], [], ['ABCD'], ['xyz']]);
  });

  it('hands on a record of 12 MB in batches of bounded size', () => {
    const decoder = new RecordDecoder();
    const sizes: number[] = [];
    decoder.push(Buffer.alloc(400_000, bytes('7F "x"')));
    for (let decoded; (decoded = decoder.next());) {
      sizes.push(decoded.kind === 'data' ? decoded.batch.bytes.length : NaN);
    }
    expect(sizes.reduce((sum, size) => sum + size)).toBe(200_000 * 63);
    expect(Math.max(...sizes)).toBeLessThan(2 * 1024 * 1024);
  });
});
