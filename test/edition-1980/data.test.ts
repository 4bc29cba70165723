import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { get, put, type TransferOptions } from '../../src/index.js';
import { startQ } from '../support/daemon.js';
import { noise, scratchFile } from '../support/files.js';
import { bytes, level1, record } from '../support/peer.js';
import {
  acknowledgeStop,
  begin,
  BINARY,
  binaryData,
  collect,
  deliver,
  expectSame,
  GET,
  grant,
  host,
  IN_1980,
  PUT,
  SPACING,
  stop,
} from './partner.js';

/** The same terms as an SFT to our Q, and as options and an RPOS for our P. */
interface Terms {
  sft: string;
  options?: TransferOptions;
  rpos?: string;
}

const under = (facilities?: string) => (facilities ? `0E/22=${facilities}` : '');
const binary = (facilities?: string): Terms => ({
  sft: `${BINARY} ${under(facilities)}`,
  rpos: under(facilities),
});
const text = (format: string, facilities?: string): Terms => {
  const both = `03/22=00${format} ${under(facilities)}`;
  return { sft: both, options: { text: true }, rpos: both };
};
const words = (wordSize: number, recordSize = 0xffff): Terms => ({
  sft: `${BINARY} 24/23=${wordSize.toString(16)} 05/23=${recordSize.toString(16)}`,
  options: { wordSize, recordSize },
});

/** Brings the product as far as GO, as the sender or the receiver of `content`. */
async function start(side: string, isSender: boolean, terms: Terms, content: string | Buffer) {
  if (side === 'Q') {
    const q = await startQ({ file: content });
    const { peer } = await begin(q.port, isSender ? GET : PUT, terms.sft);
    return { peer, finish: (state?: string) => stop(peer, state).then(() => q.read('file')) };
  }
  const q = await host();
  const file = scratchFile(content);
  const options = { ...IN_1980, ...terms.options };
  const outcome = (isSender ? put(file, q.url, options) : get(q.url, file, options)).catch(String);
  const peer = await q.accept();
  await grant(peer, terms.rpos ?? '');
  const finish = async () => {
    await acknowledgeStop(peer);
    await outcome;
    return readFileSync(file);
  };
  return { peer, finish };
}

const marksOf = (count: number) => Array.from({ length: count }, (_, at) => (at + 1) * SPACING);

