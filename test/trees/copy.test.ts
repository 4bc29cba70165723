/** Trees between two niftp ends. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { callTo } from '../../src/client/route.js';
import { localEnd } from '../../src/client/tree/ends.js';
import { exclusionFor } from '../../src/client/tree/exclude.js';
import { gather } from '../../src/client/tree/scan.js';
import { get, getTree, put, putTree, type TreeOptions } from '../../src/index.js';
import { canRunUnder, MAIN, niftp, startDaemon } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { contents, differences, FAKE_SSH, lacks, sampleTree } from './support.js';

const ARCHIVE = { links: true, preserve: true };
const hasNoRsync = lacks('rsync');

/** Each copies `from`, in a directory `source`, to `to`, in a directory `destination`. */
const DIRECTIONS = {
  async put(source: string, from: string, destination: string, to: string, options: TreeOptions) {
    const q = await startQ({}, {}, destination);
    return putTree(`${source}/${from}`, q.url + to, options);
  },
  async get(source: string, from: string, destination: string, to: string, options: TreeOptions) {
    const q = await startQ({}, {}, source);
    return getTree(q.url + from, `${destination}/${to}`, options);
  },
};

describe.each(['put', 'get'] as const)('%s', (verb) => {
  type Files = Record<string, string>;
  function between(originals: Files, copies: Files = {}) {
    const [source, destination] = [scratch(originals), scratch(copies)];
    const copy = (from: string, to: string, options: TreeOptions = {}) =>
      DIRECTIONS[verb](source, from, destination, to, options);
    return { source, destination, copy, copied: () => contents(destination) };
  }

  test.skipIf(hasNoRsync)('-a leaves rsync nothing to do, and then has nothing to do', async () => {
    const [top, destination] = [sampleTree(), scratch()];
    const copy = () => DIRECTIONS[verb](dirname(top), 'top', destination, '', ARCHIVE);
    expect(await copy()).toMatchObject({ files: 14, links: 3, failures: [] });
    expect(differences(top, join(destination, 'top'))).toEqual([]);
    expect(await copy()).toMatchObject({ files: 0, links: 0, directories: 0, unchanged: 17 });
    fs.writeFileSync(join(top, 'a b'), 'A B');
    fs.chmodSync(join(top, 'café'), 0o600);
    expect(await copy()).toMatchObject({ files: 1, failures: [] });
    expect(differences(top, join(destination, 'top'))).toEqual([]);
  });

  test.each([
    ['d', 'new', 'new/d/f'],
    ['d/', 'new', 'new/f'],
    ['d/.', 'new/', 'new/f'],
    ['d/f', 'new', 'new'],
    ['d/f', 'new/', 'new/f'],
  ])('%s to %s lands at %s, as in rsync', async (from, to, landed) => {
    const { copy, copied } = between({ 'd/f': 'x' });
    await copy(from, to);
    expect(copied()[landed]).toBe('x');
  });

  test('directories that are the same are counted, and any difference among them is seen', async () => {
    const files = ['same/a', 'same/b.log', 'grown/a', 'extra/a', 'piped/a', 'swapped/a'];
    const { source, destination, copy, copied } = between(
      Object.fromEntries(files.map((name) => [name, 'x'])),
    );
    await copy('', '', ARCHIVE);
    expect(await copy('', '', ARCHIVE)).toMatchObject({ files: 0, unchanged: 6 });
    expect(await copy('', '', { exclude: ['*.log'] })).toMatchObject({ files: 0, unchanged: 5 });
    fs.writeFileSync(join(source, 'grown/a'), 'xy');
    fs.writeFileSync(join(destination, 'extra/b'), '');
    fs.renameSync(join(destination, 'swapped/a'), join(destination, 'swapped/b'));
    fs.mkdirSync(join(destination, 'swapped/a'));
    const pipes = [source, destination].map((top) => join(top, 'piped/pipe'));
    execFileSync('mkfifo', pipes);
    for (const pipe of pipes) fs.utimesSync(pipe, 1, 1);
    const counts = { files: 2, unchanged: 4, deleted: 3, passedOver: 1, failures: [] };
    expect(await copy('', '', { ...ARCHIVE, delete: true })).toMatchObject(counts);
    for (const pipe of pipes) fs.rmSync(pipe);
    expect(copied()).toEqual(contents(source));
  });

  test('a missing parent needs --mkpath, and a dry run says so too', async () => {
    const { copy, copied } = between({ 'd/f': 'x' });
    for (const dryRun of [true, false])
      expect((await failure(copy('d', 'a/b', { dryRun }))).message).toContain('--mkpath');
    await copy('d', 'a/b', { mkpath: true });
    expect(copied()['a/b/d/f']).toBe('x');
  });

  test.each(['d', 'd/'])('a file that is named as the destination of %s stays', async (from) => {
    const { copy, copied } = between({ 'd/f': 'x' }, { precious: 'old' });
    expect((await failure(copy(from, 'precious'))).message).toContain('is not a directory');
    expect(copied()).toEqual({ precious: 'old' });
  });

  test('a dry run names what a real one does, and changes nothing', async () => {
    const { copy, copied } = between({ 'd/f': 'x', 'd/e/g': 'y' }, { 'd/old/h': 'z' });
    const [before, dry, real] = [copied(), [] as string[], [] as string[]];
    const noting = (list: string[]): TreeOptions => ({
      delete: true,
      onChange: ({ action, name }) => list.push(`${action} ${name}`),
    });
    await copy('d', '', { ...noting(dry), dryRun: true });
    expect(copied()).toEqual(before);
    await copy('d', '', noting(real));
    expect([dry.length, dry.sort()]).toEqual([5, real.sort()]);
  });

  test('set-id bits are never kept', async () => {
    const { source, destination, copy } = between({ 'd/f': 'x' });
    fs.chmodSync(join(source, 'd/f'), 0o6755);
    await copy('d', '', ARCHIVE);
    expect(fs.statSync(join(destination, 'd/f')).mode & 0o7777).toBe(0o755);
  });

  test('links that lead out, and pipes, are reported and passed over', async () => {
    const { source, copy, copied } = between({ 'd/f': 'x', outside: '' });
    fs.symlinkSync('../outside', join(source, 'd/up'));
    fs.symlinkSync(join(source, 'd/f'), join(source, 'd/absolute'));
    execFileSync('mkfifo', [join(source, 'd/pipe')]);
    expect(await copy('d/', '', ARCHIVE)).toMatchObject({ passedOver: 3, failures: [] });
    expect(copied()).toEqual({ f: 'x' });
  });

  test('--delete removes only what is in the copied tree, and not excluded', async () => {
    const { copy, copied } = between(
      { 'd/f': 'x', 'd/a.log': '', 'd/build/o': '', 'd/e/build': 'a file' },
      { beside: '1', 'd/gone/deep/g': '', 'd/kept/b.log': '2', 'd/f/was-a-directory': '' },
    );
    const result = await copy('d', '', { delete: true, exclude: ['*.log', 'build/'] });
    expect(result.failures).toEqual([]);
    const files = Object.entries(copied()).filter(([, text]) => text !== null);
    expect(files.map(([name]) => name)).toEqual(['beside', 'd/e/build', 'd/f', 'd/kept/b.log']);
  });

  test('without --delete, a directory in the way keeps its files', async () => {
    const { copy, copied } = between({ 'd/f': 'x', 'd/g': 'y' }, { 'd/f/kept': 'z' });
    expect((await copy('d', '')).failures).toHaveLength(1);
    expect(copied()).toMatchObject({ 'd/f/kept': 'z', 'd/g': 'y' });
  });

  test('--delete removes nothing when the source is missing', async () => {
    const { copy, copied } = between({}, { kept: 'x' });
    expect((await copy('typo/', '', { delete: true })).failures).toHaveLength(1);
    expect(copied()).toEqual({ kept: 'x' });
  });

  test.each([
    ['d', 'd', 'other'],
    ['d', 'd/e', '../other'],
    ['d/e/f', 'f', 'other/f'],
  ])('copying %s replaces a link at %s, and spares what it led to', async (from, link, target) => {
    const { destination, copy } = between({ 'd/e/f': 'new' }, { 'other/f': 'old' });
    fs.mkdirSync(dirname(join(destination, link)), { recursive: true });
    fs.symlinkSync(target, join(destination, link));
    expect((await copy(from, '', { delete: true })).failures).toEqual([]);
    expect(contents(join(destination, 'other'))).toEqual({ f: 'old' });
    expect(fs.lstatSync(join(destination, link)).isSymbolicLink()).toBe(false);
  });

  test('a link that is the only source is followed', async () => {
    const { source, copy, copied } = between({ 'd/f': 'x' });
    fs.symlinkSync('d', join(source, 'link'));
    await copy('link', '', ARCHIVE);
    expect(copied()).toEqual({ link: null, 'link/f': 'x' });
  });

  test('among several sources, a link is treated as it is within a tree', async () => {
    const { source, destination } = between({ 'd/f': 'x', secret: 'y' });
    fs.symlinkSync('f', join(source, 'd/in'));
    fs.symlinkSync('../secret', join(source, 'd/out'));
    const q = await startQ({}, {}, verb === 'put' ? destination : source);
    const named = (above: string) => ['f', 'in', 'out'].map((name) => `${above}d/${name}`);
    const copy = () =>
      verb === 'put'
        ? putTree(named(`${source}/`), q.url, ARCHIVE)
        : getTree(named(q.url), destination, ARCHIVE);
    expect(await copy()).toMatchObject({ files: 1, links: 1, passedOver: 1 });
    expect(await copy()).toMatchObject({ files: 0, links: 0, unchanged: 2 });
    expect(contents(destination)).toEqual({ f: 'x', in: 'x' });
  });

  test('a link that is named as the destination is followed', async () => {
    const { destination, copy, copied } = between({ 'd/f': 'x' }, { 'real/g': '' });
    fs.symlinkSync('real', join(destination, 'link'));
    expect((await copy('d/', 'link', ARCHIVE)).failures).toEqual([]);
    expect(copied()['real/f']).toBe('x');
  });

  test('a directory called ~ is not taken for the top', async () => {
    const { copy, copied } = between({ f: 'top', '~/f': 'in', g: 'g' }, { '~/g': 'old' });
    expect((await copy('', '', { delete: true })).failures).toEqual([]);
    expect(copied()).toEqual({ f: 'top', g: 'g', '~': null, '~/f': 'in' });
  });

  test('the progress is that of the whole', async () => {
    const { copy } = between({ 'd/f': 'x'.repeat(300), 'd/g': 'y'.repeat(200) });
    const heard: object[] = [];
    await copy('d', '', { onProgress: (progress) => heard.push(progress) });
    expect(heard.at(-1)).toMatchObject({ name: '2 files', bytes: 500, total: 500 });
  });
});

