/** Words that stand for more than they say: patterns, braces and a last dot. */
import { directory, GONE } from '../layout.js';
import { copy, get, MIRROR, mv, type Rule } from './rule.js';

const HALF_MIRRORED = { 'from/a/s/x': 'X', 'to/m/y': 'Y' };

export const SOURCE_PATTERNS: Rule[] = [
  {
    name: 'nothing is deleted if a directory on its way can be read but not entered',
    files: { ...HALF_MIRRORED, 'from/b': directory(0o444), 'from/b/s/y': 'Y' },
    command: get(['*/s/', 'm'], MIRROR),
    outcome: 'failed',
  },
  ...['{a,b}/s/', '{a,b}/*/'].map((pattern): Rule => ({
    name: `nothing is deleted if a name in the braces of ${pattern} is missing`,
    files: HALF_MIRRORED,
    command: get([pattern, 'm'], MIRROR),
    outcome: 'failed',
    changes: { 'to/m/x': 'X' },
  })),
  {
    name: 'a file that is named in braces must exist',
    files: { 'from/a': 'A', 'to/t': directory() },
    command: get(['{a,b}', 't/']),
    outcome: 'failed',
    changes: { 'to/t/a': 'A' },
  },
  {
    name: 'not every wildcard in braces need match',
    files: { 'from/a.jpg': 'A', 'to/t': directory() },
    command: get(['*.{jpg,png}', 't/']),
    outcome: 'ok',
    changes: { 'to/t/a.jpg': 'A' },
  },
  {
    name: 'its only match is not taken away onto a file',
    files: { 'from/b.txt': 'B', 'to/inbox': 'A' },
    command: get(['*.txt', 'inbox'], { remove: true }),
    outcome: 'usage',
    needsListing: true,
  },
  {
    name: '--mkpath makes a directory for the only match that is taken away',
    files: { 'from/a.txt': 'A', to: directory() },
    command: get(['*.txt', 'inbox'], { remove: true, mkpath: true }),
    outcome: 'ok',
    changes: { 'from/a.txt': GONE, 'to/inbox/a.txt': 'A' },
  },
];

export const LAST_DOT: Rule[] = [
  {
    name: 'a copy does not replace the file before the dot',
    files: { 'from/a': 'A', 'to/x': 'old' },
    command: copy(['a', 'x/.']),
    outcome: 'failed',
  },
  {
    name: 'a copy goes into the directory before the dot',
    files: { 'from/a': 'A', 'to/dir': directory() },
    command: copy(['a', 'dir/.']),
    outcome: 'ok',
    changes: { 'to/dir/a': 'A' },
  },
  {
    name: 'the file before the dot is not taken away',
    files: { 'from/a': 'A', to: directory() },
    command: get(['a/.', 'x'], { remove: true }),
    outcome: ['failed', 'usage'],
  },
  ...[
    ['a', 'x/.'],
    ['a', 'missing/.'],
    ['a/.', 'x'],
  ].map((operands): Rule => ({
    name: `mv ${operands.join(' ')} changes no file`,
    files: { a: 'A', x: 'old' },
    command: mv(operands),
    outcome: 'failed',
  })),
];
