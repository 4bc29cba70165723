/** What a tree's copy may delete or replace, and when. */
import { stagingNameFor } from '../../../src/client/tree/tree.js';
import { directory, GONE, link, readOnly, unreadable, type Layout } from '../layout.js';
import { copy, MIRROR, put, tree, type Rule } from './rule.js';

const ARCHIVE = { archive: true };
const IGNORING = { ...MIRROR, ignoreErrors: true };
const CLOSED = directory(0o300);

const RENAMED = { 'from/src/new': unreadable('data'), 'from/src/a': 'A', 'to/dst/old': 'data' };
const UNLISTED = {
  'from/src/d': CLOSED,
  'from/src/d/x': 'X',
  'to/dst/d/x': 'X',
  'to/dst/old': 'old',
};

export const DELETING: Rule[] = [
  {
    name: 'nothing goes after a file could not be read',
    files: RENAMED,
    ...tree(MIRROR),
    outcome: 'failed',
    changes: { 'to/dst/a': 'A' },
  },
  {
    name: 'nothing goes after a file could not be written',
    files: { 'from/src/d/new': 'data', 'to/dst/d': directory(0o555), 'to/dst/old': 'data' },
    ...tree({ recursive: true, delete: true }),
    outcome: 'failed',
  },
  {
    name: 'nothing goes after a directory could not be listed',
    files: UNLISTED,
    ...tree({ recursive: true, delete: true }),
    outcome: 'failed',
  },
  {
    name: '--ignore-errors deletes after a failed copy',
    files: RENAMED,
    ...tree(IGNORING),
    outcome: 'failed',
    changes: { 'to/dst/a': 'A', 'to/dst/old': GONE },
  },
  {
    name: '--ignore-errors deletes only outside a directory that could not be listed',
    files: UNLISTED,
    ...tree({ recursive: true, delete: true, ignoreErrors: true }),
    outcome: 'failed',
    changes: { 'to/dst/old': GONE },
  },
  {
    name: '--ignore-errors deletes nothing if a source is missing',
    files: { 'from/src': directory(), 'to/dst/old': 'old' },
    command: copy(['src/', 'missing/', 'dst'], IGNORING),
    outcome: 'failed',
  },
  {
    name: 'an unreadable directory is no failure under a name that is passed over',
    files: { 'from/src/x': link('y'), 'from/src/y': 'Y', 'to/dst/x/closed': CLOSED },
    ...tree({ recursive: true, delete: true }),
    outcome: 'ok',
    changes: { 'to/dst/y': 'Y' },
  },
];

const DIRECTORY_TO_FILE = { 'from/src/x': 'new', 'to/dst/x/inner': 'old' };
const BESIDE_FAILURE = { ...DIRECTORY_TO_FILE, 'from/src/bad': unreadable('bad') };

const stays = (name: string, files: Layout, options: Rule['command']['options']): Rule => ({
  name,
  files,
  ...tree(options),
  outcome: 'failed',
});

