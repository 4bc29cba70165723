/** mkdir, rm, mv and patterns. */
import { statSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { show } from '../../src/client/get/show.js';
import { get, getMany, getTree, makeDirectory, move, put, remove } from '../../src/index.js';
import { niftp } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { contents } from './support.js';

const messageOf = async (work: Promise<unknown>) => (await failure(work)).message;

test('mkdir makes one directory, and with -p any number', async () => {
  const q = await startQ({ file: '' });
  await makeDirectory(`${q.url}a`);
  expect((await failure(makeDirectory(`${q.url}a`))).code).toBe('FILE_EXISTS');
  expect(await messageOf(makeDirectory(`${q.url}a/b/c`))).toContain('-p makes');
  for (const name of ['a/b/c', 'a']) await makeDirectory(q.url + name, { parents: true });
  await failure(makeDirectory(`${q.url}file`, { parents: true }));
  expect(statSync(q.path('a/b/c')).isDirectory()).toBe(true);
});

test('a put or get that needs --mkpath or -r says so', async () => {
  const [q, file, here] = [await startQ(), scratchFile('x'), scratch()];
  expect(await messageOf(put(file, `${q.url}a/b/f`))).toContain('--mkpath');
  await put(file, `${q.url}a/b/f`, { mkpath: true });
  expect(await messageOf(get(`${q.url}a`, here))).toContain('-r copies a tree');
  expect(await messageOf(get(`${q.url}a`, scratch({ 'a/copied': '' })))).toContain('use -r');
  expect(await messageOf(get(`${q.url}a/b/f`, `${here}/c/d/`))).toContain('--mkpath');
  await get(`${q.url}a/b/f`, `${here}/c/d/`, { mkpath: true });
  expect(contents(here)['c/d/f']).toBe('x');
});

test('rm takes a directory only with -r, and never follows a link', async () => {
  const q = await startQ({ 'd/e/f': '', 'kept/g': 'x', '~/file': '', file: 'y' });
  symlinkSync('../kept', q.path('d/link'));
  symlinkSync('kept', q.path('link'));
  expect(await messageOf(remove(`${q.url}d`))).toContain('-r removes');
  for (const name of ['', '.', 'd/..', 'file/', 'link/'])
    await failure(remove(q.url + name, { recursive: true }));
  for (const name of ['d/', 'link', '~']) await remove(q.url + name, { recursive: true });
  expect(contents(q.directory)).toEqual({ file: 'y', kept: null, 'kept/g': 'x' });
});

test('rm goes on after a failure, and says that it takes no pattern', async () => {
  const q = await startQ({ 'a.txt': '', b: '' });
  const { status, stderr } = await niftp(['rm', `${q.url}*.txt`, `${q.url}b`]);
  expect([status, stderr]).toEqual([1, expect.stringContaining('never as a pattern')]);
  expect(contents(q.directory)).toEqual({ 'a.txt': '' });
});

test('mv renames, replaces a file, and moves into a directory', async () => {
  const q = await startQ({ a: 'new', b: 'old', 'd/e/f': '' });
  await move(`${q.url}a`, `${q.url}b`);
  await move(`${q.url}b`, `${q.url}d`);
  await move(`${q.url}d/e`, `${q.url}top`);
  for (const to of ['d/inside', 'missing/', 'top/f']) await failure(move(`${q.url}d`, q.url + to));
  expect(contents(q.directory)).toEqual({ d: null, 'd/b': 'new', top: null, 'top/f': '' });
});

test('mv takes several names, but only into a directory', async () => {
  const q = await startQ({ a: '1', b: '2', 'd/c': '3' });
  const mv = (to: string) => niftp(['mv', `${q.url}a`, `${q.url}b`, q.url + to]);
  expect([(await mv('d/c')).status, (await mv('d')).status]).toEqual([1, 0]);
  expect(contents(q.directory)).toEqual({ d: null, 'd/a': '1', 'd/b': '2', 'd/c': '3' });
  expect(await messageOf(move(`${q.url}d/a`, 'z'))).toContain(`as in ${q.url}d/z`);
});

test('none of them does what a put may not', async () => {
  const outer = scratch({ 'served/d/locked': 'x', 'served/f': 'y', outside: 'z' });
  const before = contents(outer);
  const q = await startQ({}, { filePasswords: { 'd/locked': 'word' } }, `${outer}/served`);
  const readOnly = await startQ({}, { write: false }, q.directory);
  for (const attempt of [
    () => remove(`${readOnly.url}f`),
    () => makeDirectory(`${readOnly.url}new`),
    () => move(`${readOnly.url}f`, `${readOnly.url}g`),
    () => remove(`${q.url}../outside`),
    () => makeDirectory(`${q.url}../new`, { parents: true }),
    () => move(`${q.url}f`, `${q.url}../outside`),
    () => move(`${q.url}f`, `${q.url}.niftp-tmp`),
    () => remove(`${q.url}d`, { recursive: true }),
    () => move(`${q.url}f`, `${q.url}d/locked`),
    () => move(`${q.url}d`, `${q.url}unlocked`),
  ])
    await failure(attempt());
  expect(contents(outer)).toMatchObject(before);
  expect(contents(q.directory)).toEqual({ d: null, 'd/locked': 'x', f: 'y' });
});

const FILES = {
  'a.txt': '',
  'b.txt': '',
  '.c.txt': '',
  'd/e.txt': '',
  'f[1]': '',
  f1: '',
  '~/g.txt': '',
};

test.each([
  [['*.txt'], ['a.txt', 'b.txt']],
  [['*/*.txt'], ['e.txt', 'g.txt']],
  [
    ['{a,x}.t?t', 'f1'],
    ['a.txt', 'f1'],
  ],
  [['f[1]'], ['f[1]']],
  [['f[0-9]'], ['f1']],
])('get %j fetches %j', async (names, fetched) => {
  const [q, here] = [await startQ(FILES), scratch()];
  await getMany(
    names.map((name) => q.url + name),
    here,
  );
  expect(Object.keys(contents(here))).toEqual(fetched);
});

test('a pattern that matches nothing fails, and with -r one takes directories', async () => {
  const [q, here] = [await startQ(FILES), scratch()];
  expect(await getMany([`${q.url}*.no`], here)).toMatchObject([{ code: 'NOT_FOUND' }]);
  await getTree(`${q.url}[ad]*`, here);
  expect(Object.keys(contents(here))).toEqual(['a.txt', 'd', 'd/e.txt']);
});

test('a pattern says when it passes over directories', async () => {
  const [q, notices] = [await startQ(FILES), [] as string[]];
  await getMany([`${q.url}[ad]*`], scratch(), { onNotice: ({ text }) => notices.push(text) });
  expect(notices).toEqual([expect.stringContaining('-r copies them')]);
});

test('ls takes a file or a pattern, as well as a directory', async () => {
  const q = await startQ(FILES);
  const shown = async (name: string) => (await show(q.url + name, {})).map((one) => one.name);
  expect(await Promise.all(['d', 'd/e.txt', 'f[1]', '[ad]*'].map(shown))).toEqual([
    ['e.txt'],
    ['d/e.txt'],
    ['f[1]'],
    ['a.txt', 'd'],
  ]);
  expect((await failure(shown('*.no'))).code).toBe('NOT_FOUND');
});

test('two files never land on one name', async () => {
  const [q, here] = [await startQ({ 'a/f': '', 'b/f': '' }), scratch()];
  expect(await messageOf(getMany([`${q.url}*/f`], here))).toContain('the same name');
  expect(await messageOf(getTree([`${q.url}a/`, `${q.url}b/`], here))).toContain('the same name');
  expect(contents(here)).toEqual({});
});
