/** A replacement whose last acknowledgement is lost must not undo what another caller does next. */
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { getMany, put, putMany, putTree } from '../../src/index.js';
import { realDisk } from '../../src/store/real-host.js';
import { startQ } from '../support/daemon.js';
import { scratch } from '../support/files.js';
import { startProxy } from '../support/proxy.js';

const NAMES = ['a', 'b', 'c', 'd'];
const pathsIn = (directory: string, names = NAMES) => names.map((name) => join(directory, name));

const WAYS = {
  alone: (from, url, options) => put(join(from, 'd'), url, options),
  named: (from, url, options) => putMany(pathsIn(from), url, options),
  'in a tree': (from, url, options) => putTree(`${from}/`, url, options),
};

const CASES = Object.keys(WAYS).flatMap((way) => [
  { way, size: 10, options: {} },
  { way, size: 10, options: { bare: true } },
  { way, size: 10, options: { verify: true } },
  { way, size: 10, options: { edition: 1980 } },
  { way, size: 1_500_000, options: {} },
]);

test.for(CASES)('$size bytes land once, $way, with $options', async ({ way, size, options }) => {
  const content = 'n'.repeat(size);
  const from = scratch(Object.fromEntries(NAMES.map((name) => [name, content])));
  const q = await startQ({ d: 'old' });
  let isCut = false;
  const proxy = await startProxy(q.port, ({ from: end }) => {
    if (isCut || end !== 'Q' || fs.statSync(q.path('d')).size !== size) return 'pass';
    isCut = true;
    fs.appendFileSync(q.path('d'), ' and more');
    return 'cut';
  });
  const result = await WAYS[way](from, proxy.url, { ...options, stateDirectory: scratch() });
  expect([result.failures ?? result].flat().filter((one) => one instanceof Error)).toEqual([]);
  expect([isCut, String(q.read('d')).slice(size)]).toEqual([true, ' and more']);
});

test('a file whose staged content vanishes before its commit is not reported as stored', async () => {
  const from = scratch(Object.fromEntries(NAMES.map((name) => [name, 'new'])));
  const q = await startQ({ d: 'the old one' });
  const { rename } = realDisk;
  let hasVanished = false;
  vi.spyOn(realDisk, 'rename').mockImplementation((staged, path) => {
    if (!hasVanished && path === q.path('d')) {
      hasVanished = true;
      fs.rmSync(staged);
    }
    return rename(staged, path);
  });
  onTestFinished(() => void vi.restoreAllMocks());
  const { failures } = await putTree(`${from}/`, q.url, { stateDirectory: scratch() });
  expect([hasVanished, failures, String(q.read('d'))]).toEqual([true, [], 'new']);
});

const MANY = Array.from({ length: 200 }, (_, index) => `file-${index}`);
const FILES = Object.fromEntries(MANY.map((name) => [name, name]));

test.for([
  ['put by name', (q, local, options) => putMany(pathsIn(local, MANY), q.url, options)],
  [
    'fetched by name',
    (q, local, options) =>
      getMany(
        MANY.map((name) => q.url + name),
        local,
        options,
      ),
  ],
  ['fetched by a pattern', (q, local, options) => getMany([`${q.url}file-*`], local, options)],
])('small files that are %s travel in bundles', async ([way, transfer]) => {
  const isPut = way.startsWith('put');
  const [q, local] = [await startQ(isPut ? {} : FILES), scratch(isPut ? FILES : {})];
  let offers = 0;
  const onTrace = ({ text }) => void (/^SFT/.test(text ?? '') && offers++);
  const results = await transfer(q, local, { onTrace });
  await q.server.close();
  expect(results.map(({ name }) => name).sort()).toEqual(MANY.toSorted());
  const destination = isPut ? q.directory : local;
  expect(fs.readdirSync(destination).sort()).toEqual(MANY.toSorted());
  expect(pathsIn(destination, MANY).map((path) => fs.readFileSync(path, 'utf8'))).toEqual(MANY);
  expect(offers).toBeGreaterThan(0);
  expect(offers).toBeLessThan(10);
});