export const IN_THE_WAY: Rule[] = [
  {
    name: 'files, links and empty directories replace each other',
    files: {
      'from/src/was-file/inner': 'A',
      'from/src/was-link/inner': 'B',
      'from/src/was-empty': 'C',
      'from/src/now-link': link('was-empty'),
      'from/src/now-file': 'D',
      'to/dst/was-file': 'old',
      'to/dst/was-link': link('kept'),
      'to/dst/was-empty': directory(),
      'to/dst/now-link': 'old',
      'to/dst/now-file': link('kept/inner'),
      'to/dst/kept/inner': 'kept',
    },
    ...tree(ARCHIVE),
    outcome: 'ok',
    changes: {
      'to/dst/was-file/inner': 'A',
      'to/dst/was-link/inner': 'B',
      'to/dst/was-empty': 'C',
      'to/dst/now-link': link('was-empty'),
      'to/dst/now-file': 'D',
    },
  },
  {
    name: 'a full directory is replaced with --delete',
    files: DIRECTORY_TO_FILE,
    ...tree(MIRROR),
    outcome: 'ok',
    changes: { 'to/dst/x': 'new' },
  },
  stays('a full directory stays without --delete', DIRECTORY_TO_FILE, ARCHIVE),
  stays(
    'all of a full directory stays if it holds a read-only file',
    { ...DIRECTORY_TO_FILE, 'to/dst/x/d/kept': readOnly('kept') },
    { recursive: true, delete: true },
  ),
  stays(
    'all of a full directory stays if it holds a read-only directory',
    { ...DIRECTORY_TO_FILE, 'to/dst/x/d': directory(0o555), 'to/dst/x/d/kept': 'kept' },
    { recursive: true, delete: true },
  ),
  {
    name: 'all of a read-only directory stays if a daemon will not delete a file in it',
    files: { ...DIRECTORY_TO_FILE, 'to/dst/x': directory(0o555), 'to/dst/x/f': readOnly('F') },
    ...tree(MIRROR, put),
    server: 'daemon',
    outcome: 'failed',
  },
  {
    name: 'a link is replaced although the destination is named through it',
    files: { 'from/here/f': 'F', 'to/dst/here': link('.') },
    command: copy(['here', 'dst/here/'], ARCHIVE),
    outcome: 'ok',
    changes: { 'to/dst/here/f': 'F' },
  },
  {
    name: 'a full directory stays, even with --ignore-errors, if an unlisted source may have it',
    files: { ...DIRECTORY_TO_FILE, 'from/closed': CLOSED, 'from/closed/x/inner': 'old' },
    command: copy(['src/', 'closed/', 'dst'], IGNORING),
    outcome: 'failed',
  },
  {
    name: 'a replacement that a break left under its temporary name is removed',
    files: { 'from/src/x': 'new', [stagingNameFor('to/dst/x')]: 'new' },
    ...tree(ARCHIVE),
    outcome: 'ok',
    changes: { 'to/dst/x': 'new', [stagingNameFor('to/dst/x')]: GONE },
  },
  stays('a full directory stays if another copy fails', BESIDE_FAILURE, MIRROR),
  {
    name: 'a full directory is replaced with --ignore-errors, though another copy fails',
    files: BESIDE_FAILURE,
    ...tree(IGNORING),
    outcome: 'failed',
    changes: { 'to/dst/x': 'new' },
  },
  stays(
    'a full directory stays if the file cannot be read',
    { ...DIRECTORY_TO_FILE, 'from/src/x': unreadable('new') },
    MIRROR,
  ),
  stays(
    'a full directory stays if the file cannot be read, even with --ignore-errors',
    { ...DIRECTORY_TO_FILE, 'from/src/x': unreadable('new') },
    IGNORING,
  ),
  stays(
    'a link and an empty directory stay if the files cannot be read',
    {
      'from/src/x': unreadable('new'),
      'from/src/y': unreadable('new'),
      'to/dst/x': link('elsewhere'),
      'to/dst/y': directory(),
    },
    ARCHIVE,
  ),
  stays(
    'a file stays if the directory cannot be listed',
    { 'from/src/x': CLOSED, 'from/src/x/inner': 'new', 'to/dst/x': 'old' },
    ARCHIVE,
  ),
  stays(
    'a file stays if only part of the directory can be read',
    { 'from/src/x/good': 'new', 'from/src/x/deep/bad': unreadable('new'), 'to/dst/x': 'old' },
    ARCHIVE,
  ),
];

const NESTED: Pick<Rule, 'sharesDirectory' | 'command' | 'fill'> = {
  sharesDirectory: true,
  command: copy(['a/b/', 'a'], MIRROR),
  fill: ['a/b', 'a'],
};

export const SOURCE_IN_DESTINATION: Rule[] = [
  {
    name: 'a file that is a source is not overwritten by the copy of another',
    files: { 'src/sub/f': 'the other', 'dst/sub/f': 'mine' },
    command: copy(['src/', 'dst/sub/f', 'dst'], MIRROR),
    sharesDirectory: true,
    outcome: 'failed',
    changes: { 'dst/f': 'mine' },
  },
  {
    name: 'a file does not replace the source',
    files: { 'a/b/b': 'B', 'a/b/c': 'C' },
    ...NESTED,
    outcome: 'failed',
    changes: { 'a/c': 'C' },
  },
  {
    name: 'a file does not replace the source, even with --ignore-errors',
    files: { 'a/b/b': 'B', 'a/b/c': 'C' },
    ...NESTED,
    command: copy(['a/b/', 'a'], IGNORING),
    outcome: 'failed',
    changes: { 'a/c': 'C' },
  },
  {
    name: 'a file does not replace a directory above the source',
    files: { 'a/m/b/m': 'M', 'a/m/b/c': 'C' },
    ...NESTED,
    command: copy(['a/m/b/', 'a'], MIRROR),
    fill: ['a/m/b', 'a'],
    outcome: 'failed',
    changes: { 'a/c': 'C' },
  },
  {
    name: 'a file does not replace a source that is named through a link',
    files: { 'a/b/b': 'B', 'a/b/c': 'C', alias: link('a/b') },
    ...NESTED,
    command: copy(['alias/', 'a'], MIRROR),
    outcome: 'failed',
    changes: { 'a/c': 'C' },
  },
  {
    name: 'a file in the source is not overwritten',
    files: { 'a/b/b/x': 'inner', 'a/b/x': 'outer' },
    ...NESTED,
    command: copy(['a/b/', 'a'], ARCHIVE),
    outcome: 'failed',
    changes: { 'a/x': 'outer' },
  },
  {
    name: 'the source is not deleted as an extra name',
    files: { 'a/b/c': 'C', 'a/old': 'old' },
    ...NESTED,
    outcome: 'ok',
    changes: { 'a/c': 'C', 'a/old': GONE },
  },
];
