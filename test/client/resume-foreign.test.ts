/** Both recoveries of §2.5, with a peer that knows nothing of our extensions. */
import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { get, put } from '../../src/index.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratchFile } from '../support/files.js';
import { call, level0, level1, record, scriptedQ, type Param, type Peer } from '../support/peer.js';

const RESUME_AND_ACKNOWLEDGE = 0x0a;
const [REPLACE, APPEND, READ] = [0x0002, 0x0004, 0x8002];
const [EXACTLY, AT_MOST] = [0xaa, 0xab];
const CONTENT = noise(30_000);

const start = (mark: number) => Buffer.concat([level1('SS', mark), level1('CS', 1)]);
const block = (text: string, mark: number) => Buffer.concat([record(text), level1('MS', mark)]);

async function ask(port: number, mode: number, mark = 0, { id = 7, qualifier = EXACTLY } = {}) {
  const peer = await call(port);
  peer.send(
    level0('SFT', [
      [0x01, 0x2a, mode],
      [0x02, 0x2a, 0x0002],
      [0x08, 0x2a, id],
      [0x0a, 0x2a, 3],
      [0x0b, qualifier, mark],
      [0x0e, 0x2a, RESUME_AND_ACKNOWLEDGE],
      [0x40, 0x32, 'file'],
    ]),
  );
  const reply = await peer.level0();
  if (reply.name === 'RPOS') peer.send(level0('GO'));
  return { peer, answer: [reply.name, reply.value(0x0b)] };
}

async function sendTwoMarks(peer: Peer) {
  peer.send(start(0), block('one ', 1), block('two ', 2), record('lost'));
  while ((await peer.level1()) !== 'MR 02');
}

async function sendRest(peer: Peer, mark: number, text: string) {
  peer.send(start(mark), record(text), level1('ES'));
  expect(await peer.level1('MR')).toBe('ER 00');
}

describe('a foreign P that was sending', () => {
  async function brokenOff(mode = REPLACE) {
    const q = await startQ({ file: 'old ' });
    const { peer } = await ask(q.port, mode);
    await sendTwoMarks(peer);
    peer.socket.destroy();
    await q.finished();
    return q;
  }

  test.each([
    [2, 'one two 3'],
    [1, 'one 3'],
    [0, '3'],
  ])('goes on from mark %i of its Transfer Identifier', async (mark, expected) => {
    const q = await brokenOff();
    const { peer, answer } = await ask(q.port, REPLACE, mark);
    expect(answer).toEqual(['RPOS', mark]);
    await sendRest(peer, mark, '3');
    expect(q.read('file').toString()).toBe(expected);
  });

  test.each([
    ['a mark that never came', 5, {}, ['RNEG', 2]],
    ['that mark or an earlier one', 5, { qualifier: AT_MOST }, ['RPOS', 2]],
    ['another identifier', 2, { id: 8 }, ['RNEG', 0]],
    ['another identifier, from any mark', 2, { id: 8, qualifier: AT_MOST }, ['RPOS', 0]],
  ])('is told what is possible when it asks for %s', async (_, mark, how, expected) => {
    const q = await brokenOff();
    expect((await ask(q.port, REPLACE, mark, how)).answer).toEqual(expected);
  });

  test('takes over from its own half-open call', async () => {
    const q = await startQ({ file: 'old ' });
    const first = await ask(q.port, REPLACE);
    await sendTwoMarks(first.peer);
    await sendRest((await ask(q.port, REPLACE, 2)).peer, 2, '3');
    await first.peer.closed();
    expect(q.read('file').toString()).toBe('one two 3');
  });

  test('appends once, though it never heard ER(OK) and sends the end again', async () => {
    const q = await brokenOff(APPEND);
    for (const attempt of [2, 3]) {
      const { peer } = await ask(q.port, APPEND, 2);
      await sendRest(peer, 2, '3');
      peer.socket.destroy();
      await q.finished(attempt);
    }
    expect(q.read('file').toString()).toBe('old one two 3');
  });
});

