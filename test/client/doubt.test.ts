/** The world moves on between a lost handshake and the attempt that follows it. */
import { appendFileSync, chmodSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { put, submitJob, takeJob } from '../../src/index.js';
import { meddle, noSpace } from '../store/faulty-disk.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { startProxy } from '../support/proxy.js';
import { atEndAcknowledge, CONTENT, journey, OLD } from './journey.js';

describe('an append whose ER(OK) is lost', () => {
  async function lost(meanwhile: (source: string) => void) {
    const way = await journey('put', 'line\n');
    way.interfere((crossing) => {
      const verdict = atEndAcknowledge(crossing);
      if (verdict) meanwhile(way.source);
      return verdict;
    });
    return way;
  }

  test.each([
    ['its mode', (path: string) => chmodSync(path, 0o600)],
    ['its content', (path: string) => appendFileSync(path, 'more\n')],
  ])('is made once, though its source changes %s', async (_, change) => {
    const { run, holds } = await lost(change);
    await run({ mode: 'append', retries: 1 });
    expect(holds(OLD, 'line\n')).toBe(true);
  });

  test('is made once by a second command, after chmod', async () => {
    const { run, holds } = await lost((path) => chmodSync(path, 0o600));
    await failure(run({ mode: 'append' }));
    await run({ mode: 'append' });
    expect(holds(OLD, 'line\n')).toBe(true);
  });

  test('is in doubt if its source has gone', async () => {
    const { run } = await lost(rmSync);
    expect((await failure(run({ mode: 'append', retries: 1 }))).code).toBe('OUTCOME_UNKNOWN');
  });

  test('is in doubt if a 1980 host has lost its note', async () => {
    const way = await lost(() => undefined);
    const onNotice = () =>
      rmSync(way.q.path(`.niftp-partial-${process.getuid!()}`), { recursive: true });
    const options = {
      mode: 'append',
      retries: 1,
      edition: 1980,
      specialOptions: '',
      onNotice,
    } as const;
    expect((await failure(way.run(options))).code).toBe('OUTCOME_UNKNOWN');
    expect(way.holds(OLD, 'line\n')).toBe(true);
  });
});

test('an append that Q still owes is in doubt, where P can keep no note', async () => {
  const q = await startQ({ log: 'old\n' });
  meddle(q.directory, (operation, _, size) => {
    if (operation !== 'append' || size < 100) return;
    appendFileSync(q.path('log'), 'theirs\n');
    throw noSpace();
  });
  const options = { mode: 'append', stateDirectory: scratchFile('no directory') } as const;
  expect((await failure(put(scratchFile(CONTENT), `${q.url}log`, options))).code).toBe(
    'OUTCOME_UNKNOWN',
  );
});

test('text that is resumed under another encoding starts afresh', async () => {
  const { broken, run, holds } = await journey(
    'put',
    Buffer.from('\xe9\xe9\n'.repeat(30_000), 'latin1'),
  );
  await broken({ encoding: 'latin1' });
  await run({ encoding: 'koi8-r' });
  expect(holds('ИИ\n'.repeat(30_000))).toBe(true);
});

test('a job whose copy is moved before the lost STOP is repeated is the only one taken', async () => {
  const [q, home] = [await startQ(), scratch()];
  for (const deck of ['ONE', 'TWO']) await submitJob(scratchFile(deck), q.url);
  const proxy = await startProxy(q.port, ({ call, chunk }) => {
    if (call > 0 || !chunk.includes('last transfer was complete')) return 'pass';
    renameSync(join(home, 'out'), join(home, 'moved'));
    return 'cut';
  });
  await takeJob(proxy.url, join(home, 'out'));
  await takeJob(q.url, join(home, 'next'));
  expect(['moved', 'next'].map((name) => readFileSync(join(home, name), 'utf8')).sort()).toEqual([
    'ONE',
    'TWO',
  ]);
});
