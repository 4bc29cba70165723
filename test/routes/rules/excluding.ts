import { directory, GONE, link, type Changes, type Layout } from '../layout.js';
import { copy, MIRROR, tree, type Rule } from './rule.js';

/**
 * Each name is put at the source with "new" for its `#`, and at the destination with "old". So an
 * excluded name must be neither copied nor deleted, and any other must be both.
 */
function matching(name: string, exclude: string[], excluded: string[], others: string[]): Rule {
  const atSource = (one: string) => one.replace('#', 'new');
  const atDestination = (one: string) => `to/dst/${one.replace('#', 'old')}`;
  const files: Layout = {};
  const changes: Changes = {};
  for (const one of [...excluded, ...others])
    Object.assign(files, { [`from/src/${atSource(one)}`]: 'new', [atDestination(one)]: 'old' });
  for (const one of others)
    Object.assign(changes, { [`to/dst/${atSource(one)}`]: 'new', [atDestination(one)]: GONE });
  return { name, files, ...tree({ ...MIRROR, exclude }), outcome: 'ok', changes };
}

export const PATTERNS: Rule[] = [
  {
    name: 'a file is not excluded by the new name that it gets',
    files: { 'from/a.txt': 'A', to: directory() },
    command: copy(['a.txt', 'a.log'], { archive: true, exclude: ['*.log'] }),
    outcome: 'ok',
    changes: { 'to/a.log': 'A' },
  },
  {
    name: 'a file is excluded by its own name, though it would get another',
    files: { 'from/a.log': 'A', to: directory() },
    command: copy(['a.log', 'a.txt'], { archive: true, exclude: ['*.log'] }),
    outcome: 'ok',
  },
  matching(
    '** matches slashes wherever it stands',
    ['uploads/**.jpg', '/log**.gz', 'a/x**y/*.o'],
    ['uploads/#.jpg', 'uploads/2026/#.jpg', 'site/uploads/1/2/#.jpg', 'logs/1/#.gz', 'a/x/y/#.o'],
    ['uploads/2026/#.png', '#.jpg', 'site/logs/#.gz', 'a/x/z/#.o'],
  ),
  {
    name: 'dir/*** is the directory and all that is in it',
    files: { 'from/src/tmp/d/a': 'A', 'from/src/b': 'B', 'to/dst/cache/d/c': 'C' },
    ...tree({ ...MIRROR, exclude: ['cache/***', 'tmp/***'] }),
    outcome: 'ok',
    changes: { 'to/dst/b': 'B' },
  },
  matching(
    'an unclosed brace or bracket, and a last backslash, stand for themselves',
    ['{draft*', '[note*', '*end\\'],
    ['{draft#', '[note#', '#end\\'],
    ['draft#', 'note#', '#end'],
  ),
  matching(
    'braces expand, and also stand for themselves',
    ['*.{o,a}'],
    ['#.o', '#.a', '#.{o,a}'],
    ['#.c'],
  ),
  matching(
    'the first pattern that matches decides, by its + or -',
    ['+ keep*.log', '- *.log'],
    ['#.log', 'd/#.log'],
    ['keep#.log', 'd/keep#.log'],
  ),
  matching(
    'anchors, last slashes, ? and /**/',
    ['/top*', './here*', 'build*/', 'docs/**/*.png', 'caf?-*', 'one/*.c'],
    ['top#', 'here#', 'd/build/#', 'docs/#.png', 'docs/1/2/#.png', 'café-#', 'd/one/#.c'],
    ['d/top#', 'd/here#', 'build#', '#.png', 'caf-#', 'one/two/#.c'],
  ),
];

export const EXCLUDED_IN_THE_WAY: Rule[] = [
  {
    name: 'a directory stays, and the file of that name fails',
    files: { 'from/src/build': 'file', 'from/src/a': 'A', 'to/dst/build/out': 'kept' },
    ...tree({ ...MIRROR, exclude: ['build/'] }),
    outcome: 'failed',
    changes: { 'to/dst/a': 'A' },
  },
  {
    name: 'a directory stays even with --ignore-errors',
    files: { 'from/src/build': 'file', 'to/dst/build/out': 'kept', 'to/dst/old': 'old' },
    ...tree({ ...MIRROR, exclude: ['build/'], ignoreErrors: true }),
    outcome: 'failed',
    changes: { 'to/dst/old': GONE },
  },
  {
    name: 'an empty directory stays, and the link of that name fails',
    files: { 'from/src/build': link('elsewhere'), 'to/dst/build': directory() },
    ...tree({ archive: true, exclude: ['build/'] }),
    outcome: 'failed',
  },
  {
    name: 'a directory that holds an excluded file stays whole',
    files: { 'from/src/x': 'file', 'to/dst/x/d/a.log': 'kept', 'to/dst/x/b': 'kept' },
    ...tree({ ...MIRROR, exclude: ['*.log'] }),
    outcome: 'failed',
  },
  {
    name: 'a file stays, and the directory of that name fails',
    files: { 'from/src/x/inner': 'new', 'to/dst/x': 'kept' },
    ...tree({ ...MIRROR, exclude: ['+ x/', 'x'] }),
    outcome: 'failed',
  },
];
