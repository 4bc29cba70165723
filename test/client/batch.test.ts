/** The same put of several files, run again after it failed part of the way through. */
import { appendFileSync, chmodSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { shortHash } from '../../src/common/bytes.js';
import { putMany, type PutManyOptions } from '../../src/index.js';
import { versionOf } from '../../src/store/facts.js';
import { realDisk } from '../../src/store/real-host.js';
import { niftp, start } from '../support/command.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile } from '../support/files.js';

const NAMES = ['a', 'b', 'c', 'd', 'e', 'f'];

async function setUp(options: PutManyOptions = {}) {
  const q = await startQ();
  const home = scratch(Object.fromEntries(NAMES.map((name) => [name, name])));
  const paths = NAMES.map((name) => join(home, name));
  const stateDirectory = scratch();
  const run = (more: PutManyOptions = {}, list = paths) =>
    putMany(list, q.url, { mode: 'append-or-make', stateDirectory, ...options, ...more });
  function interruptAfter(count: number) {
    const stop = new AbortController();
    return failure(run({ signal: stop.signal, onResult: () => --count === 0 && stop.abort() }));
  }
  const stored = () => NAMES.map((name) => String(q.read(name))).join(' ');
  return { q, paths, stateDirectory, run, interruptAfter, stored };
}

async function warningsOf(run: (options: PutManyOptions) => Promise<unknown>) {
  const warnings: string[] = [];
  await run({ onNotice: ({ kind, text }) => kind === 'warning' && warnings.push(text) });
  return warnings;
}

test.each<PutManyOptions>([{}, { mode: 'make' }, { edition: 1980 }, { parallel: 3 }])(
  'no file goes twice, however often it is interrupted, with %o',
  async (options) => {
    const { run, interruptAfter, stored, stateDirectory } = await setUp(options);
    for (const count of [2, 1, 3]) expect((await interruptAfter(count)).code).toBe('INTERRUPTED');
    expect((await run()).map(({ name }) => name)).toEqual(NAMES);
    expect(stored()).toBe('a b c d e f');
    expect(readdirSync(stateDirectory)).toEqual([]);
  },
);

test('after a success, the same command appends again', async () => {
  const { run, interruptAfter, stored } = await setUp();
  await interruptAfter(2);
  await run();
  await run();
  expect(stored()).toBe('aa bb cc dd ee ff');
});

test('once a missing file is there, only it and any that have changed are appended', async () => {
  const { run, paths, stored } = await setUp();
  rmSync(paths[2]);
  expect((await run())[2]).toMatchObject({ code: 'NOT_FOUND' });
  writeFileSync(paths[2], 'c');
  writeFileSync(paths[0], 'new');
  chmodSync(paths[1], 0o600);
  expect(await warningsOf(run)).toEqual([expect.stringMatching(/^a has changed since/)]);
  expect(stored()).toBe('anew b c d e f');
});

test('a file that was made, and has since been removed there, is made again', async () => {
  const { q, run, interruptAfter, stored } = await setUp({ mode: 'make' });
  await interruptAfter(2);
  rmSync(join(q.directory, 'a'));
  await run();
  expect(stored()).toBe('a b c d e f');
});

test('a file that is passed over is not said to be verified', async () => {
  const { run, interruptAfter } = await setUp();
  await interruptAfter(2);
  const results = await run({ verify: true });
  expect(results.map(({ verified }) => verified)).toEqual([false, false, true, true, true, true]);
});

test('each mention of a file that is listed twice keeps its own progress', async () => {
  const { q, run } = await setUp({ markSpacing: 1024, window: 2 });
  const content = noise(20_000);
  const path = scratchFile(content, 'twice');
  const stop = new AbortController();
  let isSecond = false;
  const onResult = () => (isSecond = true);
  const onProgress = ({ acknowledged }) => isSecond && acknowledged > 4000 && stop.abort();
  await failure(run({ signal: stop.signal, onResult, onProgress }, [path, path]));
  const [, second] = await run({}, [path, path]);
  expect(second.resumedAt).toBeGreaterThan(4000);
  expect(q.read('twice').equals(Buffer.concat([content, content]))).toBe(true);
});

test('a state directory of no use brings one warning', async () => {
  const { run } = await setUp({ stateDirectory: scratchFile('') });
  expect(await warningsOf(run)).toEqual([expect.stringContaining('state directory')]);
});

test('another list of files is another command', async () => {
  const { q, run, interruptAfter, paths } = await setUp();
  await interruptAfter(2);
  await run({}, paths.slice(0, 2));
  expect([q.read('a'), q.read('b')].join(' ')).toBe('aa bb');
});

test('a note with a torn last line loses nothing before or after it', async () => {
  const { run, interruptAfter, stored, stateDirectory } = await setUp();
  await interruptAfter(2);
  for (const name of readdirSync(stateDirectory)) appendFileSync(join(stateDirectory, name), '1F');
  await interruptAfter(4);
  await run();
  expect(stored()).toBe('a b c d e f');
});

test('a note of format 1 is honoured', async () => {
  const { q, run, paths, stateDirectory } = await setUp();
  const key = shortHash(`127.0.0.1:${q.port}`, null, 1977, 'append-or-make', '', null, paths);
  const version = versionOf(await realDisk.facts(paths[1]));
  const lines = ['{"format":1}', `{"index":1,"version":"${version}"}`].map(
    (json) => `${crc32(json).toString(16).toUpperCase().padStart(8, '0')} ${json}\n`,
  );
  writeFileSync(join(stateDirectory, `${key}.0-00000000`), lines.join(''));
  await run();
  expect(readdirSync(q.directory).sort()).toEqual(['a', 'c', 'd', 'e', 'f']);
});

test('a command that was killed appends nothing twice', async () => {
  const q = await startQ();
  const large = noise(400_000);
  const setting = { cwd: scratch({ small: 'one\n', large }), env: { XDG_STATE_HOME: scratch() } };
  const args = ['put', '--mode', 'append-or-make', 'small', 'large', q.url];
  const first = start([...args, '--limit-rate', '20k'], setting);
  await eventually(() => expect(first.stdout()).toContain('sent small'));
  first.child.kill('SIGKILL');
  await first.ended;
  expect(await niftp(args, setting)).toMatchObject({ status: 0 });
  expect([String(q.read('small')), q.read('large').equals(large)]).toEqual(['one\n', true]);
});

test('an interruption accounts for every file, on whichever call it was', async () => {
  const { run } = await setUp({ mode: 'replace-or-make', parallel: 3, verify: true });
  const stop = new AbortController();
  let heard = 0;
  const onResult = () => ++heard === 2 && stop.abort();
  const { message } = await failure(run({ signal: stop.signal, onResult }));
  const rest = Number(/\((\d+) more files? not sent\)$/.exec(message)?.[1] ?? 0);
  expect(heard + 1 + rest).toBe(NAMES.length);
});
