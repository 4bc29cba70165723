/** Puts known faults back, one at a time, to show that the random test would find them. */
import { chmodSync, cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, scratch } from '../support/files.js';
import { runRounds } from './run-rounds.js';
import { canRun } from './user.js';

/** Each replaces text in a file below dist/src. That is the library, which most rounds call. */
const FAULTS = [
  {
    name: 'two sources for one name are not refused',
    file: 'client/many/operands.js',
    text: 'export function checkDistinct(sourcesAndNames) {',
    replacement: 'export function checkDistinct() { const sourcesAndNames = [];',
  },
  {
    name: 'deletion goes ahead despite a failed copy',
    file: 'client/tree/apply.js',
    text: 'this.tally.hasFailures && !this.command.options.ignoreErrors',
    replacement: 'false',
  },
  {
    name: 'what is in the way goes although its replacement failed',
    file: 'client/tree/apply.js',
    text: 'const isReady = ({ entry }) => tally.isComplete(entry.name);',
    replacement: `const isReady = () => true;
      tally.isComplete = () => true;
      tally.unbarred = (entries) => entries;`,
  },
  {
    name: '** beside other characters acts as *',
    file: 'client/wildcards.js',
    text: 'export function wildcardSource(pattern) {',
    replacement: String.raw`export function wildcardSource(pattern) {
      pattern = pattern.replace(/(?<=[^/*])\*\*|\*\*(?=[^/*])/g, '*');`,
  },
];

function buildWith({ file, text, replacement }: (typeof FAULTS)[number]) {
  const build = scratch();
  chmodSync(build, 0o755);
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), join(build, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(build, 'node_modules'));
  const path = join(build, 'dist/src', file);
  const source = readFileSync(path, 'utf8');
  expect(source.includes(text), `dist/src/${file} no longer has: ${text}`).toBe(true);
  writeFileSync(
    path,
    source.replace(text, () => replacement),
  );
  return build;
}

test.runIf(canRun(ROOT)).for(FAULTS)('finds that $name', { timeout: 300_000 }, async (fault) => {
  const faulty = await runRounds(buildWith(fault), ['--seed', '1', '--rounds', '1000', '--bail']);
  expect(faulty.status, faulty.output).toBe(1);

  // The round must have failed for this fault, and not for one that the real build has too.
  const [, seed] = /^Seed (\d+),/m.exec(faulty.output)!;
  const real = await runRounds(ROOT, ['--seed', seed, '--rounds', '1']);
  expect(real.status, real.output).toBe(0);
});
