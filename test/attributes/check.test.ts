/** What our P makes of a reply. */
import { describe, expect, it } from 'vitest';
import { checkReply } from '../../src/attributes/check.js';
import { EDITION_1977 } from '../../src/attributes/edition-1977.js';
import { get, parseLevel0, put, type GetOptions } from '../../src/index.js';
import { hear, hearClose } from '../session/script.js';
import { failure } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { bytes, level0, record, scriptedQ, type Param } from '../support/peer.js';

describe('after RPOS', () => {
  const parameters = (script: string) => parseLevel0(bytes(script)).parameters;
  const OFFER = parameters('04 04  01 2A 0003  04 2A 0008  05 AB 0400  0E AB 001F');

  it.each([
    ['an attribute left out stands as offered', '02 00', 0x0e, 0x1f],
    ['one that neither end names stands at its default', '02 00', 0x0d, 600],
    ['one that only Q names stands as Q says', '02 01 0D 22 0005', 0x0d, 5],
    ['a lower number stands', '02 01 05 22 0050', 0x05, 80],
    ['fewer bits stand', '02 01 0E 22 0009', 0x0e, 0x09],
    ['an unknown one falls to its default', '02 01 05 02', 0x05, 252],
    ['so it does with no operator', '02 01 0E 00', 0x0e, 0],
    ['one without a value stands as offered', '02 01 05 10', 0x05, 0x400],
    ['aligned bytes are as good as packed', '02 01 04 22 0108', 0x04, 0x108],
    ['an attribute that we do not know does no harm', '02 01 99 22 0001', 0x0e, 0x1f],
  ])('%s', (_, reply, attribute, value) => {
    expect(checkReply(EDITION_1977, OFFER, parameters(reply)).get(attribute)).toBe(value);
  });
});

async function answerPut(name: string, params: Param[]) {
  const q = await scriptedQ();
  const options = { retries: 0, recordSize: 100, window: 8, timeout: 30 };
  const error = failure(put(scratchFile(noise(3000)), `${q.url}F`, options));
  const peer = await q.accept();
  await peer.level0();
  peer.send(level0(name, params));
  const stop = await peer.level0();
  expect(stop.name).toBe('STOP');
  await hearClose(peer);
  return { stop, error: await error };
}

it.each<[string, Param]>([
  ['another protocol', [0x00, 0x22, 0x1000]],
  ['another mode', [0x01, 0x22, 0x0004]],
  ['a code that was not offered', [0x02, 0x22, 0x0006]],
  ['no code', [0x02, 0x22, 0x0000]],
  ['another word size', [0x04, 0x22, 0x000c]],
  ['longer records', [0x05, 0x22, 101]],
  ['records of no bytes', [0x05, 0x22, 0]],
  ['a string for a number', [0x05, 0x32, '80']],
  ['less room than the file needs', [0x06, 0x22, 2]],
  ['a wider window', [0x0a, 0x22, 9]],
  ['a window of 0', [0x0a, 0x22, 0]],
  ['a mark that was not asked for', [0x0b, 0x22, 1]],
  ['a longer time-out', [0x0d, 0x22, 31]],
  ['a facility that was not offered', [0x0e, 0x22, 0x0020]],
])('P stops an RPOS with %s, and quotes the value', async (_, param) => {
  const [attribute, , value] = param;
  const { stop, error } = await answerPut('RPOS', [param]);
  expect([stop.value(0x0f), stop.value(attribute)]).toEqual([0x1002, value]);
  expect(error).toMatchObject({ code: 'UNACCEPTABLE_TERMS', state: 0x1002, retryable: false });
  expect(error.message).toContain(stop.value(0x71));
});

it('P stops an RPOS that is not viable, and names State of Transfer only once', async () => {
  const { stop } = await answerPut('RPOS', [[0x0f, 0x22, 0x3001]]);
  expect(stop.params.filter(([attribute]) => attribute === 0x0f)).toEqual([[0x0f, 0x2a, 0x1002]]);
});

it('P advises --text when Q does not know Codes', async () => {
  const { error } = await answerPut('RPOS', [[0x02, 0x02]]);
  expect(error.message).toContain('--text');
});

it.each([
  [0x1000, 'REFUSED', 'rejected'],
  [0x1002, 'UNACCEPTABLE_TERMS', 'terms'],
  [0x1010, 'FILESTORE_ERROR', 'filestore'],
  [0x1011, 'NOT_FOUND', 'no such file'],
  [0x1012, 'ACCESS_DENIED', 'denied'],
  [0x1013, 'WRONG_TYPE', 'wrong type'],
  [0x1014, 'UNAVAILABLE', 'not available'],
  [0x1015, 'USER_UNKNOWN', 'user name'],
  [0x1016, 'BAD_PASSWORD', 'password'],
  [0x1017, 'ACCOUNT_UNKNOWN', 'account'],
  [0x1018, 'BAD_ACCOUNT_PASSWORD', 'account password'],
  [0x1019, 'NO_CREDIT', 'money'],
  [0x101a, 'TOO_BIG', 'too big'],
  [0x101b, 'DEVICE_UNKNOWN', 'device'],
  [0x1fff, 'REFUSED', 'failed'],
])('a bare RNEG with state %i is %s', async (state, code, words) => {
  const { error } = await answerPut('RNEG', [[0x0f, 0x22, state]]);
  expect(error).toMatchObject({ code, state, retryable: code === 'UNAVAILABLE' });
  expect(error.message).toContain(words);
});

it('passes on the words of an RNEG, made safe, and its suggested values', async () => {
  const { error } = await answerPut('RNEG', [
    [0x0f, 0x22, 0x1002],
    [0x70, 0x32, 'CARDS\x07ONLY'],
    [0x05, 0x22, 80],
  ]);
  expect(error.message).toContain('CARDS\\x07ONLY');
  expect(error.message).toContain('Maximum Record Size = 80');
});

it.each<[string, GetOptions, Param]>([
  ['a size limit', { maxSize: 1024 }, [0x06, 0x02]],
  ['a record size', { recordSize: 100 }, [0x05, 0x02]],
])('P keeps to %s that Q does not know', async (_, options, unknown) => {
  const q = await scriptedQ();
  const directory = scratch();
  const ended = get(`${q.url}F`, directory, { retries: 0, ...options }).catch(() => undefined);
  const peer = await q.accept();
  await peer.level0();
  peer.send(level0('RPOS', [unknown, [0x0e, 0x22, 0]]));
  await hear(peer, '82 01 00');
  peer.send('00 40 00 00 42 01', ...Array(6).fill(record(noise(200))), '00 43 00');
  expect(await peer.level1()).toMatch(/^QR 2/);
  peer.socket.end();
  await ended;
  expect(tree(directory)).toEqual([]);
});