describe.for(['P', 'Q'])('our %s as the sender', (side) => {
  async function sent(terms: Terms, content: string | Buffer) {
    const { peer, finish } = await start(side, true, terms, content);
    peer.wordBytes = (terms.options?.wordSize ?? 8) / 8;
    const received = await collect(peer);
    await finish();
    return received;
  }

  test.for([
    ['01', ['a\tb', '', 'c\fd'], ''],
    ['02', [' a\tb', ' ', ' c', '1d'], ''],
    ['04', ['a\tb', '', 'c\fd'], ''],
    ['08', ['a\tb\r\n\r\nc'], 'd\r\n'],
    ['10', ['a\tb\r\n\r\nc'], 'd\r\n'],
    ['20', ['a\tb\r\n\r\nc\fd\r\n'], ''],
    ['40', ['a\tb\r\n\r\nc\fd\r\n'], ''],
    ['80', ['a\tb\n\nc\fd\n'], ''],
  ] as const)('lays out format %s', async ([format, expected, open]) => {
    const { records, content } = await sent(text(format), 'a\tb\n\nc\fd\n');
    expect(records.map(String)).toEqual(expected);
    expect(String(content)).toBe(expected.join('') + open);
  });

  test.for([
    ['01', 0],
    ['02', 0],
    ['10', 0],
    ['20', 1],
    ['80', 1],
  ] as const)('sends an empty file in format %s as %i records', async ([format, count]) => {
    const { records, commands } = await sent(text(format), '');
    expect([records.length, commands]).toEqual([count, ['SS 00', 'ES 00']]);
  });

  test.for([
    ['01', 9 * 204 + 8],
    ['02', 10 * 204 + 9],
    ['10', 11 * 204 + 8],
    ['40', 11 * 204 + 8],
    ['80', 2048],
  ] as const)('counts stored bytes to a mark in format %s', async ([format, onWire]) => {
    const { marks } = await sent(text(format), '123456789\n'.repeat(1100));
    expect([marks.length, marks[0]]).toEqual([5, onWire]);
  });

  test.for([
    [0, 0],
    [2048, 0],
    [2049, 1],
    [4096, 1],
    [300 * 2048 + 1, 300],
  ])('sends %i bytes as one record with %i marks inside', async ([size, count]) => {
    const { records, marks, commands } = await sent(binary(), noise(size));
    expect([records.length, marks]).toEqual([1, marksOf(count)]);
    expect(commands.slice(0, 2)).toEqual(['SS 00', 'CS 01']);
    expectSame(records[0], noise(size));
  });

  test.for([
    ['0000', 0],
    ['0002', 40],
    ['0004', 40],
  ] as const)('under facilities %s sends %i marks, and never waits', async ([bits, count]) => {
    const { peer, finish } = await start(side, true, binary(bits), noise(40 * SPACING + 1));
    expect((await peer.data()).marks).toEqual(marksOf(count));
    peer.send(level1('ER'));
    await finish();
  });

  test('takes an MR although acknowledgements were not agreed', async () => {
    expect((await sent(binary('0002'), noise(40 * SPACING))).marks).toHaveLength(39);
  });

  test('stops at a full window, where it can be held and sent back', async () => {
    const content = noise(40 * SPACING);
    const { peer, finish } = await start(side, true, binary(), content);
    await peer.data((mark) => mark === 32);
    peer.send(level1('QR', 0x10));
    expect(await peer.piece()).toEqual({ name: 'ES', argument: 0x10 });
    peer.send(level1('MR', 30), level1('RR', 30), level1('ER', 0x10));
    const again = await collect(peer);
    expect(again.commands.slice(0, 3)).toEqual(['SS 1E', 'CS 01', 'MS 1F']);
    expectSame(again.content, content.subarray(30 * SPACING));
    await finish();
  });

  test.for([
    ['text', '0001', true],
    ['text', '0040', false],
    ['binary', '0001', false],
    ['binary', '0040', true],
  ] as const)('compresses %s under facilities %s: %s', async ([type, bits, expected]) => {
    const line = `${'x'.repeat(200)}\n`;
    const { compressed, content } = await sent(
      type === 'text' ? text('80', bits) : binary(bits),
      line,
    );
    expect([compressed, String(content)]).toEqual([expected, line]);
  });

  test.for([16, 32, 64])('counts in %i-bit words, and pads the last', async (bits) => {
    const { content, marks } = await sent(words(bits), noise(5001));
    expectSame(content, Buffer.concat([noise(5001)], 5000 + bits / 8));
    expect(marks).toEqual(marksOf(2));
  });

  test('measures the record size in words', async () => {
    const { records } = await sent(words(16, 100), noise(500));
    expect(records.map(({ length }) => length)).toEqual([200, 200, 100]);
  });
});

