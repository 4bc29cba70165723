/** Servers that lack the extensions, or whose listings are wrong. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { getMany, getTree, makeDirectory, move, putTree, remove } from '../../src/index.js';
import { failure } from '../support/daemon.js';
import { scratch } from '../support/files.js';
import { level0, level1, record, scriptedQ, type Param, type Peer } from '../support/peer.js';
import { contents } from './support.js';

const [MODE, CODES, STATE, FILENAME, SPECIAL] = [0x01, 0x02, 0x0f, 0x40, 0x80];
const NO_FACILITIES: Param = [0x0e, 0x22, 0];
const said = (words: string): Param[] => [[SPECIAL, 0x32, `niftp1q ${words}`]];

/**
 * Gives the `listings`, by the directory's name with its slash, and "x" for any other name without
 * a star. With a `tree` it passes for niftp; without, it is a plain 1977 program.
 */
async function mockQ(listings: Record<string, string[]>, tree?: string[]) {
  const q = await scriptedQ();
  const asked: string[] = [];
  async function answer(peer: Peer) {
    const sft = await peer.level0();
    if (sft.name !== 'SFT') return;
    const [name, mode] = [String(sft.value(FILENAME) ?? ''), sft.value(MODE) as number | undefined];
    const refuse = (state: number, more: Param[] = []) =>
      peer.send(level0('RNEG', [[STATE, 0x22, state], ...more]));
    if (mode === undefined)
      return tree ? refuse(0x1001, said('kind=directory done')) : refuse(0x1002);
    const lines = name.endsWith('/') ? (tree ?? listings[name]) : undefined;
    if (!lines && /\/$|\*/.test(name)) return refuse(0x1011);
    const terms: Param[] = lines
      ? [
          [CODES, 0x22, 0x1001],
          [0x03, 0x22, 0x0001],
        ]
      : [];
    peer.send(
      level0('RPOS', [NO_FACILITIES, ...terms, ...(tree && lines ? said('ask=directories') : [])]),
    );
    if ((await peer.level0()).name !== 'GO') return;
    if (!lines) asked.push(`${mode.toString(16)} ${name}`);
    if (mode < 0x8000) {
      await peer.data();
      return peer.send(level1('ER'));
    }
    const data = lines?.map((line) => record(line)) ?? [level1('CS', 1), record('x')];
    peer.send(level1('SS'), ...data, level1('ES'));
    await peer.level1();
  }
  async function serve(peer: Peer) {
    for (;;) await answer(peer);
  }
  void (async () => {
    for (;;) serve(await q.accept()).catch(() => undefined);
  })();
  return { url: q.url, asked };
}

const line = (kind: string, name: string, target = '') =>
  [kind, 0o755, 1, 1e15, name, target].join('\t');

async function fetchTree(lines: string[]) {
  const outer = scratch({ 'here/old': '', beside: 'kept' });
  const q = await mockQ({}, [line('d', ''), ...lines]);
  const work = getTree(q.url, join(outer, 'here'), { links: true, delete: true, retries: 0 });
  return { outer, work };
}

test.each([
  ['..', [line('d', '..'), line('f', '../beside')]],
  ['../ alone', [line('f', '../beside')]],
  ['an escaped ..', [line('f', '%2E%2E%2Fbeside')]],
  ['.. further in', [line('d', 'a'), line('f', 'a/../../beside')]],
  ['an absolute name', [line('f', '/beside')]],
  ['a file beneath a link', [line('l', 'a', '..'), line('f', 'a/beside')]],
  ['one name as a link and a directory', [line('l', 'a', '.'), line('d', 'a'), line('f', 'f')]],
  ['a directory beneath a link', [line('l', 'a', '.'), line('d', 'a/b'), line('f', 'f')]],
  ['an absolute directory', [line('d', '/beside')]],
  ['one name as a link and a file', [line('l', 'a', '.'), line('f', 'a')]],
  ["one of niftp's own names", [line('f', '.niftp-tmp')]],
  ['a line that makes no sense', ['nonsense']],
])('a listing with %s changes nothing', async (_, lines) => {
  const { outer, work } = await fetchTree(lines);
  expect((await failure(work)).message).toContain('does not belong');
  expect(contents(outer)).toEqual({ beside: 'kept', here: null, 'here/old': '' });
});

test('a listed link that leads out is not made', async () => {
  const links = ['..', '/', 'self/..'].map((target, index) => line('l', `l${index}`, target));
  const { outer, work } = await fetchTree([line('f', 'f'), ...links]);
  expect(await work).toMatchObject({ files: 1, links: 0, passedOver: 3 });
  expect(contents(outer)).toEqual({ beside: 'kept', here: null, 'here/f': 'x' });
});

const LISTINGS = { '/': ['a', 'd/', '../beside', '/beside', '../'], 'd/': ['b'] };

test('plain listings give a tree or a pattern, and their odd names are left out', async () => {
  const [q, outer] = [await mockQ(LISTINGS), scratch({ 'matched/old': '' })];
  expect(await getTree(q.url, join(outer, 'tree'))).toMatchObject({ files: 2, failures: [] });
  await getMany([`${q.url}*`], join(outer, 'matched'));
  const files = Object.entries(contents(outer)).filter(([, text]) => text === 'x');
  expect(files.map(([name]) => name)).toEqual(['matched/a', 'tree/a', 'tree/d/b']);
});

test('a tree goes into the directories that exist, and the others are reported', async () => {
  const q = await mockQ(LISTINGS);
  const { failures, directories } = await putTree(
    `${scratch({ a: '', 'd/b': '', 'd/other/h': '', 'new/c': '', 'new/e/f': '' })}/`,
    q.url,
  );
  expect(failures.map(({ message }) => message)).toEqual([
    expect.stringMatching(/new: .*cannot make a directory.*likewise d\/other/),
  ]);
  expect(directories).toBe(0);
  await putTree(join(scratch({ g: '' }), 'g'), `${q.url}d`);
  expect(q.asked.sort()).toEqual(['3 a', '3 d/b', '3 d/g']);
});

test('what needs the extensions says so, and rm reads the file away', async () => {
  const [q, here] = [await mockQ(LISTINGS), scratch({ kept: '' })];
  for (const attempt of [
    () => makeDirectory(`${q.url}new`),
    () => move(`${q.url}a`, `${q.url}b`),
    () => putTree(`${here}/`, q.url, { delete: true }),
    () => getTree(q.url, here, { delete: true }),
  ])
    expect((await failure(attempt())).message).toContain('needs a recent niftp');
  await remove(`${q.url}a`);
  expect([q.asked, contents(here)]).toEqual([['8001 a'], { kept: '' }]);
});