test("a user's file with a name that niftp reserves is reported", async () => {
  const q = await startQ();
  const source = scratch({ f: '', '.niftp.toml': 'mine', '.niftp/state': '' });
  expect(await putTree(`${source}/`, q.url)).toMatchObject({ files: 1, passedOver: 1 });
});

test('a refusal that applies to every file comes once', async () => {
  const q = await startQ({}, { write: false });
  const { status, stderr } = await niftp(['put', '-r', `${scratch({ a: '', b: '' })}/`, q.url]);
  expect([status, stderr.match(/nothing may be changed/g)?.length]).toEqual([1, 1]);
});

test('--sparse leaves holes, in both directions', async () => {
  const data = Buffer.concat([noise(5000), Buffer.alloc(4 << 20), noise(9), Buffer.alloc(1 << 20)]);
  const [q, back] = [await startQ(), join(scratch(), 'back')];
  await put(scratchFile(data), `${q.url}f`, { sparse: true });
  await get(`${q.url}f`, back, { sparse: true });
  for (const path of [q.path('f'), back]) {
    expect(fs.readFileSync(path).equals(data)).toBe(true);
    expect(fs.statSync(path).blocks * 512).toBeLessThan(data.length / 4);
  }
});

const AS_USER = ['setpriv', '--reuid=4711', '--regid=4711', '--clear-groups'];

