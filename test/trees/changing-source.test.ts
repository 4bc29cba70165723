/** A source that changes while its tree is being copied. Both ends run here, so one spy serves either. */
import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { getTree, putTree, type TreeOptions } from '../../src/index.js';
import { realDisk } from '../../src/store/real-host.js';
import { startQ } from '../support/daemon.js';
import { scratch } from '../support/files.js';

afterEach(() => void vi.restoreAllMocks());

const under = (top: string, files: Record<string, string>) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`${top}/${name}`, text]));

/** Runs `change` once, between the reading of a directory's names and the look at each of them. */
function whileListing(
  isWanted: (directory: string) => boolean,
  change: (directory: string) => void,
) {
  const { glance } = realDisk;
  let isDone = false;
  vi.spyOn(realDisk, 'glance').mockImplementation((directory, names) => {
    if (!isDone && isWanted(directory)) {
      isDone = true;
      change(directory);
    }
    return glance(directory, names);
  });
}

describe.each(['put', 'get'])('%s', (verb) => {
  async function setUp(files: Record<string, string>) {
    const top = fs.realpathSync(scratch({ ...under('src', files), 'outside/f': 'secret' }));
    const q = await startQ({}, {}, top);
    const copy = (options: TreeOptions) =>
      verb === 'put'
        ? putTree(`${top}/src/`, `${q.url}copy`, options)
        : getTree(`${q.url}src/`, `${top}/copy`, options);
    const copied = () =>
      fs
        .readdirSync(join(top, 'copy'), { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map(({ parentPath, name }) => fs.readFileSync(join(parentPath, name), 'utf8'))
        .sort();
    return { path: (name: string) => join(top, name), copy, copied };
  }

  test.each(['src', 'src/a'])(
    'nothing is deleted if %s is renamed as it is listed',
    async (name) => {
      const { path, copy, copied } = await setUp({ 'a/f': 'one', g: 'two' });
      await copy({});
      whileListing(
        (directory) => directory === path(name),
        (directory) => fs.renameSync(directory, path('renamed')),
      );
      const { deleted, failures } = await copy({ delete: true, ignoreErrors: true });
      expect([deleted, copied()]).toEqual([0, ['one', 'two']]);
      expect(failures).not.toEqual([]);
    },
  );

  test('a directory is listed again if a name in it changes meanwhile', async () => {
    const { path, copy, copied } = await setUp({ old: 'one' });
    await copy({});
    whileListing(
      (directory) => directory === path('src'),
      () => fs.renameSync(path('src/old'), path('src/new')),
    );
    expect(await copy({ delete: true })).toMatchObject({ files: 1, deleted: 1, failures: [] });
    expect([fs.readdirSync(path('copy')), copied()]).toEqual([['new'], ['one']]);
  });

  test('the copy of a file stays if that moves to a directory which has been listed', async () => {
    const { path, copy, copied } = await setUp({ 'a/f': 'one', 'a/g': 'two' });
    await copy({});
    whileListing(
      (directory) => directory === path('src/a'),
      () => fs.renameSync(path('src/a/f'), path('src/f')),
    );
    const { failures } = await copy({ delete: true });
    expect(failures).toMatchObject([{ code: 'SOURCE_CHANGED', retryable: true }]);
    expect(copied()).toEqual(['one', 'two']);
    expect(await copy({ delete: true })).toMatchObject({ files: 1, deleted: 1, failures: [] });
  });

  test('the copy of a file stays if that replaces one which has been listed', async () => {
    const { path, copy, copied } = await setUp({ 'a/f': 'the longer', g: 'two' });
    await copy({});
    whileListing(
      (directory) => directory === path('src/a'),
      () => fs.renameSync(path('src/a/f'), path('src/g')),
    );
    const { failures } = await copy({ delete: true });
    expect(failures).toMatchObject([{ code: 'SOURCE_CHANGED' }]);
    expect(copied()).toContain('the longer');
  });

  describe.each([
    ['in a bundle', {}],
    ['streamed', { verify: true }],
  ])('%s', (_, options) => {
    test.each([
      ['src/d/f', '../../outside/f'],
      ['src/d', '../outside'],
    ])('%s is not followed if it becomes a link after the listing', async (name, target) => {
      const { path, copy, copied } = await setUp({ a: 'a', b: 'b', 'd/f': 'public' });
      // Directories are made after the listing, and before any file is read.
      const onChange = ({ action }) => {
        if (action !== 'mkdir') return;
        fs.rmSync(path(name), { recursive: true });
        fs.symlinkSync(target, path(name));
      };
      const { failures } = await copy({ ...options, links: true, onChange });
      expect(failures).toMatchObject([{ message: expect.stringMatching(/a link has taken/) }]);
      expect(copied()).toEqual(['a', 'b']);
    });
  });
});
