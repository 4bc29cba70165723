import { spawnSync } from 'node:child_process';
import {
  chmodSync,
  lutimesSync,
  mkdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { MAIN } from '../support/command.js';
import { noise, scratch, tree } from '../support/files.js';

/** Runs here what ssh would run at the host. */
export const FAKE_SSH = [
  `--ssh=sh -c 'eval "$2"' ssh`,
  `--remote-program=${process.execPath} ${MAIN}`,
];

/** For `skipIf`. It says why, since a skipped test is easily taken for one that passed. */
export function lacks(...programs: string[]) {
  const missing = programs.filter((one) => spawnSync('sh', ['-c', `command -v ${one}`]).status);
  if (missing.length > 0) console.warn(`skipping the tests that need ${missing.join(' and ')}`);
  return missing.length > 0;
}

/** What rsync would do to make the copy like the original. */
export function differences(original: string, copy: string) {
  const args = ['-rlptcni', '--delete', `${original}/`, `${copy}/`];
  const { stdout, stderr } = spawnSync('rsync', args, { encoding: 'utf8' });
  return (stdout + stderr).split('\n').filter(Boolean);
}

/** A directory called `top`, with one of everything that -a copies. */
export function sampleTree() {
  const names = ['a b', '100%41', '#?', 'a:b', '-dash', 'café', 'st*r', '.hidden', '~/file'];
  const top = join(
    scratch({
      ...Object.fromEntries(names.map((name) => [`top/${name}`, name])),
      'top/nothing': '',
      'top/bin/run': '#!/bin/sh\n',
      'top/closed/inner/deep/large': noise(600_000),
      [`top/${`${'long'.repeat(25)}/`.repeat(3)}name`]: 'a path of over 255 bytes',
    }),
    'top',
  );
  writeFileSync(Buffer.concat([Buffer.from(`${top}/n`), Buffer.of(0xe9)]), 'Latin-1');
  mkdirSync(join(top, 'empty'), 0o750);
  symlinkSync('../a b', join(top, 'bin/link'));
  symlinkSync('closed/inner', join(top, 'shortcut'));
  symlinkSync('nowhere', join(top, 'dangling'));
  chmodSync(join(top, 'bin/run'), 0o711);
  for (const [index, name] of ['a b', 'bin', 'bin/link', 'empty', 'closed/inner', ''].entries())
    lutimesSync(join(top, name), 0, 1e9 + index * 1e6);
  return top;
}

/** Each file below a directory with its text. A directory has null. */
export function contents(directory: string) {
  const read = (name: string) => {
    try {
      return readFileSync(join(directory, name), 'utf8');
    } catch {
      return null;
    }
  };
  const names = tree(directory).filter((name) => !/^\.niftp($|\/)/.test(name));
  return Object.fromEntries(names.map((name) => [name, read(name)]));
}