describe.for(['P', 'Q'])('our %s as the receiver', (side) => {
  async function stored(terms: Terms, ...data: (string | Buffer)[]) {
    const { peer, finish } = await start(side, false, terms, 'old');
    await deliver(peer, ...data);
    return finish();
  }

  test.for([
    ['01', '83 "a" 0D "b" 80 01 "c"', 'a\rb\n\nc'],
    ['01', '81 E1', 'a\n'],
    ['01', '01 "a" 80', 'a\n'],
    ['02', '82 " a" 82 "0b" 82 "-c" 82 "1d" 82 "+e"', 'a\n\nb\n\n\nc\fd\re\n'],
    ['02', '82 "0a"', '\na\n'],
    ['02', '', ''],
    ['04', '82 "a" 0D 81 "b"', 'a\nb\n'],
    ['08', '83 "a" 0D0A 03 "b" 0D0A', 'a\n\fb\n'],
    ['10', '83 "a" 0D0A 03 "b" 0D0A', 'a\n\fb\n'],
    ['20', '82 "a" 0D 82 0A "b"', 'a\nb'],
    ['40', '85 "a" 0D "b" 0D0A', 'a\rb\n'],
    ['80', '83 E9 0D0A 81 00', '\xe9\r\n\0'],
    ['80', '80', ''],
    ['80', '43 "a" 40 01 "b" C0', 'aaab'],
    ['80', '0042F0 81 "a"', 'a'],
  ])('reads format %s: %s', async ([format, data, expected]) => {
    expect((await stored(text(format), `004000 ${data} 004300`)).toString('latin1')).toBe(expected);
  });

  test.for<[string, Terms, string, string]>([
    ['words', words(16), '004201 02 01020304 81 0500', '01020304 0500'],
    ['a run of words', words(32), '004201 C2 01020304', '01020304 01020304'],
    ['runs under text compression', binary('0001'), '004201 C3 FF', 'FFFFFF'],
    ['the low bits of CS', binary(), '0042F1 81 8A', '8A'],
    ['marks at any spacing', binary(), '004201 01 01 004101 01 02 004102 80', '0102'],
  ])('reads %s', async ([, terms, data, expected]) => {
    expect(await stored(terms, `004000 ${data} 004300`)).toEqual(bytes(expected));
  });

  test('takes a record of any length, and marks beyond 255', async () => {
    const content = noise(300 * SPACING);
    expectSame(await stored(binary(), binaryData(content)), content);
  });

  test.for<[string, Terms, string]>([
    ['CS 02', binary(), '004000 004202'],
    ['CS 03', binary(), '004000 004203'],
    ['binary in text', text('80'), '004000 004201'],
    ['text in binary', binary(), '004000 81 "a"'],
    ['SS with the wrong mark', binary(), '004005'],
    ['a record too long', words(8, 2), '004000 004201 84 "abcd"'],
  ])('answers %s with QR(22)', async ([, terms, data]) => {
    const { peer, finish } = await start(side, false, terms, 'old');
    peer.send(data);
    expect(await peer.level1()).toBe('QR 22');
    peer.send('004322');
    expect(await peer.level1()).toBe('ER 22');
    expect(String(await finish('3011'))).toBe('old');
  });
});

test('our Q gives the bytes unchanged in format 80', async () => {
  const content = bytes('E9 0D0A 00 "no line end"');
  const { peer } = await start('Q', true, text('80'), content);
  expect((await collect(peer)).records).toEqual([content]);
});

test.for(['0004', '0008', '000F'])('Data Type %s lets the sender switch codes', async (type) => {
  const { peer, finish } = await start('Q', false, { sft: `20/22=${type}` }, '');
  await deliver(peer, '004000', record('a'), '004201 81 FF 004200', record('b'), '004300');
  expect(await finish()).toEqual(bytes('"a" 0A FF "b" 0A'));
});

test('between two of our ends, the padding of the last word is dropped', async () => {
  const q = await startQ();
  const options = { ...IN_1980, wordSize: 32 };
  const back = scratchFile('');
  await put(scratchFile('abcde'), `${q.url}file`, options);
  await get(`${q.url}file`, back, options);
  expect([q.read('file'), readFileSync(back)].map(String)).toEqual(['abcde', 'abcde']);
});

test('a time-out closes the connection, with no ES or QR', async () => {
  const q = await startQ({ file: 'hi\n' });
  const terms = `${BINARY} 0D/22=0001 0E/22=0000`;
  const [giving, taking] = await Promise.all([GET, PUT].map((sft) => begin(q.port, sft, terms)));
  await giving.peer.data();
  expect([...(await giving.peer.closed()), ...(await taking.peer.closed())]).toEqual([]);
});
