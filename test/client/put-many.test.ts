import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { putMany } from '../../src/index.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { startProxy } from '../support/proxy.js';

const NAMES = Array.from({ length: 100 }, (_, index) => `file-${index}`);

function sources() {
  const directory = scratch(Object.fromEntries(NAMES.map((name) => [name, name])));
  return NAMES.map((name) => join(directory, name));
}

test.each([
  ['by default', {}, 1],
  ['without the line layer', { bare: true, verify: true }, 4],
  ['with a rate limit', { limitRate: 1e9 }, 1],
  ['to be appended to', { mode: 'append-or-make' }, 1],
  ['as asked', { parallel: 2 }, 2],
])('a hundred files go over few calls: %s', async (_, options, calls) => {
  const q = await startQ();
  const proxy = await startProxy(q.port);
  const results = await putMany(sources(), proxy.url, options);
  expect(results.map(({ name }) => name)).toEqual(NAMES);
  expect(NAMES.map((name) => String(q.read(name)))).toEqual(NAMES);
  expect(proxy.calls()).toBe(calls);
});

test.each([1, 6])(
  'a daemon with room for %i calls offers no more channels than that',
  async (connections) => {
    const q = await startQ({}, { limits: { connections } });
    await putMany(sources(), q.url, { retries: 0 });
    await q.finished(NAMES.length);
    expect(q.transfers().filter(({ outcome }) => outcome !== 'complete')).toEqual([]);
  },
);

test('a daemon with room for one call still gets every file', async () => {
  const q = await startQ({}, { limits: { connections: 1 } });
  const results = await putMany(sources(), q.url, { retries: 0, bare: true, verify: true });
  expect(results.map(({ name }) => name)).toEqual(NAMES);
  expect(NAMES.map((name) => String(q.read(name)))).toEqual(NAMES);
  await q.server.close();
  expect(readdirSync(q.directory)).toHaveLength(NAMES.length);
  expect(q.transfers().filter(({ outcome }) => outcome === 'refused')).toHaveLength(3);
});

test('an append on an extra call that loses its ER(OK) happens once, even with no notes', async () => {
  const q = await startQ();
  let cuts = 0;
  const proxy = await startProxy(q.port, ({ call, from, chunk }) =>
    call === 1 && from === 'Q' && chunk.includes(Buffer.of(0, 0x47, 0)) && ++cuts ? 'cut' : 'pass',
  );
  const options = { mode: 'append-or-make', parallel: 2, stateDirectory: scratchFile('') } as const;
  await putMany(sources().slice(0, 5), proxy.url, options);
  expect(cuts).toBe(1);
  expect(NAMES.slice(0, 5).map((name) => String(q.read(name)))).toEqual(NAMES.slice(0, 5));
});

test('an error in onResult stops every call, and rejects', async () => {
  const q = await startQ();
  let heard = 0;
  const onResult = () => {
    if (++heard >= 5) throw new Error('enough');
  };
  expect((await failure(putMany(sources(), q.url, { onResult }))).message).toBe('enough');
  expect(heard).toBeLessThan(10);
});
