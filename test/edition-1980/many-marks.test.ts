import { statSync, truncateSync } from 'node:fs';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { get, put, type Input, type Notice } from '../../src/index.js';
import { failure, startQ } from '../support/daemon.js';
import { scratchFile } from '../support/files.js';
import { bytes, call, level0, level1, scriptedQ, type Peer } from '../support/peer.js';
import {
  acknowledgeStop,
  ask,
  BINARY,
  deliver,
  dial,
  GET,
  grant,
  host,
  IN_1980,
  PUT,
  refuse,
  SERVICE,
  SPACING,
  stop,
} from './partner.js';

const LARGEST = 134_215_680;
const MARK_FACILITIES = 0x0e;
const SIZES = [
  [LARGEST, true],
  [LARGEST + 1, false],
] as const;

function sparse(path: string, size: number) {
  truncateSync(path, size);
  return path;
}

async function offerFor(input: Input) {
  const q = await host();
  const notices: Notice[] = [];
  const outcome = failure(put(input, q.url, { ...IN_1980, onNotice: (one) => notices.push(one) }));
  const sft = await refuse(await q.accept(), '0F/22=1001');
  await outcome;
  return {
    hasMarks: (Number(sft.value(0x0e)) & MARK_FACILITIES) !== 0,
    warns: notices.some(({ text }) => text.includes('without resumption')),
  };
}

/**
 * Sends zeros until a 16-bit count of marks would wrap, and fails as that host does. The marks
 * themselves are left out, and the words are wide, to save time.
 */
async function runOut(peer: Peer) {
  const run = Buffer.concat([bytes('60'), Buffer.alloc(16)]);
  peer.send('004000 004201', Buffer.alloc(((0x10000 * SPACING) / 512) * run.length, run));
  peer.send(level1('ES', 0x2a));
  expect(await peer.level1('MR')).toBe('ER 2A');
}

test.for(SIZES)('a put of %i bytes has marks: %s', async ([size, hasMarks]) => {
  expect(await offerFor(sparse(scratchFile(''), size))).toEqual({ hasMarks, warns: !hasMarks });
});

// The host's count would wrap in a long stream, and it would never acknowledge again.
test('a put of unknown length has marks until they run out', async () => {
  expect(await offerFor(Readable.from(['abc']))).toEqual({ hasMarks: true, warns: false });
  const q = await startQ();
  const notices: Notice[] = [];
  let lastMark = 0;
  const size = 65 * 1024 * SPACING;
  await put(Readable.from(Array(65).fill(Buffer.alloc(size / 65))), `${q.url}file`, {
    ...IN_1980,
    specialOptions: '',
    onNotice: (one) => notices.push(one),
    onProgress: ({ mark }) => (lastMark = mark),
  });
  expect([lastMark, statSync(q.path('file')).size]).toEqual([0xfffe, size]);
  expect(notices).toMatchObject([{ text: expect.stringContaining('without resumption') }]);
});

test.for(SIZES)('our Q gives %i bytes with marks: %s', async ([size, hasMarks]) => {
  const q = await startQ({ file: '' });
  sparse(q.path('file'), size);
  const reply = await ask(await dial(q.port), GET, BINARY);
  expect(reply.value(0x0e) ?? 0x5f).toBe(hasMarks ? 0x5f : 0x51);
  expect(String(reply.value(0x71)).includes('cannot be resumed')).toBe(!hasMarks);
});

test('our Q takes the retry without marks when the sender has run out of them', async () => {
  const q = await startQ();
  const peer = await call(q.port);
  peer.send(SERVICE);
  await ask(peer, PUT, BINARY, '24/22=0080');
  peer.send(level0('GO'));
  await runOut(peer);
  await stop(peer, '3011');
  const reply = await ask(await dial(q.port), PUT, BINARY, '08/22=4321');
  expect([reply.value(0x0e), reply.value(0x71)]).toEqual([0x51, expect.stringMatching(/resumed/)]);
});

test('our P asks again without marks when the sender has run out of them', async () => {
  const q = await scriptedQ();
  const notices: Notice[] = [];
  const onNotice = (notice: Notice) => notices.push(notice);
  const done = get(`${q.url}file`, scratchFile(''), { ...IN_1980, wordSize: 128, onNotice });
  const peer = await q.accept();
  await peer.take(4);
  await grant(peer);
  await runOut(peer);
  await acknowledgeStop(peer);
  const sft = await grant(peer);
  expect([sft.value(0x01), sft.value(0x0e)]).toEqual([0x8002, 0x51]);
  await deliver(peer, '004000 004201 80 004300');
  await acknowledgeStop(peer);
  await done;
  expect(notices).toMatchObject([{ text: expect.stringContaining('without resumption') }]);
});
