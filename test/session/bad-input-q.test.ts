/** Our Q, called by a P that misbehaves. */
import { describe, expect, it } from 'vitest';
import { put } from '../../src/index.js';
import { eventually, startQ } from '../support/daemon.js';
import { noise, scratchFile, tree } from '../support/files.js';
import { call, record, type Param } from '../support/peer.js';
import { ask, begin, give, GO, hear, hearClose, take } from './script.js';

type Q = Awaited<ReturnType<typeof startQ>>;

const OLD = { F: 'old\n' };
const STOP = '82 00 00';

/** The file is as it was, nothing lies beside it, and the next caller is served. */
async function expectUnharmed(q: Q) {
  expect(q.read('F').toString()).toBe(OLD.F);
  expect(tree(q.directory)).toEqual(['F']);
  await put(scratchFile('new'), `${q.url}F`);
  expect(q.read('F').toString()).toBe('new');
}

async function expectFailed(q: Q, code: string, words: string) {
  expect(await q.finished()).toMatchObject({
    outcome: 'failed',
    error: { code, message: expect.stringContaining(words) },
  });
  await expectUnharmed(q);
}

describe('at Level 0', () => {
  it.each([
    ['82 09 00', 'an unknown command, 09'],
    ['80', 'an empty record'],
    ['84 04 01 01 2A', 'a truncated SFT'],
    ['86 04 01 40 32 09 "F"', 'a truncated SFT'],
    ['83 04 00 00', 'bytes after the last parameter'],
    ['01 04 C1 00', 'a compressed sub-record'],
    [GO, 'GO out of turn'],
    ['82 02 00', 'RPOS out of turn'],
    ['01 04 00 40 00', 'SS 0 out of turn'],
  ])('closes at %s, and reports %s', async (script, words) => {
    const q = await startQ(OLD);
    const p = await call(q.port);
    p.send(script);
    await hearClose(p);
    await eventually(() =>
      expect(q.events).toMatchObject([{ type: 'problem', text: expect.stringContaining(words) }]),
    );
    await expectUnharmed(q);
  });

  it('closes at a STOP that comes first, which the table allows', async () => {
    const q = await startQ(OLD);
    const p = await call(q.port);
    p.send(STOP);
    await hearClose(p);
    await q.server.close();
    expect(q.events).toEqual([]);
  });

  it('outlives callers that send noise, or part of a command, and leave', async () => {
    const q = await startQ(OLD);
    const openings = Array.from({ length: 30 }, (_, seed) => noise(300, seed));
    for (const opening of [...openings, Buffer.of(0x8a, 0x04, 0x02), Buffer.alloc(0)]) {
      const p = await call(q.port);
      p.socket.end(opening);
      await p.closed();
    }
    await expectUnharmed(q);
  });

  it.each([
    ['82 04 00', 'SFT out of turn'],
    ['00 40 00 81 "x" 00 43 00', 'SS 0 out of turn'],
    ['81 01', 'a truncated GO'],
  ])('closes at %s in place of GO', async (script, words) => {
    const q = await startQ(OLD);
    const { p } = await ask(q.port, take('F'));
    p.send(script);
    await hearClose(p);
    await expectFailed(q, 'PROTOCOL_ERROR', words);
  });

  it('closes at a GO after RNEG', async () => {
    const q = await startQ(OLD);
    const { p, reply } = await ask(q.port, [[0x01, 0x2a, 0x0001], take('F')[1]]);
    expect(reply.name).toBe('RNEG');
    p.send(GO, '00 40 00 81 "x" 00 43 00');
    await hearClose(p);
    await expectUnharmed(q);
  });

  it.each([
    ['take', take, '00 46 23', '00 43 23'],
    ['give', give, '00 43 2B', '00 47 2B'],
  ])('refuses parameters on GO that were not agreed, in a %s', async (_, sft, refusal, answer) => {
    const q = await startQ(OLD);
    const { p } = await ask(q.port, sft('F'));
    p.send('86 01 01 0A 2A 0001');
    await hear(p, refusal);
    p.send(answer, STOP);
    await expectFailed(q, 'UNACCEPTABLE_TERMS', 'not agreed');
  });
});

