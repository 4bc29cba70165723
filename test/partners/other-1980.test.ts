/** The ways of unix-niftp: its repeats, and its words. */
import { existsSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { get, list, probe, putMany, type Notice } from '../../src/index.js';
import {
  acknowledgeStop,
  ask,
  begin,
  collect,
  cut,
  dial,
  GET,
  host,
  IN_1980,
  stop,
} from '../edition-1980/partner.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { level0, type Param } from '../support/peer.js';

describe('a read-and-remove that is repeated with mark FFFF', () => {
  const REMOVE = `${GET} 01/22=8001 03/23=00FF`;
  const AGAIN = `${REMOVE} 01/22=8101 0B/23=FFFF`;

  test.each([false, true])('is confirmed; a new file has the name: %s', async (isRenewed) => {
    const q = await startQ({ file: 'one\n' });
    const { peer } = await begin(q.port, REMOVE);
    await collect(peer);
    await stop(peer);
    await cut(peer);
    if (isRenewed) writeFileSync(q.path('file'), 'two\n');
    const again = await dial(q.port);
    expect((await ask(again, AGAIN)).name).toBe('RPOS');
    expect(await stop(again)).toBe(0x2000);
    expect(existsSync(q.path('file'))).toBe(isRenewed);
  });

  test('is refused if it never happened', async () => {
    expect((await ask(await dial((await startQ()).port), AGAIN)).name).toBe('RNEG');
  });
});

const remarks = (...texts: string[]) => texts.map((text): Param => [0x71, 0x32, text]);

/** The message of a command that the host refuses with these remarks, as often as it asks. */
async function refusedWith(texts: string[], run: (url: string) => Promise<unknown>, times = 1) {
  const q = await host();
  const error = failure(run(q.directory));
  const peer = await q.accept();
  for (let count = 0; count < times; count++) {
    await peer.level0();
    peer.send(level0('RNEG', [[0x0f, 0x22, 0x1001], ...remarks(...texts)]));
    await acknowledgeStop(peer);
  }
  return (await error).message;
}

describe('a refusal', () => {
  const WRONG = ['file not found', 'Passwords mismatch'];
  const AS_DEMO = { ...IN_1980, password: 'wrong' };
  const named = (url: string) => url.replace('//', '//demo@');

  test('gives the real cause first', async () => {
    expect(await refusedWith(WRONG, (url) => get(`${named(url)}f`, scratch(), AS_DEMO))).toMatch(
      /^cannot get f: Passwords mismatch; check the name in the URL, and NIFTP_PASSWORD/,
    );
  });

  test('of a password ends a put of many files', async () => {
    const paths = [scratchFile('a', 'a'), scratchFile('b', 'b')];
    expect(await refusedWith(WRONG, (url) => putMany(paths, named(url), AS_DEMO))).toMatch(
      /1 more file not sent/,
    );
  });

  test('of a caller without a name says that one may be needed', async () => {
    expect(await refusedWith(['No access'], (url) => get(`${url}f`, scratch(), IN_1980))).toMatch(
      /niftp:\/\/USER@host/,
    );
  });

  test('of a listing says that there are none', async () => {
    expect(await refusedWith(['Permission denied'], (url) => list(named(url), AS_DEMO))).toBe(
      'cannot list /: a 1980 host does not list directories',
    );
  });

  test("of a probe's password does not ask for a file", async () => {
    const message = await refusedWith(WRONG, (url) => probe(named(url), AS_DEMO), 2);
    expect(message).toMatch(/Passwords mismatch; check the name in the URL/);
  });
});

test('its banner is shown once', async () => {
  const [q, notices] = [await host(), [] as Notice[]];
  const paths = [scratchFile('a', 'a'), scratchFile('b', 'b')];
  const done = putMany(paths, q.directory, { ...IN_1980, onNotice: (one) => notices.push(one) });
  const peer = await q.accept();
  for (let count = 0; count < paths.length; count++) {
    await peer.level0();
    peer.send(level0('RPOS', [[0x0a, 0x22, 0x20], ...remarks('UNIX-NIFTP')]));
    await peer.level0();
    await collect(peer);
    await acknowledgeStop(peer);
  }
  await done;
  expect(notices).toEqual([{ kind: 'monitor', text: 'UNIX-NIFTP' }]);
});
