import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { niftp } from '../support/command.js';
import { ROOT, scratch } from '../support/files.js';

const read = (...path: string[]) => readFileSync(join(ROOT, ...path), 'utf8');

test("the command knows its package's version", async () => {
  const { stdout } = await niftp(['--version']);
  expect(stdout.trim()).toBe(JSON.parse(read('package.json')).version);
});

test('each dependency is either loaded from outside the command, or in it with its licence', () => {
  const bundle = read('dist/command.js');
  const { dependencies } = JSON.parse(read('package.json'));
  const inside = Object.keys(dependencies).filter((name) => !bundle.includes(`require("${name}`));
  expect(inside).toEqual(['binary-parser', 'commander', 'xstate']);
  const unlicensed = inside.filter(
    (name) => !bundle.includes(read('node_modules', name, 'LICENSE')),
  );
  expect(unlicensed).toEqual([]);
});

test('an edit to the command counts, though its old bytecode is still there', () => {
  const copy = scratch({
    'command.js': read('dist/command.js').replace('Transfer files', 'Transfer flies'),
  });
  for (const name of ['niftp.cjs', 'bytecode'])
    cpSync(join(ROOT, 'dist', name), join(copy, name), { recursive: true });
  const help = execFileSync(process.execPath, [join(copy, 'niftp.cjs'), '--help']);
  expect(String(help)).toContain('Transfer flies');
});
