import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { get, putMany, type Selector } from '../../src/index.js';
import { ask, filename, mode, refusal, STATE } from '../content/plain-ends.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, tree } from '../support/files.js';
import type { Param } from '../support/peer.js';
import { startProxy } from '../support/proxy.js';

const kilobytes = (count: number) => `${'x'.repeat(127)}\n`.repeat(count * 8);
const FILES = {
  'a.dat': kilobytes(5),
  'b.txt': kilobytes(9),
  'c.txt': kilobytes(2),
  'd/e.txt': kilobytes(3),
};
const WHICH: Param = [0x40, 0xb7, ''];

describe('selectors', () => {
  it.each<[string, Param[], string | number]>([
    ['a size at most', [WHICH, [0x60, 0x23, 2]], 'c.txt'],
    ['a size at least', [WHICH, [0x60, 0x26, 6]], 'b.txt'],
    ['an exact size', [WHICH, [0x60, 0x22, 9]], 'b.txt'],
    ['a kinship', [WHICH, [0x46, 0x32, 'dat']], 'a.dat'],
    ['any other kinship', [WHICH, [0x46, 0x35, 'txt']], 'a.dat'],
    ['a kinship and a size', [WHICH, [0x46, 0x32, 'txt'], [0x60, 0x23, 5]], 'c.txt'],
    [
      'any other name, and a size',
      [
        [0x40, 0xb5, 'a.dat'],
        [0x60, 0x26, 5],
      ],
      'b.txt',
    ],
    [
      'a directory and a size',
      [
        [0x40, 0xb2, 'd/'],
        [0x60, 0x23, 9],
      ],
      'd/e.txt',
    ],
    ['a size that no file has', [WHICH, [0x60, 0x23, 1]], 0x1011],
    ['a name, and a size that it fails', [filename('b.txt'), [0x60, 0x23, 8]], 0x1011],
  ])('pick by %s', async (_, selectors, picked) => {
    const { reply } = await ask(await startQ(FILES), [mode(0x8002), ...selectors]);
    expect(reply.value(reply.name === 'RPOS' ? 0x40 : STATE)).toBe(picked);
  });

  it('pass over a file that has a password', async () => {
    const q = await startQ(FILES, { filePasswords: { 'c.txt': 'key' } });
    expect(await refusal(q, [mode(0x8002), [0x60, 0x23, 2]])).toBe(0x1011);
  });

  it('guard a file that is to be replaced', async () => {
    const q = await startQ(FILES);
    const replace = [mode(0x0002), filename('a.dat')];
    expect(await refusal(q, [...replace, [0x60, 0x23, 4]])).toBe(0x1011);
    expect(await refusal(q, [...replace, [0x60, 0x23, 5]])).toBe('RPOS');
  });

  it.each<[string, Selector, string]>([
    ['', { attribute: 'size', operator: 'LE', value: 5000 }, 'c.txt'],
    ['', { attribute: 'size', operator: 'GE', value: 6000 }, 'b.txt'],
    ['', { attribute: 'name', operator: 'NE', value: 'a.dat' }, 'b.txt'],
    ['', { attribute: 'name', operator: 'EQ', value: 'c.txt' }, 'c.txt'],
    ['d/', { attribute: 'kinship', operator: 'EQ', value: 'txt' }, 'e.txt'],
  ])('let get fetch from "%s" by %j, under the name at Q', async (directory, selector, name) => {
    const q = await startQ(FILES);
    const here = scratch();
    await get(q.url + directory, here, { select: [selector] });
    expect(tree(here)).toEqual([name]);
    expect(readFileSync(join(here, name))).toEqual(q.read(directory + name));
  });

  it('never let get fetch a file over the size, though sizes travel in kilobytes', async () => {
    const q = await startQ({ f: Buffer.alloc(2001) });
    const select: Selector[] = [{ attribute: 'size', operator: 'LE', value: 2000 }];
    expect((await failure(get(q.url, scratch(), { select }))).code).toBe('NOT_FOUND');
  });

  it('empty a directory, a file at a time, with remove', async () => {
    const q = await startQ(FILES);
    const here = scratch();
    const next = () => get(q.url, here, { kinship: 'txt', remove: true });
    expect([(await next()).name, (await next()).name]).toEqual(['b.txt', 'c.txt']);
    expect((await failure(next())).state).toBe(0x1011);
    expect(tree(here)).toEqual(['b.txt', 'c.txt']);
  });
});

describe('several transfers on a call', () => {
  const sendAll = async (options: object) => {
    const q = await startQ({ b: 'there first\n' });
    const proxy = await startProxy(q.port);
    const files = { a: 'é\n', b: 'refused\n', c: Buffer.of(0xff), d: '', e: 'plain\r\n' };
    const here = scratch(files);
    const paths = Object.keys(files).map((name) => join(here, name));
    const results = await putMany(paths, proxy.url, { mode: 'make', text: true, ...options });
    return { q, proxy, outcomes: results.map((one) => ('code' in one ? one.code : 'sent')) };
  };

  it('each have their own terms and outcome', async () => {
    const { q, proxy, outcomes } = await sendAll({});
    expect(outcomes).toEqual(['sent', 'FILE_EXISTS', 'BAD_CONTENT', 'sent', 'sent']);
    expect([...'abde'].map(q.read).map(String)).toEqual(['é\n', 'there first\n', '', 'plain\n']);
    expect(proxy.calls()).toBe(1);
  });

  it('take a call each without the extensions', async () => {
    const { proxy, outcomes } = await sendAll({ specialOptions: '' });
    expect(outcomes).toEqual(['BAD_CONTENT', 'ACCESS_DENIED', 'BAD_CONTENT', 'sent', 'sent']);
    expect(proxy.calls()).toBe(4);
  });
});