describe.runIf(canRunUnder(AS_USER))('when neither end is root', () => {
  test.each(['put', 'get'])('%s copies all that it may, and deletes nothing', async (verb) => {
    const home = scratch({
      'from/d/closed/inner/f': 'x',
      'from/d/secret': '',
      'from/d/locked/g': '',
      'to/d/extra': '',
      'to/lost+found/h': '',
    });
    const at = (name: string) => join(home, name);
    execFileSync('chown', ['-R', '4711:4711', home]);
    for (const name of ['from/d/closed/inner', 'from/d/closed']) fs.chmodSync(at(name), 0o555);
    for (const name of ['from/d/secret', 'from/d/locked', 'to/lost+found'])
      fs.chmodSync(at(name), 0);
    const setting = { under: AS_USER, cwd: home, env: { XDG_STATE_HOME: at('state') } };
    const { url } = await startDaemon(home, undefined, setting);
    const ends = verb === 'put' ? ['from/', `${url}to`] : [`${url}from/`, 'to'];

    const first = await niftp([verb, '-a', '--delete', '--exclude=lost+found', ...ends], setting);
    expect(first.status).toBe(1);
    expect(first.stderr).toMatch(
      /locked: the directory cannot be read[^]*secret: [^]*nothing will be deleted/,
    );
    expect(tree(at('to/d'))).toEqual([
      'closed',
      'closed/inner',
      'closed/inner/f',
      'extra',
      'locked',
    ]);

    // A directory that the copy does not concern is no failure, and a closed one takes new files.
    fs.writeFileSync(at('from/d/closed/new'), 'y');
    const second = await niftp(
      [verb, '-a', '--exclude=secret', '--exclude=locked', ...ends],
      setting,
    );
    expect([second.status, second.stderr]).toEqual([0, '']);
    expect(contents(at('to/d/closed'))).toMatchObject({ new: 'y' });
    expect(fs.statSync(at('to/d/closed')).mode & 0o777).toBe(0o555);
  });

  test.each(['here', 'ssh', 'a daemon'])('read-only copies, kept by %s', async (keeper) => {
    const old = { 'to/changed': 'old', 'to/gone': '', 'to/opened': 'same' };
    const home = scratch({ 'from/changed': 'newer', 'from/opened': 'same', ...old });
    const at = (name: string) => join(home, name);
    execFileSync('chown', ['-R', '4711:4711', home]);
    for (const name of ['from/changed', ...Object.keys(old)]) fs.chmodSync(at(name), 0o444);
    for (const name of ['from/opened', 'to/opened']) fs.utimesSync(at(name), 1e9, 1e9);
    const via = ['--via', `${process.execPath} ${MAIN} serve --stdio --write .`];
    const ends = {
      here: ['get', ...via, 'niftp://box/from/', 'to'],
      ssh: ['put', ...FAKE_SSH, 'from/', 'box:to'],
      'a daemon': ['put', ...via, 'from/', 'niftp://box/to'],
    }[keeper];
    const env = { XDG_STATE_HOME: at('state'), HOME: home };
    const { status } = await niftp([...(ends ?? []), '-a', '--delete'], {
      under: AS_USER,
      cwd: home,
      env,
    });
    const modes = ['changed', 'opened'].map((name) => fs.statSync(at(`to/${name}`)).mode & 0o222);
    // A daemon's callers have no shell there, so its read-only files are protected from them.
    expect([status, contents(at('to')), modes]).toEqual(
      keeper === 'a daemon'
        ? [1, { changed: 'old', gone: '', opened: 'same' }, [0, 0]]
        : [
            0,
            { changed: 'newer', opened: 'same' },
            [0, fs.statSync(at('from/opened')).mode & 0o222],
          ],
    );
  });
});

