/** Input, names and volumes that are out of the ordinary. */
import fs from 'node:fs';
import { Readable } from 'node:stream';
import { afterEach, expect, test, vi } from 'vitest';
import { list, makeDirectory, put, remove } from '../../src/index.js';
import { Filestore } from '../../src/store/filestore.js';
import { realDisk } from '../../src/store/real-host.js';
import { failure, startQ } from '../support/daemon.js';

afterEach(() => void vi.restoreAllMocks());

test.for([{}, { verify: true }, { text: true }, { mode: 'append' }])(
  'a chunk that is neither bytes nor text fails a put with %o',
  async (options) => {
    const q = await startQ({ file: 'old' });
    for (const chunks of [
      new Uint8Array([1, 2, 3]),
      ['text', { length: 0 }],
      [new Uint16Array(2)],
    ]) {
      const error = await failure(put(Readable.from(chunks), `${q.url}file`, options));
      expect(error).toMatchObject({ name: 'NiftpError', retryable: false });
      expect(String(q.read('file'))).toBe('old');
    }
  },
);

test('making a deep directory takes looks at the disk in proportion to its depth', async () => {
  const q = await startQ();
  const spies = [vi.spyOn(realDisk, 'facts'), vi.spyOn(realDisk, 'realPath')];
  const looksFor = async (step: string, depth: number) => {
    for (const spy of spies) spy.mockClear();
    await makeDirectory(q.url + step.repeat(depth), { parents: true });
    expect(fs.statSync(q.path(step.repeat(depth))).isDirectory()).toBe(true);
    return spies[0].mock.calls.length + spies[1].mock.calls.length;
  };
  const shallow = await looksFor('a/', 30);
  expect(await looksFor('b/', 300)).toBeLessThan(12 * shallow);
});

test('a listing that never ends is refused', async () => {
  const q = await startQ();
  const facts = await realDisk.facts(q.directory);
  vi.spyOn(Filestore.prototype, 'list').mockImplementation(async function* () {
    for (;;) yield { name: 'n'.repeat(30_000), path: '', facts };
  });
  expect(await failure(list(q.url))).toMatchObject({
    code: 'TOO_BIG',
    message: expect.stringContaining('256'),
  });
});

test('a file and a tree can be removed from a volume that has no free inodes', async () => {
  const q = await startQ({ file: 'x', 'tree/inner/file': 'x' });
  const full = () => Promise.reject(Object.assign(new Error('full'), { code: 'ENOSPC' }));
  const { open } = realDisk;
  vi.spyOn(realDisk, 'open').mockImplementation((path, how, mode) =>
    how === 'create' ? full() : open(path, how, mode),
  );
  for (const name of ['tryLock', 'makeDirectory', 'link'])
    vi.spyOn(realDisk, name).mockImplementation(full);
  await remove(`${q.url}file`);
  await remove(`${q.url}tree`, { recursive: true });
  expect(fs.readdirSync(q.directory)).toEqual([]);
});
