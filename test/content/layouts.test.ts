import { describe, expect, it } from 'vitest';
import type { TransferOptions } from '../../src/index.js';
import { failure, startQ } from '../support/daemon.js';
import { noise } from '../support/files.js';
import { bytes, level1, record, type Param } from '../support/peer.js';
import {
  ask,
  bothWays,
  codes,
  effectors,
  filename,
  firstDifference,
  mode,
  sentByP,
  sentByQ,
  storedByP,
  storedByQ,
} from './plain-ends.js';

const BITS = { lines: 0x0001, fortran: 0x0002, crlf: 0x0030, lf: 0x2020, cr: 0x1010, nl: 0x0040 };
type Layout = keyof typeof BITS;
const LAYOUTS = Object.keys(BITS) as Layout[];
const LINE_ENDS = { crlf: '\r\n', lf: '\n', cr: '\r', nl: '\n' };

describe('sending', () => {
  const TEXT = 'one\n\n\ftwo\t2\v\b\n';

  it.each([
    ['lines', ['one', '', '\ftwo\t2\v\b']],
    ['fortran', [' one', ' ', '1two\t2\v\b']],
    ['crlf', ['one\r\n\r\n\ftwo\t2\v\b\r\n']],
    ['lf', [TEXT]],
    ['cr', ['one\r\r\ftwo\t2\v\b\r']],
    ['nl', [TEXT]],
  ] as const)('lays text out as %s', async (layout, records) => {
    const byP = await sentByP(TEXT, { layout });
    expect(byP.offer.value(0x03)).toBe(BITS[layout]);
    expect(byP.lines).toEqual(records);
    expect((await sentByQ(TEXT, [effectors(BITS[layout] | 0x0780)])).lines).toEqual(records);
  });

  it.each([
    ['fortran', '40 C1 05 0B 16 F1 C2'],
    ['crlf', 'C1 05 0B 16 0D 25 0C C2 0D 25'],
    ['lf', 'C1 05 0B 16 25 0C C2 25'],
    ['cr', 'C1 05 0B 16 0D 0C C2 0D'],
    ['nl', 'C1 05 0B 16 15 0C C2 15'],
  ] as const)("uses EBCDIC's own controls for %s", async (layout, wire) => {
    const sent = await sentByP('A\t\v\b\n\fB\n', { layout, code: 'ebcdic' });
    expect(sent.content).toEqual(bytes(wire));
  });

  it.each([
    [0x0001, ['a', 'b']],
    [0x0030, ['a\r\nb\r\n']],
    [0x2020, ['a\nb\n']],
    [0x1010, ['a\rb\r']],
  ])('converts to the effectors %i, which are all that Q leaves', async (bits, records) => {
    expect((await sentByP('a\nb\n', { text: true }, [effectors(bits)])).lines).toEqual(records);
  });

  it.each([
    ['cannot end a line', 0x0080, /cannot end a line/],
    ['were not offered', 0x0002, /Format Effectors = 0002.*outside what was offered/],
  ])('refuses effectors that %s', async (_, bits, said) => {
    const error = await failure(sentByP('a\n', { text: true }, [effectors(bits)]));
    expect(error).toMatchObject({ state: 0x1002, message: expect.stringMatching(said) });
  });

  it('refuses to send another layout than the one asked for', async () => {
    const unknown: Param = [0x03, 0x02];
    const error = await failure(sentByP('a\n', { layout: 'fortran' }, [unknown]));
    expect(error).toMatchObject({ state: 0x1002, message: expect.stringMatching(/layout/) });
  });

  it('cuts embedded text into records of the agreed size', async () => {
    const sent = await sentByQ('abcde\nfg\n', [effectors(0x0030), [0x05, 0x2a, 3]]);
    expect(sent.lines).toEqual(['abc', 'de\r', '\nfg', '\r\n']);
  });

  it.each(LAYOUTS)('sends no line for an empty file as %s', async (layout) => {
    expect(await bothWays('', { layout })).toEqual([bytes(''), bytes('')]);
  });
});

