/** Names that mean something else once their links and dots have been followed. */
import { directory, GONE, link, type Layout } from '../layout.js';
import { copy, get, MIRROR, mkdir, mv, rm, type Rule } from './rule.js';

/** Here `link/..` is `real`, though its text suggests the top. */
function withLink(top: string): Layout {
  return {
    [`${top}link`]: link('real/inner'),
    [`${top}real/inner`]: directory(),
    [`${top}real/data`]: 'meant',
    [`${top}real/copy/meant`]: 'meant',
    [`${top}data`]: 'other',
    [`${top}copy/other`]: 'other',
  };
}

const AT_SOURCE = { ...withLink('from/'), 'from/f': 'F', 'to/dst/old': 'old' };
const AT_DESTINATION = { ...withLink('to/'), 'from/src/a': 'A', 'from/f': 'F', 'from/g': 'G' };

export const DOTS: Rule[] = [
  {
    name: "in a mirror's destination",
    files: AT_DESTINATION,
    command: copy(['src/', 'link/../copy'], MIRROR),
    fill: ['from/src', 'to/real/copy'],
    outcome: 'ok',
    changes: { 'to/real/copy/meant': GONE, 'to/real/copy/a': 'A' },
  },
  {
    name: "in a mirror's source",
    files: AT_SOURCE,
    command: copy(['link/../copy/', 'dst'], MIRROR),
    fill: ['from/real/copy', 'to/dst'],
    outcome: 'ok',
    changes: { 'to/dst/old': GONE, 'to/dst/meant': 'meant' },
  },
  {
    name: "in a file's destination",
    files: AT_DESTINATION,
    command: copy(['f', 'link/../data']),
    outcome: 'ok',
    changes: { 'to/real/data': 'F' },
  },
  {
    name: 'in the destination of several files',
    files: AT_DESTINATION,
    command: copy(['f', 'g', 'link/../copy/']),
    fill: ['from', 'to/real/copy'],
    outcome: 'ok',
    changes: { 'to/real/copy/f': 'F', 'to/real/copy/g': 'G' },
  },
  {
    name: 'in a destination that is to be made',
    files: AT_DESTINATION,
    command: copy(['f', 'link/../new/'], { mkpath: true }),
    outcome: 'ok',
    changes: { 'to/real/new/f': 'F' },
  },
  {
    name: "in a file's source",
    files: AT_SOURCE,
    command: copy(['link/../data', 'f', 'dst/']),
    fill: ['from', 'to/dst'],
    outcome: 'ok',
    changes: { 'to/dst/data': 'meant', 'to/dst/f': 'F' },
  },
  {
    name: 'in a file to take away',
    files: AT_SOURCE,
    command: get(['link/../data', 'dst/'], { remove: true }),
    outcome: 'ok',
    changes: { 'from/real/data': GONE, 'to/dst/data': 'meant' },
  },
  {
    name: 'in a source that only looks the same as another',
    files: AT_SOURCE,
    command: copy(['data', 'link/../data', 'dst/']),
    outcome: 'usage',
  },
  {
    name: 'after a directory that is missing',
    files: AT_DESTINATION,
    command: copy(['src/', 'missing/../copy'], MIRROR),
    outcome: 'failed',
  },
  {
    name: 'in a name to remove',
    files: withLink(''),
    command: rm(['link/../copy'], { recursive: true }),
    outcome: 'ok',
    changes: { 'real/copy': GONE },
  },
  {
    name: 'in the names of a move',
    files: withLink(''),
    command: mv(['link/../data', 'link/../moved']),
    outcome: 'ok',
    changes: { 'real/data': GONE, 'real/moved': 'meant' },
  },
  {
    name: 'in a directory to make',
    files: withLink(''),
    command: mkdir(['link/../new/deep'], { parents: true }),
    outcome: 'ok',
    changes: { 'real/new/deep': directory() },
  },
  ...['copy/.', 'real/inner/..', 'link/../'].map((name): Rule => ({
    name: `at the end of a name to remove: ${name}`,
    files: withLink(''),
    command: rm([name], { recursive: true }),
    outcome: 'usage',
  })),
];

const LINKED = {
  'd/file': 'only copy',
  near: link('d/file'),
  far: link('near'),
  alias: link('d'),
  indirect: link('alias/file'),
  'e/file': link('../d/file'),
  other: 'other',
};

export const MOVED_LINKS: Rule[] = [
  ...Object.entries({
    'does not replace its target': ['near', 'd/file'],
    'does not replace the end of its chain': ['far', 'd/file'],
    'does not replace the middle of its chain': ['far', 'near'],
    'does not replace a target that it reaches through a linked directory': ['indirect', 'd/file'],
    'does not replace a target that is named through a linked directory': ['near', 'alias/file'],
    "does not replace its target by going into the target's directory": ['e/file', 'd/'],
  }).map(([name, operands]): Rule => ({
    name,
    files: LINKED,
    command: mv(operands),
    outcome: 'failed',
  })),
  {
    name: 'replaces another file',
    files: LINKED,
    command: mv(['far', 'other']),
    outcome: 'ok',
    changes: { far: GONE, other: link('near') },
  },
];
