/** What keeps costs flat. `npm run costs` measures the costs themselves. */
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Budget } from '../../src/common/budget.js';
import { get, list, put, submitJob, takeJob } from '../../src/index.js';
import { realDisk } from '../../src/store/real-host.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { call, level0, level1, record } from '../support/peer.js';
import { READ, sft } from './operator.js';
import { usersFile } from './with-users.js';

const AREA = `.niftp-partial-${process.getuid!()}`;
const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

async function looksAtDisk(work: () => Promise<unknown>) {
  const facts = vi.spyOn(realDisk, 'facts');
  onTestFinished(() => facts.mockRestore());
  facts.mockClear();
  await work();
  return facts.mock.calls.length;
}

test('a small share grows when a large one ends', () => {
  const budget = new Budget(1);
  const [first, second] = [budget.share(), budget.share()];
  expect([first.blockSize, second.blockSize]).toEqual([512 * 1024, 16 * 1024]);
  first.end();
  expect(second.blockSize).toBe(512 * 1024);
});

test('transfers beyond the budget arrive whole', async () => {
  const content = noise(300_000);
  const q = await startQ({ big: content });
  const [file, directory] = [scratchFile(content), scratch()];
  await Promise.all(
    times(20, (index) => [
      put(file, `${q.url}${index}`),
      get(`${q.url}big`, join(directory, `${index}`)),
    ]).flat(),
  );
  for (const index of times(20, String))
    expect(
      [q.read(index), readFileSync(join(directory, index))].every((one) => one.equals(content)),
    ).toBe(true);
});

test('a long listing is streamed, in order, to niftp and to another program', async () => {
  const names = times(3000, (index) => `a-rather-long-name-${index}`).sort();
  const q = await startQ(Object.fromEntries(names.map((name) => [name, ''])));
  for (const options of [{}, { specialOptions: '' }])
    expect((await list(q.url, options)).map(({ name }) => name)).toEqual(names);
});

test('a partial file is found again among hundreds, at the cost that it has among few', async () => {
  const content = noise(300_000);
  const [q, file] = [await startQ(), scratchFile(content)];
  const stop = new AbortController();
  const onProgress = ({ acknowledged }) => acknowledged > 0 && stop.abort();
  await failure(put(file, `${q.url}cut`, { window: 2, signal: stop.signal, onProgress }));
  await q.finished();
  const amongFew = await looksAtDisk(() => put(file, `${q.url}a`));
  for (const index of times(300, String)) {
    mkdirSync(q.path(`${AREA}/key${index}.0-00000000`));
    writeFileSync(q.path(`${AREA}/key${index}.0-00000000/note`), '');
  }
  await put(file, `${q.url}b`);
  await q.finished(3);
  expect(readdirSync(q.path(AREA))).toEqual(['keep-shelves']);
  // The place is part of what is stored, so it must never change.
  expect(tree(q.path(AREA))).toContain('keep-shelves/8cd/key7.0-00000000');
  expect(await looksAtDisk(() => put(file, `${q.url}c`))).toBeLessThan(amongFew + 15);
  expect((await put(file, `${q.url}cut`)).resumedAt).toBeGreaterThan(0);
  expect(q.read('cut').equals(content)).toBe(true);
});

test('jobs come out oldest first, without a look at all the others', async () => {
  const q = await startQ();
  for (const index of times(100, String)) await submitJob(scratchFile(index), q.url);
  const local = scratchFile('');
  await takeJob(q.url, local);
  expect(await looksAtDisk(() => takeJob(q.url, local))).toBeLessThan(60);
  expect(readFileSync(local, 'utf8')).toBe('1');
});

test('notes count toward the space for partial files', async () => {
  const q = await startQ({}, { limits: { partialSpace: 20_000 } });
  const peer = await call(q.port);
  peer.send(sft(3, 'file', [0x0e, 0x2a, 0x02]), level0('GO'), level1('SS'), record('x'));
  peer.send(...times(20_000, (index) => level1('MS', index + 1)));
  await peer.level0();
  expect(await peer.level1('MR')).toMatch(/^QR 2/);
});

test('a caller who may only read leaves a bounded number of notes', async () => {
  const q = await startQ({ file: 'text\n' }, { write: false });
  for (const index of times(80, Number)) {
    const peer = await call(q.port);
    peer.send(sft(READ, 'file', [0x08, 0x2a, index + 1], [0x0e, 0x2a, 0x02]));
    expect((await peer.level0()).name).toBe('RPOS');
    peer.socket.destroy();
    await q.finished(index + 1);
  }
  expect(readdirSync(q.path('.niftp/notes'))).toHaveLength(64);
});

test('wrong logins that hang up give their places back, and are not waited for', async () => {
  const q = await startQ({ file: 'x' }, { users: usersFile('ann'), limits: { connections: 12 } });
  const peers = await Promise.all(times(12, () => call(q.port)));
  for (const peer of peers) peer.send(sft(READ, 'file', [0x42, 0x3a, 'ann'], [0x44, 0x3a, 'no']));
  await q.finished(1);
  for (const peer of peers) peer.socket.destroy();
  // Heard one by one, they would take a minute.
  await eventually(() => expect(q.transfers()).toHaveLength(12));
  const options = { password: 'ann-pw', retries: 1 };
  expect((await get(`${q.url.replace('//', '//ann@')}file`, scratch(), options)).bytes).toBe(1);
});