describe('a foreign P that was receiving', () => {
  async function brokenOff() {
    const q = await startQ({ file: CONTENT });
    const { peer } = await ask(q.port, READ);
    const { content } = await peer.data((mark) => mark === 3);
    peer.socket.destroy();
    await q.finished();
    return { q, content };
  }

  test('gets the rest from the last mark it received, even of a restarted Q', async () => {
    const { q, content } = await brokenOff();
    await q.server.close();
    const { peer } = await ask((await startQ({}, {}, q.directory)).port, READ, 3);
    const rest = await peer.data((mark) => peer.send(level1('MR', mark)));
    expect(rest.commands.slice(0, 3)).toEqual(['SS 03', 'CS 01', 'MS 04']);
    expect(Buffer.concat([content, rest.content]).equals(CONTENT)).toBe(true);
  });

  test('is refused the rest of a file that has changed', async () => {
    const { q } = await brokenOff();
    writeFileSync(q.path('file'), noise(CONTENT.length + 1, 2));
    expect((await ask(q.port, READ, 3)).answer).toEqual(['RNEG', 0]);
  });

  test('is refused it even after another call has begun on the new version', async () => {
    const { q } = await brokenOff();
    writeFileSync(q.path('file'), noise(CONTENT.length + 1, 2));
    await (await ask(q.port, READ, 0, { id: 8 })).peer.data(() => true);
    expect((await ask(q.port, READ, 3)).answer).toEqual(['RNEG', 0]);
  });
});

describe('our P with a foreign Q', () => {
  async function answer(q: Awaited<ReturnType<typeof scriptedQ>>, ...more: Param[]) {
    const peer = await q.accept();
    const sft = await peer.level0();
    peer.send(level0('RPOS', [[0x0a, 0x22, 3], [0x0e, 0x22, RESUME_AND_ACKNOWLEDGE], ...more]));
    return { peer, sft, next: await peer.level0() };
  }

  async function showBeginning(q: Awaited<ReturnType<typeof scriptedQ>>, text: string) {
    const peer = await q.accept();
    const sft = await peer.level0();
    expect([sft.value(0x01), sft.value(0x0b)]).toEqual([READ, undefined]);
    peer.send(level0('RPOS'), start(0), record(text));
    await peer.level0();
    expect(await peer.level1()).toBe('QR 00');
    peer.socket.end(level1('ES'));
  }

  test('starts a get afresh if the file now begins otherwise', async () => {
    const [q, target] = [await scriptedQ(), scratchFile('old')];
    const broken = failure(get(`${q.url}file`, target, { retries: 0 }));
    const first = await answer(q);
    await sendTwoMarks(first.peer);
    first.peer.socket.destroy();
    await broken;
    const again = get(`${q.url}file`, target, { retries: 0 });
    await showBeginning(q, 'ONE two ');
    await sendRest((await answer(q)).peer, 0, 'ONE two 3');
    await again;
    expect(readFileSync(target, 'latin1')).toBe('ONE two 3');
  });

  test('resumes a put at the last mark acknowledged, under the same identifier', async () => {
    const q = await scriptedQ();
    const source = scratchFile(CONTENT);
    const broken = failure(put(source, q.url, { retries: 0 }));
    const first = await answer(q);
    const { marks } = await first.peer.data((mark) => mark === 3);
    first.peer.socket.end(level1('MR', 2));
    await broken;
    const resumed = put(source, q.url, { retries: 0 });
    const { peer, sft } = await answer(q);
    expect([sft.value(0x08), sft.value(0x0b)]).toEqual([first.sft.value(0x08), 2]);
    const rest = await peer.data((mark) => peer.send(level1('MR', mark)));
    expect(rest.content.equals(CONTENT.subarray(marks[1]))).toBe(true);
    peer.send(level1('ER'));
    expect(await resumed).toMatchObject({ resumedAt: marks[1] });
  });

  test.each([
    ['as asked', 2, 'one two 3'],
    ['from an earlier mark', 1, 'one 3'],
    ['from the beginning', 0, '3'],
  ])('resumes a get %s', async (_, mark, expected) => {
    const q = await scriptedQ();
    const target = scratchFile('old');
    const broken = failure(get(`${q.url}file`, target, { retries: 0 }));
    const first = await answer(q);
    await sendTwoMarks(first.peer);
    first.peer.socket.destroy();
    await broken;
    const resumed = get(`${q.url}file`, target, { retries: 0 });
    await showBeginning(q, 'one two ');
    const { peer, sft } = await answer(q, [0x0b, 0x22, mark]);
    expect([sft.value(0x08), sft.value(0x0b)]).toEqual([first.sft.value(0x08), 2]);
    await sendRest(peer, mark, '3');
    await resumed;
    expect(readFileSync(target, 'latin1')).toBe(expected);
  });

  test.each(['put', 'get'])('stops a verified %s before any data, and says why', async (verb) => {
    const q = await scriptedQ();
    const path = scratchFile(CONTENT);
    const url = `${q.url}file`;
    const options = { verify: true };
    const error = failure(verb === 'put' ? put(path, url, options) : get(url, path, options));
    expect((await answer(q)).next.name).toBe('STOP');
    expect(await error).toMatchObject({
      message: expect.stringMatching(/cannot check a SHA-256.*--verify/),
      retryable: false,
    });
    expect(readFileSync(path).equals(CONTENT)).toBe(true);
  });
});