describe('as receiver', () => {
  it.each<[string, string | Uint8Array, Param[]?]>([
    ['data out of turn', '81 "x"'],
    ['ES(OK) out of turn', '00 43 00'],
    ['SS 5', '00 40 05'],
    ['SS 0 out of turn', '00 40 00 81 "x" 00 40 00'],
    ['MS 2', '00 40 00 81 "x" 00 41 02'],
    ['MR 0 out of turn', '00 40 00 00 45 00'],
    ['ES(?) 05', '00 40 00 00 43 05'],
    ['an unknown Level 1 command, 4F', '00 40 00 00 4F 00'],
    ['a compressed sub-record', '00 40 00 C5 "x"'],
    ['CS binary, a code that was not agreed', '00 40 00 00 42 01'],
    ['CS 0F, a code that was not agreed', '00 40 00 00 42 0F'],
    ['data in a code that was not agreed', '00 40 00 81 "x"', [[0x02, 0x2a, 0x0002]]],
    ['limit of 252 bytes', Buffer.concat([Buffer.of(0, 0x40, 0), record('x'.repeat(253))])],
  ])('answers QR 22 and reports: %s', async (words, script, more = []) => {
    const q = await startQ(OLD);
    const p = await begin(q.port, [...take('F'), ...more]);
    p.send(script);
    await hear(p, '00 46 22');
    p.send('81 "y" 00 43 00', '00 43 22');
    await hear(p, '00 47 22');
    p.send(STOP);
    await hearClose(p);
    await expectFailed(q, 'PROTOCOL_ERROR', words);
  });

  it.each([
    ['28', '00 47 28', 'PEER_FAILED'],
    ['29', '00 47 29', 'PEER_FAILED'],
    ['30', '', 'TIMED_OUT'],
  ])('keeps nothing after ES %s', async (status, answer, code) => {
    const q = await startQ(OLD);
    const p = await begin(q.port, take('F'));
    p.send(`00 40 00 81 "x" 00 43 ${status}`);
    await hear(p, answer);
    p.send(STOP);
    await hearClose(p);
    await expectFailed(q, code, `status ${status}`);
  });

  it.each([
    ['after a whole record', '00 40 00 81 "x"'],
    ['inside a sub-record', '00 40 00 85 "x"'],
    ['inside ES(OK)', '00 40 00 81 "x" 00 43'],
  ])('does not take a clean close %s for the end', async (_, script) => {
    const q = await startQ(OLD);
    const p = await begin(q.port, take('F'));
    p.send(script);
    p.socket.end();
    await hearClose(p);
    await expectFailed(q, 'CONNECTION_LOST', 'closed the connection');
  });

  it('appends nothing when the caller vanishes', async () => {
    const q = await startQ(OLD);
    const p = await begin(q.port, [[0x01, 0x2a, 0x0004], [0x0e, 0x2a, 0x0008], take('F')[1]]);
    p.send('00 40 00 81 "x" 00 41 01');
    await hear(p, '00 45 01');
    p.socket.resetAndDestroy();
    await expectFailed(q, 'CONNECTION_LOST', 'connection');
  });
});

describe('as sender', () => {
  it.each([
    ['an unknown command, 78', '81 "x"'],
    ['STOP out of turn', STOP],
    ['MR 1', '00 45 01'],
    ['RR 0', '00 44 00'],
    ['QR(H)', '00 46 10'],
    ['ER(H) out of turn', '00 47 10'],
    ['ER(E) 20 out of turn', '00 47 20'],
    ['SS 0 out of turn', '00 40 00'],
    ['an unknown Level 1 command, 00', '00 00 00'],
  ])('answers ES 2A and reports: %s', async (words, script) => {
    const q = await startQ(OLD);
    const p = await begin(q.port, give('F'));
    await hear(p, '00 40 00 83 "old" 00 43 00');
    p.send(script);
    await hear(p, '00 43 2A');
    p.send('00 47 2A', STOP);
    await hearClose(p);
    await expectFailed(q, 'PROTOCOL_ERROR', words);
  });
});

it('gives up on silence in each state, with the status for what it awaited', async () => {
  const q = await startQ({ ...OLD, long: 'a line\n'.repeat(2000) }, { limits: { sftSeconds: 1 } });
  const ONE_MARK: Param[] = [
    [0x0a, 0x2a, 1],
    [0x0e, 0x2a, 0x0008],
  ];
  const cases: [awaited: string, sft: Param[], sent: string, lastWords: string][] = [
    ['GO', take('F'), '', ''],
    ['SS', take('F'), GO, '004635'],
    ['data', take('F'), `${GO} 00 40 00 85 "x"`, '004630'],
    ['ES(E)', take('F'), `${GO} 81 "x"`, '004634'],
    ['MR', [...give('long'), ...ONE_MARK], GO, '004330'],
    ['ER(OK)', give('F'), GO, '004332'],
    ['ER(E)', give('F'), `${GO} 81 "x"`, '004333'],
  ];
  // Side by side, so that they share one time-out.
  const calls = cases.map(async ([awaited, sft, sent, lastWords]) => {
    const { p } = await ask(q.port, [...sft, [0x0d, 0x2a, 1]]);
    p.send(sent);
    expect((await p.closed()).subarray(-3).toString('hex'), awaited).toBe(lastWords);
  });
  const halfAnSft = await call(q.port);
  halfAnSft.send('8A 04');
  await Promise.all([...calls, hearClose(halfAnSft)]);
  await q.finished(cases.length);
  expect(
    q
      .transfers()
      .map(({ error }) => error?.code)
      .sort(),
  ).toEqual([...Array(2).fill('PROTOCOL_ERROR'), ...Array(5).fill('TIMED_OUT')]);
  expect(q.read('F').toString()).toBe(OLD.F);
  expect(tree(q.directory)).toEqual(['F', 'long']);
});
