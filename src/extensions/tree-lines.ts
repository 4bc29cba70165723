/**
 * How a tree is described between niftp ends: a line of ASCII for each directory, parents first,
 * and after it a line for each other entry there, with only the last part of its name.
 */
import { percentEscaped, unescapeName } from '../common/names.js';

export const KINDS = ['file', 'directory', 'link', 'other'] as const;

export interface TreeEntry {
  /** Relative to the top of the tree, whose own name is empty. */
  name: string;
  kind: (typeof KINDS)[number];
  size: number | undefined;
  /** Of the last modification, in microseconds since 1970. */
  time: number | undefined;
  /** The permission bits. */
  bits: number | undefined;
  /**
   * Where a link leads. Absent for one that leads out of the tree. The top of a server's listing has
   * its direct name here, if the client's name for it goes through a link or `..`.
   */
  target?: string | undefined;
  /** It is a directory whose contents could not be listed. */
  isUnread?: boolean | undefined;
  /** It is a directory that changed each time that it was listed, so its listing may lack some names. */
  isUnstable?: boolean | undefined;
  /** Of a directory. It is the same for two names of one directory, even if two ends list them. */
  identity?: string | undefined;
}

export function escapedName(name: string): string {
  return name.replace(/[^ -$&-~]+/gu, percentEscaped);
}

/** In the year 4822. Some file systems allow times that a line has no room for. */
const LATEST = 9e16;

export function treeLine({
  name,
  kind,
  size,
  time = 0,
  bits,
  target = '',
  isUnread,
  isUnstable,
  identity,
}: TreeEntry): string {
  const shownTime = Math.max(-LATEST, Math.min(time, LATEST));
  const more = identity === undefined ? '' : `\t${identity}${isUnstable ? '\tunstable' : ''}`;
  return `${isUnread ? 'u' : kind[0]}\t${bits}\t${size}\t${shownTime}\t${escapedName(name)}\t${escapedName(target)}${more}\n`;
}

const LINE =
  /^(?<letter>[fdlou])\t(?<bits>\d{1,4})\t(?<size>\d{1,19})\t(?<time>-?\d{1,17})\t(?<name>[^\t]*)\t(?<target>[^\t]*)(?:\t(?<identity>\w+)(?<unstable>\tunstable)?)?/;
const KIND_OF = { f: 'file', d: 'directory', l: 'link', o: 'other', u: 'directory' } as const;

/** Undefined if the line makes no sense. */
export function readTreeLine(line: string): TreeEntry | undefined {
  const fields = LINE.exec(line)?.groups;
  if (!fields) return undefined;
  const { letter, bits, size, time, name = '', target, identity, unstable } = fields;
  return {
    name: unescapeName(name),
    kind: KIND_OF[letter as keyof typeof KIND_OF],
    size: Number(size),
    time: Number(time),
    bits: Number(bits) & 0o777,
    target: target ? unescapeName(target) : undefined,
    isUnread: letter === 'u',
    ...(identity && { identity, isUnstable: unstable !== undefined }),
  };
}

/**
 * Whether a link with this name in a tree leads to a place inside it. A `..` after a name is not
 * trusted, since that name could be another link.
 */
export function staysInside(name: string, target: string): boolean {
  const steps = target.split('/').filter((step) => step !== '.' && step !== '');
  const ups = steps.lastIndexOf('..') + 1;
  const isPlain = steps.slice(0, ups).every((step) => step === '..');
  return isPlain && ups < name.split('/').length && !/^\/|^$|\0/.test(target);
}
