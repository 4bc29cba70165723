import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { putMany } from '../../src/index.js';
import { startQ } from '../support/daemon.js';
import { scratch } from '../support/files.js';
import { startProxy } from '../support/proxy.js';

const NAMES = Array.from({ length: 100 }, (_, index) => `file-${index}`);

function sources() {
  const directory = scratch(Object.fromEntries(NAMES.map((name) => [name, name])));
  return NAMES.map((name) => join(directory, name));
}

test.each([
  ['by default', {}, 4],
  ['with a rate limit', { limitRate: 1e9 }, 1],
  ['as asked', { parallel: 2 }, 2],
])('a hundred files go over few calls: %s', async (_, options, calls) => {
  const q = await startQ();
  const proxy = await startProxy(q.port);
  const results = await putMany(sources(), proxy.url, options);
  expect(results.map(({ name }) => name)).toEqual(NAMES);
  expect(NAMES.map((name) => String(q.read(name)))).toEqual(NAMES);
  expect(proxy.calls()).toBe(calls);
});

test('a daemon with room for one call still gets every file, once', async () => {
  const q = await startQ({}, { limits: { connections: 1 } });
  const results = await putMany(sources(), q.url, { mode: 'append-or-make', retries: 0 });
  expect(results.map(({ name }) => name)).toEqual(NAMES);
  expect(NAMES.map((name) => String(q.read(name)))).toEqual(NAMES);
  await q.server.close();
  expect(readdirSync(q.directory)).toHaveLength(NAMES.length);
  expect(q.transfers().filter(({ outcome }) => outcome === 'refused')).toHaveLength(3);
});
