/** How the words of a command become sources and destinations. */
import { directory, GONE, link } from '../layout.js';
import { copy, get, MIRROR, mkdir, mv, put, rm, type Command, type Rule } from './rule.js';

const NAMESAKES = { 'from/a/x': 'first', 'from/b/x': 'second', 'from/y': 'Y', 'to/t/x': 'old' };

const refused = (files: Rule['files'], commands: Record<string, Command>): Rule[] =>
  Object.entries(commands).map(([name, command]) => ({ name, files, command, outcome: 'usage' }));

export const ONE_NAME: Rule[] = [
  {
    name: 'two files are refused, and so are the others with them',
    files: NAMESAKES,
    command: copy(['y', 'a/x', 'b/x', 't/']),
    fill: ['from', 'to/t'],
    outcome: 'usage',
  },
  ...refused(NAMESAKES, {
    'two files are not taken away': get(['a/x', 'b/x', 't/'], { remove: true }),
    'two files are not read destructively': get(['a/x', 'b/x', 't/'], { destructive: true }),
    'two files are refused with -p': copy(['a/x', 'b/x', 't/'], { preserve: true }),
    'no directory is made for two such files': copy(['a/x', 'b/x', 'new/'], { mkpath: true }),
  }),
  ...refused(NAMESAKES, {
    'two matches of a pattern are refused': get(['*/x', 't/'], { remove: true }),
    'matches of two patterns are refused': get(['a/*', 'b/*', 't/'], { remove: true }),
    'a name and a match are refused': get(['a/x', 'b/*', 't/'], { remove: true }),
    'files of two trees are refused': copy(['a/', 'b/', 't'], { archive: true }),
  }).map((rule) => ({ ...rule, needsListing: true })),
  ...refused(
    { 'a/x': 'first', 'b/x': 'second', 'c/x': directory(), 'd/x/f': 'F', y: 'Y', t: directory() },
    {
      'two files are not moved': mv(['a/x', 'b/x', 't/']),
      'nothing is moved before the two files': mv(['y', 'a/x', 'b/x', 't']),
      'two directories are not moved': mv(['c/x', 'd/x/', 't/']),
    },
  ),
  {
    name: 'one file may be named twice',
    files: NAMESAKES,
    command: copy(['a/x', 'a/x', 't/']),
    fill: ['from', 'to/t'],
    outcome: 'ok',
    changes: { 'to/t/x': 'first' },
  },
  {
    name: 'a file that is named twice can only be copied into a directory',
    files: { 'from/x': 'new', 'to/f': 'old' },
    command: copy(['x', 'x', 'f']),
    outcome: ['usage', 'failed'],
  },
  {
    name: 'a file that is named twice can only be moved into a directory',
    files: { x: 'first' },
    command: mv(['x', 'x', 'new']),
    outcome: 'failed',
  },
  {
    name: 'one file may be named twice in a move',
    files: { 'a/x': 'first', t: directory() },
    command: mv(['a/x', 'a/x', 't/']),
    outcome: 'ok',
    changes: { 'a/x': GONE, 't/x': 'first' },
  },
  {
    name: 'directories of two trees merge',
    files: { 'from/a/d/x': 'X', 'from/b/d/y': 'Y', 'to/t': directory() },
    command: copy(['a/d', 'b/d', 't'], { archive: true }),
    fill: ['from/a/d', 'to/t/d'],
    outcome: 'ok',
    changes: { 'to/t/d/x': 'X', 'to/t/d/y': 'Y' },
  },
];

const WITH_DIRECTORY = { 'from/f': 'F', 'from/g': 'G', 'to/dir/old': 'old', 'to/l': link('dir') };

export const NO_LAST_SLASH: Rule[] = [
  {
    name: 'a file goes into a directory through ssh',
    server: 'ssh',
    files: WITH_DIRECTORY,
    command: put(['f', 'dir']),
    outcome: 'ok',
    changes: { 'to/dir/f': 'F' },
  },
  {
    name: 'several files go into a directory through ssh',
    server: 'ssh',
    files: WITH_DIRECTORY,
    command: put(['f', 'g', 'dir']),
    fill: ['from', 'to/dir'],
    outcome: 'ok',
    changes: { 'to/dir/f': 'F', 'to/dir/g': 'G' },
  },
  {
    name: 'a file goes into a linked directory through ssh',
    server: 'ssh',
    files: WITH_DIRECTORY,
    command: put(['f', 'l']),
    outcome: 'ok',
    changes: { 'to/dir/f': 'F' },
  },
  {
    name: 'a file takes a new name through ssh',
    server: 'ssh',
    files: WITH_DIRECTORY,
    command: put(['f', 'new']),
    outcome: 'ok',
    changes: { 'to/new': 'F' },
  },
  {
    name: 'several files do not take one new name through ssh',
    server: 'ssh',
    files: WITH_DIRECTORY,
    command: put(['f', 'g', 'new']),
    needsListing: true,
    outcome: ['usage', 'failed'],
  },
  {
    name: "a file does not replace a daemon's directory",
    server: 'daemon',
    files: WITH_DIRECTORY,
    command: put(['f', 'dir']),
    outcome: 'failed',
  },
  {
    name: 'a file goes into a local directory',
    files: WITH_DIRECTORY,
    command: get(['f', 'dir']),
    outcome: 'ok',
    changes: { 'to/dir/f': 'F' },
  },
];

export const EMPTY_WORDS: Rule[] = [
  ...refused(
    { 'from/src/a': 'A', 'from/f': 'F', 'from/g': 'G', 'to/dst/old': 'old', 'to/own': 'own' },
    {
      "as a mirror's source": copy(['', 'dst'], MIRROR),
      "as a mirror's destination": copy(['src/', ''], MIRROR),
      "among a mirror's sources": copy(['src/', '', 'dst'], MIRROR),
      "as a mirror's -o": get(['src/', ''], { ...MIRROR, output: true }),
      "as a file's source": copy(['', 'dst/new']),
      "as a file's destination": copy(['f', '']),
      'among several files': copy(['f', '', 'g', 'dst/']),
      'as the destination of files to take away': get(['f', 'g', ''], { remove: true }),
      "as a file's -o": get(['f', ''], { output: true }),
    },
  ),
  ...refused(
    { f: 'F', 'd/g': 'G' },
    {
      'to remove': rm(['']),
      'among names to remove': rm(['f', '', 'd'], { recursive: true }),
      'to make': mkdir(['']),
      'among directories to make': mkdir(['new', '']),
      'as a new name': mv(['f', '']),
      'among names to move': mv(['f', '', 'd/']),
    },
  ),
];