test('a copy into a home directory does not list the rest of it', async () => {
  const [home, cwd] = [scratch({ 'unrelated/f': '', 'd/old': '' }), scratch({ 'from/d/f': 'x' })];
  const args = [
    'put',
    '-r',
    '--capture',
    join(cwd, 'capture'),
    ...FAKE_SSH,
    `${cwd}/from/`,
    'box:',
  ];
  expect((await niftp(args, { cwd: home, env: { HOME: home } })).status).toBe(0);
  const lines = fs.readFileSync(join(cwd, 'capture'), 'utf8').trim().split('\n');
  const heard = Buffer.from(lines.map((line) => JSON.parse(line).hex ?? '').join(''), 'hex');
  expect([heard.includes('old'), heard.includes('unrelated')]).toEqual([true, false]);
  expect(contents(home)['d/f']).toBe('x');
});

test.each([
  ['*.log', ['x\ny/a.log', 'x\ry/a.log', 'x\u2028y/a.log'], ['a.logs']],
  ['[!a-z].o', ['1.o'], ['a.o']],
  ['* (1).txt', ['r (1).txt'], ['r 1.txt']],
  ['(a)', ['(a)'], ['a']],
  ['a|b*', ['a|b'], ['a', 'b']],
  ['"a"+*', ['"a"+'], ['a', 'aa']],
  ['?\\1', ['a1'], ['aa']],
  ['a\\b', ['a\\b'], ['ab', 'a']],
  ['a/**', ['a/b', 'c/a/b/d'], ['a']],
  ['a/***', ['a/'], ['a']],
  ['- a', ['a'], ['- a']],
  ['*.{o,a}', ['b.o', 'b.a'], ['b.c']],
])('--exclude %j leaves out %j, and not %j', async (pattern, leftOut, kept) => {
  const isExcluded = await exclusionFor([pattern]);
  const fits = (name: string) => isExcluded(name.replace(/\/$/, ''), name.endsWith('/'));
  expect([...leftOut, ...kept].filter(fits)).toEqual(leftOut);
});

