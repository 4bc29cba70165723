import { directory, GONE, readOnly, unreadable } from '../layout.js';
import { copy, get, MIRROR, mv, put, rm, tree, type Command, type Rule } from './rule.js';

const denied = (files: Rule['files'], commands: Record<string, Command>): Rule[] =>
  Object.entries(commands).map(([name, command]) => ({
    name,
    files,
    command,
    outcome: 'failed',
    code: 'ACCESS_DENIED',
  }));

const AT_SOURCE = { 'from/d/locked': readOnly('old'), 'from/d/free': 'F', 'to/t': directory() };
const IN_TREE = { 'from/src/locked': 'new', 'to/dst/locked': readOnly('old') };
const ARCHIVE = { archive: true };

export const READ_ONLY: Rule[] = [
  ...denied(AT_SOURCE, {
    'is not taken away': get(['d/locked', 't/'], { remove: true }),
    'is not read destructively': get(['d/locked', 't/'], { destructive: true }),
  }),
  ...denied(AT_SOURCE, {
    'is not taken away among other files': get(['d/locked', 'd/free', 't/'], { remove: true }),
    'is not taken away by a pattern': get(['d/*', 't/'], { remove: true }),
  }).map((rule) => ({ ...rule, changes: { 'from/d/free': GONE, 'to/t/free': 'F' } })),
  {
    name: 'is fetched',
    files: AT_SOURCE,
    command: get(['d/locked', 't/copy']),
    outcome: 'ok',
    changes: { 'to/t/copy': 'old' },
  },
  ...denied(
    { locked: readOnly('old'), free: 'F' },
    {
      'is not removed': rm(['locked']),
      'is not renamed': mv(['locked', 'new']),
      'is not replaced by a move': mv(['free', 'locked']),
    },
  ),
  ...denied(
    { 'from/f': 'new', 'to/locked': readOnly('old') },
    {
      'is not replaced': copy(['f', 'locked']),
      'is not appended to': put(['f', 'locked'], { mode: 'append-or-make' }),
    },
  ),
  {
    name: 'is not replaced among other files',
    files: { 'from/locked': 'new', 'from/free': 'F', 'to/t/locked': readOnly('old') },
    command: copy(['locked', 'free', 't/']),
    fill: ['from', 'to/t'],
    outcome: 'failed',
    code: 'ACCESS_DENIED',
    changes: { 'to/t/free': 'F' },
  },
  {
    name: "is not replaced in a daemon's tree",
    server: 'daemon',
    files: IN_TREE,
    ...tree(ARCHIVE, put),
    outcome: 'failed',
  },
  {
    name: "is not deleted from a daemon's tree",
    server: 'daemon',
    files: { 'from/src': directory(), 'to/dst/locked': readOnly('old') },
    ...tree(MIRROR, put),
    outcome: 'failed',
  },
  {
    name: "does not give way to a directory in a daemon's tree",
    server: 'daemon',
    files: { 'from/src/locked/inner': 'new', 'to/dst/locked': readOnly('old') },
    ...tree(MIRROR, put),
    outcome: 'failed',
  },
  {
    name: 'is replaced by -a through ssh',
    server: 'ssh',
    files: IN_TREE,
    ...tree(ARCHIVE, put),
    outcome: 'ok',
    changes: { 'to/dst/locked': 'new' },
  },
  {
    name: 'is replaced by -a in a local tree',
    files: IN_TREE,
    ...tree(ARCHIVE, get),
    outcome: 'ok',
    changes: { 'to/dst/locked': 'new' },
  },
  {
    name: 'is read-only again if -a fails to replace it',
    files: { ...IN_TREE, 'from/src/locked': unreadable('new') },
    ...tree(ARCHIVE),
    outcome: 'failed',
  },
];