describe('receiving', () => {
  it.each([
    ['a line to a record', 0x0001, ['a', '', ' b '], 'a\n\n b \n'],
    ['Fortran spacing', 0x0002, [' a', '0b', '-c', ' ', ''], 'a\n\nb\n\n\nc\n\n\n'],
    ['Fortran pages', 0x0002, ['1a', ' b', '1c'], '\fa\nb\n\fc\n'],
    ['Fortran overprinting', 0x0002, ['+a', '+_', ' b'], 'a\r_\nb\n'],
    ['an unknown Fortran control', 0x0002, ['?a', 'xb'], 'a\nb\n'],
    ['CR LF, split between records', 0x0030, ['a\r', '\nb', 'c\r\n\r', '\n'], 'a\nbc\n\n'],
    ['a CR that only returns', 0x0030, ['a\r_\r', '\r\nb\r'], 'a\r_\r\nb\r'],
    ['LF that implies CR', 0x2020, ['a\nb', 'c\n'], 'a\nbc\n'],
    ['CR that implies LF', 0x1010, ['a\rb', '\r', '\r'], 'a\nb\n\n'],
    ['an "implies" bit without its character', 0x1020, ['a\rb\n'], 'a\rb\n'],
    ['NL', 0x0040, ['a\n', 'b', '\n'], 'a\nb\n'],
    ['FF, VT, HT and BS', 0x0781, ['\fa\tb\v', 'c\b_'], '\fa\tb\v\nc\b_\n'],
    ['records and embedded ends together', 0x0031, ['a\r\nb', 'c'], 'a\nb\nc\n'],
    ['no effectors at all', 0x0000, ['a', 'b\r\n'], 'ab\r\n'],
  ])('stores %s', async (_, bits, records, text) => {
    expect(String(await storedByQ([effectors(bits)], ...records.map(record)))).toBe(text);
  });

  it('reads embedded line ends inside Fortran records', async () => {
    const stored = await storedByQ([effectors(0x0032)], record(' a\r\nb'), record('0c'));
    expect(String(stored)).toBe('a\nb\n\nc\n');
  });

  it('finds the Fortran control after empty and compressed sub-records', async () => {
    const terms: Param[] = [effectors(0x0002), [0x0e, 0x2a, 0x0001]];
    const stored = await storedByQ(terms, '43 "0" 81 "a"', '01 "1" 01 "1" 80', 'C2 " "');
    expect(String(stored)).toBe('\n00a\n\f1\n \n');
  });

  it('gives records no meaning in binary', async () => {
    const terms = [codes(0x0002), effectors(0x1012)];
    expect(await storedByQ(terms, level1('CS', 1), '82 "1\r"', '80', '81 "\n"')).toEqual(
      bytes('"1\r\n"'),
    );
  });

  it('is offered only what Q can read', async () => {
    const offer: Param = [0x03, 0xab, 0xffff];
    const { reply } = await ask(await startQ(), [mode(0x0001), filename('f'), offer]);
    expect(reply.value(0x03)).toBe(0x37f1);
  });
});

describe('a long text of mixed line lengths', () => {
  const LENGTHS = [0, 62, 63, 64, 0, 0, 126, 127, 1, 125, 2, 3, 4, 189, 61, 252, 253, 80, 5, 1000];
  const letters = Buffer.from(noise(8192).map((byte) => 0x20 + (byte % 95))).toString();
  const lines = Array.from(noise(2400, 2), (pick, index) => {
    const length = LENGTHS[pick % LENGTHS.length];
    return index % 7 ? letters.slice(index, index + length) : letters[index].repeat(length);
  });
  const text = lines.map((line) => `${line}\n`).join('');

  function recordsFor(layout: Layout) {
    if (layout === 'lines') return lines;
    if (layout === 'fortran') return lines.map((line) => ` ${line}`);
    return text.replaceAll('\n', LINE_ENDS[layout]).match(/[^]{1,1001}/g)!;
  }

  it.each(LAYOUTS)('goes out as %s', async (layout) => {
    const sent = await sentByP(text, { layout, recordSize: 1001 });
    expect(firstDifference(Buffer.from(sent.lines.join('|')), recordsFor(layout).join('|'))).toBe(
      -1,
    );
  });

  it.each(LAYOUTS)('comes in as %s', async (layout) => {
    const stored = await storedByP({ layout }, [], ...recordsFor(layout).map(record));
    expect(firstDifference(stored, text)).toBe(-1);
  });

  it.each<TransferOptions>([
    { text: true },
    { text: true, facilities: [] },
    { text: true, markSpacing: 4001 },
    { parity: 'odd' },
    { parity: 'even', layout: 'crlf', recordSize: 63 },
    { parity: 'zero', layout: 'cr', recordSize: 64 },
    { code: 'ebcdic' },
    { code: 'ebcdic', layout: 'fortran' },
    { code: 'ebcdic', layout: 'nl' },
  ])('crosses between niftp ends with %j', async (options) => {
    const copies = await bothWays(text, options);
    expect(copies.map((copy) => firstDifference(copy, text))).toEqual([-1, -1]);
  });

  it.each<TransferOptions>([
    { text: true },
    { layout: 'fortran' },
    { layout: 'crlf', recordSize: 63 },
  ])('crosses with characters of every width, saved with CR LF, with %j', async (options) => {
    const wide = text.replaceAll('a', 'é').replaceAll('b', '€').replaceAll('c', '😀');
    const copies = await bothWays(wide.replaceAll('\n', '\r\n'), options);
    expect(copies.map((copy) => firstDifference(copy, wide))).toEqual([-1, -1]);
  });

  it('crosses when it is nothing but line ends', async () => {
    const blank = '\n'.repeat(200_000);
    const copies = await bothWays(blank, { text: true });
    expect(copies.map((copy) => firstDifference(copy, blank))).toEqual([-1, -1]);
  });
});