test('a pattern to fetch takes parentheses as they are, and [!a] as any other character', async () => {
  const [q, here] = [
    await startQ({ 'r (1).txt': '', 'r 1.txt': '', 'a.o': '', '1.o': '' }),
    scratch(),
  ];
  await getTree([`${q.url}* (1).txt`, `${q.url}[!a].o`], here);
  expect(Object.keys(contents(here))).toEqual(['1.o', 'r (1).txt']);
});

test('a missing source does not hide what the destination has for another', async () => {
  const [source, here] = [scratch({ 't/a': 'a' }), scratch({ 't/a': 'b' })];
  const end = localEnd(callTo('niftp://localhost/', {}).call, false);
  const scanLate: typeof end.scan = async (...how) => {
    await new Promise((resolve) => setImmediate(resolve));
    return end.scan(...how);
  };
  const { destination } = await gather({
    sources: [`${source}/missing/`, `${source}/t`],
    destination: here,
    from: end,
    to: { ...end, scan: scanLate },
    isExcluded: () => false,
    hasExclusions: false,
    onUnread: () => undefined,
    filesOnly: false,
    links: false,
    deletes: false,
  });
  expect([...destination.keys()]).toEqual(['', 't', 't/a']);
});

test.skipIf(lacks('prlimit'))(
  'many directories of one file each need few descriptors',
  async () => {
    const q = await startQ(
      Object.fromEntries(Array.from({ length: 700 }, (_, at) => [`${at}/f`, ''])),
    );
    const ended = await niftp(['get', '-r', q.url, scratch()], {
      under: ['prlimit', '--nofile=512'],
    });
    expect([ended.status, ended.stderr]).toEqual([0, '']);
    expect(q.transfers().filter(({ file }) => file?.endsWith('/f'))).toHaveLength(700);
  },
);
