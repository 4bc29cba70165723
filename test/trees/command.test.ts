/** Habits from other programs, completion, and the man page. */
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withEquivalent } from '../../src/cli/habits.js';
import { niftp } from '../support/command.js';
import { startQ } from '../support/daemon.js';
import { ROOT, scratch } from '../support/files.js';
import { contents } from './support.js';

test("rsync's, scp's and curl's words work", async () => {
  const [q, cwd] = [await startQ(), scratch({ 'a:b/f': 'x' })];
  const sent = await niftp(['put', '-avzhP', '--bwlimit=900', 'a:b', q.url], { cwd });
  expect(sent.stdout).toMatch(/^made a:b\/\ncopied a:b\/f\nsent 1 file, .*; 1 new directory\n$/);
  await niftp(['cp', '-r', `${q.url}a:b/`, 'back'], { cwd });
  await niftp(['get', '-o', 'g', `${q.url}a:b/f`], { cwd });
  expect(contents(cwd)).toMatchObject({ 'back/f': 'x', g: 'x' });
});

test("scp's -P is not taken for rsync's", async () => {
  const [q, cwd] = [await startQ(), scratch({ f: '' })];
  const { status, stderr } = await niftp(['cp', '-rP', '2222', 'f', q.url], { cwd });
  expect([status, stderr]).toEqual([2, expect.stringContaining('ssh -p 2222')]);
});

test('-h by itself is still the help', async () => {
  expect((await niftp(['put', '-h'])).stdout).toContain('Usage: niftp put');
});

test.each([
  ["unknown command 'sync'", 'put -a'],
  ["unknown option '--port=1' (Did you mean --cert?)", '--listen'],
  ["unknown option '--delete-after'", 'use --delete'],
  ["unknown option '-Rv'", 'use -r'],
])('%s names the equivalent', (complaint, advice) => {
  expect(withEquivalent(complaint)).toContain(advice);
});

test('bash completes commands, options and choices', async () => {
  const { stdout: script } = await niftp(['completion', 'bash']);
  const complete = (line: string) =>
    execFileSync('bash', ['--norc'], {
      input: `${script}\nCOMP_WORDS=(niftp ${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
        _niftp; echo -n "\${COMPREPLY[*]}"`,
      encoding: 'utf8',
    });
  const lines = ['mk', 'job su', 'put -a --exc', 'get --cac', 'put --mode app', 'put fi'];
  expect(lines.map(complete)).toEqual([
    'mkdir',
    'submit',
    '--exclude',
    '--cacert',
    'append append-or-make',
    '',
  ]);
});

test.each(['zsh', 'fish'])('the script for %s has the options, and parses', async (shell) => {
  const { stdout } = await niftp(['completion', shell]);
  expect(stdout).toContain('remote-program');
  // The status is null where the shell is not installed.
  expect(spawnSync(shell, ['-n'], { input: stdout }).status ?? 0).toBe(0);
});

test('the man page has every command, and the rare options too', async () => {
  const page = readFileSync(join(ROOT, 'dist/niftp.1'), 'utf8').replaceAll('\\-', '-');
  const help = (await niftp(['--help'])).stdout;
  const commands = [...help.matchAll(/^ {2}(?!help)(\w+) /gm)].map(([, name]) => name);
  expect(commands).toContain('mv');
  for (const name of commands) expect(page).toContain(`.SS niftp ${name} `);
  for (const flag of ['--delete', '--remote-program', '--word-size']) expect(page).toContain(flag);
});
