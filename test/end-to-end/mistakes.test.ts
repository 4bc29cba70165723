import { execFile } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { get, put } from '../../src/index.js';
import { MAIN, niftp } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile } from '../support/files.js';

function shell(script: string, cwd: string) {
  const env = { ...process.env, NODE: process.execPath, MAIN };
  return promisify(execFile)('sh', ['-c', `niftp() { "$NODE" "$MAIN" "$@"; }; ${script}`], {
    cwd,
    env,
  });
}

test.each(['/dev/stdout', '/dev/fd/1'])('a get to %s adds to a redirected file', async (name) => {
  const q = await startQ({ a: 'hi\n' });
  const home = scratch({ log: 'earlier\n' });
  await shell(`(niftp get -q ${q.url}a ${name}; echo later) >>log`, home);
  expect(readFileSync(join(home, 'log'), 'utf8')).toBe('earlier\nhi\nlater\n');
});

test('a removal whose reader leaves early fails, and says that the file stays', async () => {
  const q = await startQ({ a: noise(5_000_000) });
  const { stderr } = await shell(
    `(niftp get --remove ${q.url}a -; echo $? >&2) | head -c1`,
    scratch(),
  );
  expect(stderr).toMatch(/not removed at the other end.*\n1\n$/);
  expect(existsSync(q.path('a'))).toBe(true);
});

test('a selector passes over hidden files', async () => {
  const q = await startQ({ '.hidden': 'a', shown: 'b' });
  const select = [{ attribute: 'size', operator: 'LE', value: 10_000 }] as const;
  expect((await get(q.url, scratch(), { select: [...select] })).name).toBe('shown');
});

test.each([
  [['put', 'niftp://localhost/a', '.'], 'use niftp get'],
  [['get', 'a', 'niftp://localhost/'], 'use niftp put'],
  [['ls', 'niftp+unix:///run/niftp.sock'], 'percent-encoded'],
])('%j is a wrong usage, with the way out', async (args, advice) => {
  expect(await niftp(args)).toMatchObject({ status: 2, stderr: expect.stringContaining(advice) });
});

test('other slips are named too', async () => {
  const q = await startQ({ 'sub/a': '' });
  const slips = [
    [scratchFile(''), `${q.url}sub`, 'end the URL with a slash'],
    [scratch(), q.url, '-r copies a tree'],
    ['bad\ufffd', q.url, 'its name is not UTF-8'],
    [Buffer.from('hi'), `${q.url}a`, 'neither a path nor a stream'],
    [scratchFile(''), q.url.replace('niftp', 'niftps'), 'use niftp://'],
  ];
  for (const [input, url, advice] of slips)
    expect((await failure(put(input, url))).message).toContain(advice);
});

test('rights can be changed without a new password', async () => {
  const file = join(scratch(), 'users.toml');
  await niftp(['passwd', file, 'ada'], { input: 'secret\n' });
  const before = readFileSync(file, 'utf8');
  await niftp(['passwd', file, 'ada', '--read-only']);
  expect(readFileSync(file, 'utf8')).toBe(`${before}read_only = true\n`);
  expect((await niftp(['passwd', file, 'bob', '--read-only'])).status).toBe(2);
});
