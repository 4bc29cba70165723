/** Our P, answered by a Q that misbehaves. */
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, it } from 'vitest';
import { get, put, type TransferOptions } from '../../src/index.js';
import { failure } from '../support/daemon.js';
import { scratchFile, tree } from '../support/files.js';
import { scriptedQ, type Peer } from '../support/peer.js';
import { agree, hear, hearClose } from './script.js';

const START = '00 40 00 00 42 01';

/** Starts a transfer that is bound to fail, between a scripted Q and a local file. */
async function doomed(direction: 'put' | 'get', options: TransferOptions = {}) {
  const q = await scriptedQ();
  const path = scratchFile('old');
  const all = { retries: 0, ...options };
  const error = failure(
    direction === 'put' ? put(path, `${q.url}F`, all) : get(`${q.url}F`, path, all),
  );
  const expectFailed = async (code: string, words: string) => {
    expect(await error).toMatchObject({ code, message: expect.stringContaining(words) });
    expect((await error).message).toContain(`cannot ${direction} `);
    expect(readFileSync(path, 'utf8')).toBe('old');
    expect(tree(dirname(path))).toEqual(['file']);
  };
  return { q, error, expectFailed };
}

/** Reads a STOP that says "aborted", and gives its State of Transfer. */
async function hearAbort(peer: Peer) {
  const stop = await peer.level0();
  const state = Number(stop.value(0x0f));
  expect([stop.name, state >> 12]).toEqual(['STOP', 3]);
  await hearClose(peer);
  return state;
}

describe('in place of a reply', () => {
  it.each([
    ['82 09 00', 'an unknown command, 09'],
    ['84 02 01 0E 22', 'a truncated RPOS'],
    ['82 01 00', 'GO out of turn'],
    ['00 40 00', 'SS 0 out of turn'],
    ['C2 02', 'a compressed sub-record'],
  ])('%s brings STOP, and the words %s', async (script, words) => {
    const { q, expectFailed } = await doomed('get');
    const peer = await q.accept();
    await peer.level0();
    peer.send(script);
    await hearAbort(peer);
    await expectFailed('PROTOCOL_ERROR', words);
  });

  it('half an RPOS and a close is a lost connection', async () => {
    const { q, expectFailed } = await doomed('get');
    const peer = await q.accept();
    await peer.level0();
    peer.socket.end(Buffer.of(0x86, 0x02, 0x01));
    await expectFailed('CONNECTION_LOST', 'closed the connection');
  });
});

describe('as receiver', () => {
  it.each([
    ['data out of turn', '81 "x"'],
    ['data in a code that was not agreed', '00 40 00 81 "x"'],
    ['CS ebcdic, a code that was not agreed', '00 40 00 00 42 02'],
    ['a compressed sub-record', `${START} C5 "x"`],
    ['MS 7', `${START} 81 "x" 00 41 07`],
    ['ER(OK) out of turn', `${START} 00 47 00`],
  ])('answers QR 22 and reports: %s', async (words, script) => {
    const { q, expectFailed } = await doomed('get');
    const peer = await agree(q);
    peer.send(script);
    await hear(peer, '00 46 22');
    peer.send('00 43 22');
    await hear(peer, '00 47 22');
    await hearAbort(peer);
    await expectFailed('PROTOCOL_ERROR', words);
  });

  it.each([
    ['28', '00 47 28', 0x3003, 'PEER_FAILED', true],
    ['29', '00 47 29', 0x3004, 'PEER_FAILED', false],
    ['30', '', 0x3005, 'TIMED_OUT', true],
  ])('keeps nothing after ES %s', async (status, answer, state, code, retryable) => {
    const { q, error, expectFailed } = await doomed('get');
    const peer = await agree(q);
    peer.send(`${START} 81 "x" 00 43 ${status}`);
    await hear(peer, answer);
    expect(await hearAbort(peer)).toBe(state);
    await expectFailed(code, `status ${status}`);
    expect((await error).retryable).toBe(retryable);
  });

  it.each(['81 "x"', '85 "x"', '81 "x" 00 43'])('fails at a clean close after %s', async (last) => {
    const { q, expectFailed } = await doomed('get');
    const peer = await agree(q);
    peer.send(START, last);
    peer.socket.end();
    await expectFailed('CONNECTION_LOST', 'closed the connection');
  });
});

describe('as sender', () => {
  it.each([
    ['RNEG out of turn', '82 03 00'],
    ['MR 9', '00 45 09'],
    ['RR 0', '00 44 00'],
  ])('answers ES 2A and reports: %s', async (words, script) => {
    const { q, expectFailed } = await doomed('put');
    const peer = await agree(q);
    await peer.data();
    peer.send(script);
    await hear(peer, '00 43 2A');
    peer.send('00 47 2A');
    await hearAbort(peer);
    await expectFailed('PROTOCOL_ERROR', words);
  });

  it('does not report success without ER(OK)', async () => {
    const { q, expectFailed } = await doomed('put');
    const peer = await agree(q);
    await peer.data();
    peer.socket.end();
    await expectFailed('CONNECTION_LOST', 'closed the connection');
  });

  it('does not take the ER(OK) that follows QR(OK) for success', async () => {
    const { q, expectFailed } = await doomed('put');
    const peer = await agree(q);
    await peer.data();
    peer.send('00 46 00 00 47 00');
    expect((await peer.level0()).value(0x0f)).toBe(0x3000);
    await expectFailed('STOPPED_EARLY', 'before the end');
  });
});

it('gives up on silence in each state, and says so with STOP', async () => {
  const cases = [
    ['get', undefined, ''],
    ['get', '', '00 46 35'],
    ['get', `${START} 81 "x"`, '00 46 30'],
    ['put', '', '00 43 32'],
  ] as const;
  // Side by side, so that they share one time-out.
  const calls = cases.map(async ([direction, afterGo, lastWords]) => {
    const { q, expectFailed } = await doomed(direction, { timeout: 1 });
    const peer = await (afterGo === undefined ? q.accept() : agree(q));
    if (afterGo === undefined) await peer.level0();
    else peer.send(afterGo);
    if (direction === 'put') await peer.data();
    await hear(peer, lastWords);
    expect(await hearAbort(peer)).toBe(0x3005);
    await expectFailed('TIMED_OUT', 'timed out after 1 s');
  });
  await Promise.all(calls);
});
