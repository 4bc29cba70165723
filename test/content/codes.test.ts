import { spawnSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { put } from '../../src/index.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratchFile, tree } from '../support/files.js';
import { bytes, level1, record } from '../support/peer.js';
import {
  ask,
  bothWays,
  codes,
  effectors,
  fetchFromQ,
  filename,
  mapping,
  mode,
  sendToQ,
  sentByP,
  sentByQ,
  storedByP,
  storedByQ,
} from './plain-ends.js';

const EBCDIC = level1('CS', 0x02);

function iconv(page: string, input: Uint8Array) {
  const { status, stdout } = spawnSync('iconv', ['-f', `IBM${page}`, '-t', 'UTF-8'], { input });
  return status === 0 ? stdout : undefined;
}

describe.each(['037', '285', '500', '1047'] as const)('EBCDIC code page %s', (codePage) => {
  const LINE_ENDS = [0x0d, 0x15, 0x25];
  const all = Buffer.from([...Array(256).keys()].filter((byte) => !LINE_ENDS.includes(byte)));
  const characters = iconv(codePage, all);

  it.skipIf(!characters)('is read and written as iconv has it', async () => {
    const line = `${characters}\n`;
    expect(String(await storedByP({ codePage }, [effectors(1)], EBCDIC, record(all)))).toBe(line);
    expect((await sentByP(line, { codePage }, [effectors(1)])).records).toEqual([all]);
  });

  it.skipIf(!characters)('is read and written alike in text that is all ASCII', async () => {
    const ascii = all.filter((_, index) => String(characters)[index] < '\x80');
    const line = `${iconv(codePage, ascii)}\n`;
    expect(String(await storedByP({ codePage }, [effectors(1)], EBCDIC, record(ascii)))).toBe(line);
    expect((await sentByP(line, { codePage }, [effectors(1)])).records).toEqual([ascii]);
  });
});

describe('EBCDIC', () => {
  it.each([
    [undefined, 'BA BB C0 D0'],
    ['1047', 'AD BD C0 D0'],
  ] as const)('puts brackets and braces where page %s has them', async (codePage, wire) => {
    const sent = await sentByP('[]{}\n', { code: 'ebcdic', codePage }, [effectors(1)]);
    expect(sent.commands).toEqual(['SS 00', 'CS 02', 'ES 00']);
    expect(sent.records).toEqual([bytes(wire)]);

    const q = await startQ({ f: '[]{}\n' }, { codePage });
    const given = await fetchFromQ(q, [mode(0x8002), filename('f'), codes(0x0004)]);
    expect(given.records).toEqual([bytes(wire)]);
  });

  it("uses a niftp caller's page, whatever Q's own is", async () => {
    const q = await startQ({}, { codePage: '1047' });
    await put(scratchFile('[£$]\n'), `${q.url}f`, { codePage: '285' });
    expect(String(q.read('f'))).toBe('[£$]\n');
  });

  it('takes both NL and LF for line ends', async () => {
    const terms = [codes(0x0004), effectors(0x2060)];
    expect(String(await storedByQ(terms, EBCDIC, '84 C1 15 C2 25'))).toBe('A\nB\n');
  });

  it.each([
    ['037', 'ok\nté€\n', /line 2, column 3 .*U\+20AC.*037.*binary/],
    ['285', '¯\n', /line 1, column 1 .*U\+00AF.*285/],
    ['500', 'a\u0085b\n', /line 1, column 2 .*U\+0085/],
  ] as const)('names the place of a character that page %s lacks', async (codePage, text, said) => {
    const q = await startQ();
    const error = await failure(put(scratchFile(text), `${q.url}f`, { codePage }));
    expect(error).toMatchObject({ code: 'BAD_CONTENT', message: expect.stringMatching(said) });
    expect(tree(q.directory)).toEqual([]);
  });
});

describe('parity', () => {
  // A and ~ have an even number of ones; C and the space, an odd number.
  const TEXT = 'AC ~A\n';
  const CASES = [
    { parity: 'odd', bits: 0x2001, select: 0x10, wire: 'C1 43 20 FE C1', end: '0D 8A' },
    { parity: 'even', bits: 0x4001, select: 0x20, wire: '41 C3 A0 7E 41', end: '8D 0A' },
    { parity: 'zero', bits: 0x8001, select: 0x30, wire: '41 43 20 7E 41', end: '0D 0A' },
  ] as const;

  it.each(CASES)('is made $parity by a sender', async ({ parity, bits, select, wire, end }) => {
    const byP = await sentByP(TEXT, { parity }, [effectors(1)]);
    expect(byP.offer.value(0x02)).toBe(bits);
    expect(byP.commands).toEqual(['SS 00', `CS ${select.toString(16)}`, 'ES 00']);
    expect(byP.records).toEqual([bytes(wire)]);
    expect((await sentByQ(TEXT, [codes(bits), effectors(0x30)])).content).toEqual(
      bytes(wire + end),
    );
  });

  it.each(CASES)('$parity is taken off by a receiver', async ({ bits, select, wire, end }) => {
    const cs = level1('CS', select);
    expect(String(await storedByQ([codes(bits)], cs, `85 ${wire}`))).toBe(TEXT);
    expect(String(await storedByQ([codes(bits), effectors(0x30)], cs, `87 ${wire}${end}`))).toBe(
      TEXT,
    );
  });

  it.each(CASES)('that is not $parity fails the transfer', async ({ parity, bits, select }) => {
    const good = { odd: 0xc1, even: 0x41, zero: 0x41 }[parity];
    const q = await startQ();
    for (const [index, at] of [0, 61, 63, 130].entries()) {
      const line = Buffer.alloc(131, good).fill(good ^ 0x80, at, at + 1);
      const terms = [mode(0x0001), filename('f'), codes(bits)];
      const { ending } = await sendToQ(q, terms, [level1('CS', select), record(line)]);
      expect(ending).toBe('QR 21');
      expect((await q.finished(index + 1)).error?.message).toContain(`${parity} parity`);
    }
    expect(tree(q.directory)).toEqual([]);
  });

  it('is ignored by default', async () => {
    expect(String(await storedByQ([], '84 C1 41 C3 43'))).toBe('AACC\n');
  });

  it('is ignored in binary and EBCDIC', async () => {
    const stored = await storedByQ(
      [codes(0x2007)],
      level1('CS', 0x11),
      '82 41 C1',
      EBCDIC,
      '81 C3',
    );
    expect(stored).toEqual(bytes('41 C1 "C\n"'));
  });
});

describe('code selection', () => {
  it('may change inside a file', async () => {
    const stored = await storedByQ(
      [codes(0x700f), mapping(0x000c)],
      ...['81 "a"', EBCDIC, '81 82', level1('CS', 0x01), '83 BC 3A 12', level1('CS', 0x10)],
      ...['81 E3', level1('CS', 0x03), '82 FF 0D', level1('CS', 0x00), '81 "d"'],
    );
    expect(stored).toEqual(bytes('"a\nb\n" BC 0A 23 01 "c\n" FF 0D "d\n"'));
  });

  it('ends a Fortran line before binary data', async () => {
    const terms = [codes(0x1003), effectors(0x0002)];
    const stored = await storedByQ(terms, '82 " a"', level1('CS', 1), '81 FF');
    expect(stored).toEqual(bytes('"a\n" FF'));
  });

  it.each([
    ['a code that was not agreed', 0x1001, [EBCDIC, '81 C1']],
    ['a parity that was not agreed', 0x2001, [level1('CS', 0x20), '81 41']],
    ['a reserved code', 0xf00f, [level1('CS', 0x05), '81 41']],
    ['data before the CS that it needs', 0x0002, ['81 41']],
  ])('treats %s as a protocol error', async (_, bits, data) => {
    const q = await startQ();
    const { ending } = await sendToQ(q, [mode(0x0001), filename('f'), codes(bits)], data);
    expect(ending).toBe('QR 22');
    expect(tree(q.directory)).toEqual([]);
  });

  it.each([
    [0x0002, 'CS 01', '41 0A'],
    [0x0004, 'CS 02', 'C1'],
    [0x0008, 'CS 03', '41 0A'],
    [0x2001, 'CS 10', 'C1'],
  ])('is repeated after each SS (Codes %i)', async (bits, select, wire) => {
    const q = await startQ({ f: 'A\n' });
    const { peer } = await ask(q, [mode(0x8002), filename('f'), codes(bits), [0x0e, 0x2a, 0x0c]]);
    peer.send('82 01 00');
    const first = await peer.data();
    peer.send(level1('RR', 0));
    for (const { commands, content } of [first, await peer.data()]) {
      expect(commands).toEqual(['SS 00', select, 'ES 00']);
      expect(content).toEqual(bytes(wire));
    }
  });

  it('is left out for IA5 of any parity', async () => {
    expect((await sentByQ('A\n', [])).commands).toEqual(['SS 00', 'ES 00']);
  });
});

describe('a private code', () => {
  const content = Buffer.concat([bytes('EF BB BF 0D 0A 0D'), noise(1000)]);

  it('passes untouched between niftp ends', async () => {
    expect(await bothWays(content, { code: 'private' })).toEqual([content, content]);
  });

  it('passes untouched to and from another program', async () => {
    expect((await sentByP(content, { code: 'private' })).content).toEqual(content);
    const data = [level1('CS', 3), record(content.subarray(0, 200)), record('\r\n')];
    expect(await storedByQ([codes(0x0008), effectors(0x0031)], ...data)).toEqual(
      Buffer.concat([content.subarray(0, 200), bytes('0D 0A')]),
    );
  });
});
