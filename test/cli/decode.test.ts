import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { traceLine } from '../../src/index.js';
import { dissected } from '../support/captures.js';
import { niftp } from '../support/command.js';
import { startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { bytes } from '../support/peer.js';

type Chunk = [from: 'P' | 'Q', script: string];

const SFT = '8F 04 03 01 2A 0001 40 32 01 "f" 44 32 02 "pw"';
const DIALOGUE: Chunk[] = [
  ['P', SFT],
  ['Q', '86 02 01 05 22 0050'],
  ['P', '82 01 00  00 40 00  82 "ab" 01 "c" C4 "d"  00 41 01'],
  ['Q', '00 45 01'],
  ['P', '00 43 00'],
  ['Q', '00 47 00'],
  ['P', '86 00 01 0F 2A 2000'],
];
const LINES = [
  '0 P -> Q  SFT Mode of Access = make, Filename = "f", Username Password = (hidden)',
  '0 P <- Q  RPOS Maximum Record Size = 80',
  '16 P -> Q  GO',
  '19 P -> Q  SS 0',
  '22 P -> Q  data: 7 bytes, 2 records',
  '29 P -> Q  MS 1',
  '7 P <- Q  MR 1',
  '32 P -> Q  ES(OK)',
  '10 P <- Q  ER(OK)',
  '35 P -> Q  STOP State of Transfer = 2000',
];

function jsonLines(chunks: Chunk[]) {
  return chunks
    .map(([from, script]) => `${JSON.stringify({ from, hex: bytes(script).toString('hex') })}\n`)
    .join('');
}

async function decoded(capture: string | Buffer) {
  return (await dissected(Buffer.from(capture))).map(
    ({ offset, event }) => `${offset} ${traceLine(event)}`,
  );
}

describe('a capture', async () => {
  const saved = jsonLines(DIALOGUE);

  it.each([
    ['as written', saved],
    ['with CR LF and blank lines', `\r\n${saved.replaceAll('\n', '\r\n\r\n')}`],
    ['with a byte-order mark and no last newline', `\ufeff${saved.trimEnd()}`],
    ['as UTF-16', Buffer.from(`\ufeff${saved}`, 'utf16le')],
  ])('gives each command at its offset, %s', async (_, capture) => {
    expect(await decoded(capture)).toEqual(LINES);
  });

  it('gives the same when every byte came by itself', async () => {
    const single = DIALOGUE.flatMap(([from, script]) =>
      Array.from(bytes(script), (byte): Chunk => [from, Buffer.of(byte).toString('hex')]),
    );
    expect(await decoded(jsonLines(single))).toEqual(LINES);
  });

  it.each([
    ['P', '->'],
    ['Q', '<-'],
  ])('may be the raw bytes that %s sent', async (side, arrow) => {
    const own = DIALOGUE.filter(([from]) => from === side).map(([, script]) => script);
    expect(await decoded(bytes(own.join(' ')))).toEqual(
      LINES.filter((line) => line.includes(arrow)),
    );
  });

  it.each([
    ['an unknown command', '82 01 00  82 09 00', /^3 .*unknown command, 09/],
    ['too few parameters', '86 04 02 01 2A 0001', /^0 .*truncated SFT/],
    ['bytes after the parameters', '83 01 00 FF', /^0 .*bytes after/],
    ['an end inside a command', '82 01 00  86 00 01', /^3 .*truncated inside a command/],
    ['an end inside data', '82 01 00  00 40 00  81 "a" 85 "bc"', /^8 .*truncated/],
    ['an unknown Level 1 command', '82 01 00  00 40 00  00 48 00', /^6 /],
    ['a mark out of turn', '82 01 00  00 40 00  00 41 02', /^6 .*mark 1 was due/],
    ['an undefined status', '82 01 00  00 40 00  00 43 77', /^6 .*status/],
  ])('is marked where it has %s', async (_, script, fault) => {
    const marked = (await decoded(bytes(script))).filter((line) => line.includes('MALFORMED'));
    expect(marked).toEqual([expect.stringMatching(fault)]);
  });

  it.each([
    ['{"from":"P","hex":"8', /line 2 .*JSON/],
    ['{"from":"R","hex":"80"}', /line 2 .*"from"/],
    ['{"from":"P","hex":"8g"}', /line 2 .*"hex"/],
  ])('is refused, by line, for %s', async (line, said) => {
    await expect(decoded(jsonLines([['P', SFT]]) + line)).rejects.toThrow(said);
  });
});

describe('niftp decode', async () => {
  it('prints JSON from standard input, and exits with 1 for what is malformed', async () => {
    const input = bytes('82 01 00  82 09 00');
    const { status, stdout } = await niftp(['decode', '--json', '-'], { input });
    expect(status).toBe(1);
    expect(JSON.parse(`[${stdout.trim().replaceAll('\n', ',')}]`)).toMatchObject([
      { offset: 0, malformed: false, from: 'P', text: 'GO' },
      { offset: 3, malformed: true },
    ]);
  });

  it('gives back the lines of --trace from what --capture recorded', async () => {
    const q = await startQ();
    const capture = join(scratch(), 'call.jsonl');
    const options = ['--text', '--trace', '--capture', capture];
    const sent = await niftp(['put', scratchFile('one\ntwo\n'), q.url, ...options]);
    const { status, stdout } = await niftp(['decode', capture]);

    const traffic = (text: string) => text.match(/P (->|<-) Q .*/g);
    expect(status).toBe(0);
    expect(stdout).toMatch(/^ +0 {2}P -> Q {2}SFT /);
    expect(traffic(stdout)).toContain('P -> Q  data: 6 bytes, 2 records');
    expect(traffic(stdout)).toEqual(traffic(sent.stderr));
    expect(readFileSync(capture, 'utf8')).toMatch(/^{"from":"Q","hex":"[\da-f]+"}$/m);
    // It holds any password that was sent.
    expect(statSync(capture).mode & 0o777).toBe(0o600);
  });
});
