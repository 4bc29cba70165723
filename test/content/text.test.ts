import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { get, put } from '../../src/index.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile, tree } from '../support/files.js';
import { bytes } from '../support/peer.js';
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
  STATE,
  type Content,
} from './plain-ends.js';

const TEXT = { text: true };
const utf16le = (text: string) => Buffer.from(text, 'utf16le');
const utf16be = (text: string) => utf16le(text).swap16();

const SAVED_AS: [string, (text: string) => Content][] = [
  ['LF', (text) => text],
  ['CR LF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR', (text) => text.replaceAll('\n', '\r')],
  ['mixed line ends', (text) => text.replace('\n', '\r').replace('\n', '\r\n')],
  ['no last newline', (text) => text.slice(0, -1)],
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['UTF-16 LE', (text) => utf16le(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16 BE', (text) => utf16be(`\ufeff${text}`)],
  ['unmarked UTF-16 LE', utf16le],
  ['unmarked UTF-16 BE', utf16be],
];

/** What Q stores of a stream that comes in these pieces. */
async function streamed(pieces: Content[]) {
  const q = await startQ();
  await put(Readable.from(pieces), `${q.url}f`, TEXT);
  return String(q.read('f'));
}

const byteByByte = (content: Content) => Array.from(Buffer.from(content), (one) => Buffer.of(one));

describe.each(SAVED_AS)('text saved with %s', (_, save) => {
  const CLEAN = 'first \n\n\n\tnaïve € 😀 \ufeff\ufffd\nlast\n';

  it('reaches another program as the same lines', async () => {
    const sent = await sentByP(save('first \n\n\n\tlast\n'), TEXT, [effectors(1)]);
    expect(sent.lines).toEqual(['first ', '', '', '\tlast']);
  });

  it('crosses between niftp ends as the clean file', async () => {
    expect((await bothWays(save(CLEAN), TEXT)).map(String)).toEqual([CLEAN, CLEAN]);
  });

  it('reads the same a byte at a time', async () => {
    expect(await streamed(byteByByte(save(CLEAN)))).toBe(CLEAN);
  });
});

describe('the edges of a text file', () => {
  it.each([
    ['\ufeff', ''],
    ['a', 'a\n'],
    ['é', 'é\n'],
    ['\r', '\n'],
    ['\n\r', '\n\n'],
    ['a\r\r\n', 'a\n\n'],
    ['a\n\n\n', 'a\n\n\n'],
    ['a \0\x1a\x7f\n', 'a \0\x1a\x7f\n'],
  ])('%j arrives as %j', async (saved, clean) => {
    expect((await bothWays(saved, TEXT)).map(String)).toEqual([clean, clean]);
  });

  it('keeps CR LF whole wherever a read ends', async () => {
    // Every odd offset holds a CR, so any read of an even size ends on one.
    const saved = `a${'\r\n'.repeat(600_000)}`;
    const copies = await bothWays(saved, { layout: 'lf' });
    const clean = `a${'\n'.repeat(600_000)}`;
    expect(copies.map((copy) => firstDifference(copy, clean))).toEqual([-1, -1]);
  });

  it('leaves everything as it is without the text option', async () => {
    const saved = utf16le('\ufeffa\r\nb');
    expect(await bothWays(saved, {})).toEqual([saved, saved]);
  });
});

describe('another encoding', () => {
  it.each([
    ['latin1', '"caf" E9 0D 0A', 'café\n'],
    ['windows-1252', '93 80 94', '“€”\n'],
    ['shift_jis', '93 FA 96 7B 0A', '日本\n'],
    ['utf-16le', 'E5 65 2C 67', '日本\n'],
    ['latin1', 'EF BB BF C3 A9', 'é\n'],
  ])('is read as %s when named, unless marked otherwise', async (encoding, saved, clean) => {
    expect((await bothWays(bytes(saved), { encoding })).map(String)).toEqual([clean, clean]);
  });

  it.each([
    ['Latin-1', bytes('"ok\r\nécaf" E9 " x"'), /line 2, column 5 .*UTF-8.*--encoding.*binary/],
    ['a character cut short', bytes('"ab" E2 82'), /line 1, column 3 .*UTF-8/],
    ['a character cut short by its next', bytes('"ab" EF BF "c"'), /line 1, column 3 .*UTF-8/],
    ['half a UTF-16 unit', bytes('FF FE 61 00 0A 00 62'), /line 2, column 1 .*UTF-16/],
    ['half a surrogate pair', bytes('FF FE 61 00 3D D8 61 00'), /line 1, column 2 .*UTF-16/],
    ['UTF-32', bytes('FF FE 00 00 61 00 00 00'), /UTF-32/],
    ['a late stray byte', bytes(`"${'line\n'.repeat(250_000)}a" FF`), /line 250001, column 2 /],
  ])('is refused with its place and the way out: %s', async (_, saved, said) => {
    const q = await startQ({ f: saved });
    const here = scratch();
    const expected = { code: 'BAD_CONTENT', message: expect.stringMatching(said) };
    expect(await failure(put(q.path('f'), `${q.url}copy`, TEXT))).toMatchObject(expected);
    expect(await failure(get(`${q.url}f`, here, TEXT))).toMatchObject(expected);
    expect([tree(q.directory), tree(here)]).toEqual([['f'], []]);
  });

  it('is refused with its place in a stream too', async () => {
    const error = await failure(streamed(['one\ntw', 'ö', bytes('FF')]));
    expect(error.message).toMatch(/line 2, column 4 .*--encoding/);
  });
});

describe('characters beyond IA5', () => {
  it('travel as UTF-8 under the private code, and only when there are some', async () => {
    const q = await startQ();
    const selections = async (text: string) => {
      const said: string[] = [];
      await put(scratchFile(text), `${q.url}f`, {
        text: true,
        onTrace: (event) => event.kind === 'traffic' && said.push(event.text),
      });
      return said.filter((line) => line.startsWith('CS'));
    };
    expect(await selections('é\n')).toEqual(['CS private']);
    expect(await selections('e\n')).toEqual([]);
  });

  it('are not sent to another program, even one that allows private codes', async () => {
    const error = await failure(sentByP('ok\n\tx😀\n', TEXT, [codes(0x1009)]));
    expect(error.message).toMatch(/line 2, column 3 .*U\+1F600.*IA5.*binary/);
  });

  it('make Q refuse another program, with their place', async () => {
    const { reply } = await ask(await startQ({ f: 'ok\né\n' }), [mode(0x8002), filename('f')]);
    expect([reply.name, reply.value(STATE)]).toEqual(['RNEG', 0x1013]);
    expect(reply.value(0x71)).toMatch(/line 2, column 1 .*U\+00E9/);
  });

  it('cannot go with a parity', async () => {
    const error = await failure(bothWays('é\n', { parity: 'even' }));
    expect(error.message).toMatch(/line 1, column 1 .*IA5/);
  });
});

describe('a long line', () => {
  const line = (length: number) => `short\n${'ab'.repeat(length).slice(0, length)}\nend\n`;

  it.each([
    [80, 80],
    [80, 81],
    [undefined, 65_535],
    [undefined, 65_536],
    [undefined, 300_000],
  ])('crosses between niftp ends: records of %s, a line of %i', async (recordSize, length) => {
    const copies = await bothWays(line(length), { text: true, recordSize });
    expect(copies.map((copy) => firstDifference(copy, line(length)))).toEqual([-1, -1]);
  });

  it('is measured in bytes when it travels as UTF-8', async () => {
    const text = `${'é'.repeat(41)}\n`;
    expect((await bothWays(text, { text: true, recordSize: 80 })).map(String)).toEqual([
      text,
      text,
    ]);
  });

  it('is measured in characters when it travels as EBCDIC', async () => {
    const sent = await sentByP(`${'é'.repeat(80)}\n`, {
      code: 'ebcdic',
      layout: 'lines',
      recordSize: 80,
    });
    expect(sent.records).toEqual([Buffer.alloc(80, 0x51)]);
  });

  it('crosses from a stream', async () => {
    expect(firstDifference(Buffer.from(await streamed([line(70_000)])), line(70_000))).toBe(-1);
  });

  it('fills a record of the default size exactly', async () => {
    expect((await sentByQ(line(252), [])).records.map(({ length }) => length)).toEqual([5, 252, 3]);
  });

  it('goes embedded to another program that allows it', async () => {
    const sent = await sentByQ(line(253), [[0x03, 0xab, 0x0031]]);
    expect(sent.reply.value(0x03)).toBe(0x0030);
    expect(String(sent.content)).toBe(line(253).replaceAll('\n', '\r\n'));
  });

  it('is refused by Q, by number, where only records are allowed', async () => {
    const q = await startQ({ f: line(253) });
    const { reply } = await ask(q, [mode(0x8002), filename('f'), effectors(0x0001)]);
    expect(reply.name).toBe('RNEG');
    expect(reply.value(0x71)).toMatch(/line 2 .*252/);
  });

  it('is refused by P, by number, when Q lowers the record size', async () => {
    const error = await failure(sentByP(line(81), TEXT, [effectors(1), [0x05, 0x22, 80]]));
    expect(error.message).toMatch(/line 2 .*80.*--layout crlf/);
  });

  it('leaves room for the Fortran control', async () => {
    const options = { layout: 'fortran', recordSize: 80 } as const;
    expect((await sentByP(line(79), options)).records[1]).toHaveLength(80);
    expect((await failure(sentByP(line(80), options))).message).toMatch(/line 2 /);
  });
});

it.each([utf16le, utf16be])('knows unmarked UTF-16 in other alphabets too (%#)', async (save) => {
  for (const text of ['привет\n', 'γειά\n', 'שלום\n'])
    expect(await streamed([save(text)])).toBe(text);
});
