import { basename, dirname, join, resolve, sep } from 'node:path';
import { NiftpError, unless } from '../common/errors.js';
import { foldedName } from '../common/names.js';
import type { Disk, FileFacts } from './host.js';

/** Every name that niftp makes for itself among a user's files starts so. */
export function isOwnName(name: string): boolean {
  return !/^\w/.test(name) && /^\.niftp($|[-.])/.test(foldedName(name));
}

/** A daemon's state directory, unless it is given another. */
export const STATE = '.niftp';
export const TEMPORARY = '.niftp-tmp';

/** A name, resolved. There may be no file there yet. */
export interface Place {
  path: string;
  facts: FileFacts | undefined;
  /** The symbolic link that the name itself is, where it is one. */
  link?: Place | undefined;
}

const MOST_LINKS = 32;

/** Both paths must be absolute and normalised. */
export function isWithin(directory: string, path: string): boolean {
  return (path + sep).startsWith(directory.endsWith(sep) ? directory : directory + sep);
}

/** Follows every link in a path, dangling ones too. `check` sees each place on the way. */
export async function follow(
  disk: Disk,
  start: string,
  check?: (path: string) => void,
): Promise<Place> {
  let path = start;
  let link: Place | undefined;
  for (let links = 0; links < MOST_LINKS; links++) {
    path = join(await realDirectory(disk, dirname(path), check), basename(path));
    check?.(path);
    const facts = await disk.facts(path);
    if (facts?.kind !== 'link') return { path, facts, link };
    link ??= { path, facts };
    path = resolve(dirname(path), await disk.readLink(path));
  }
  throw new NiftpError('ACCESS_DENIED', 'the name leads through too many links');
}

async function realDirectory(
  disk: Disk,
  directory: string,
  check?: (path: string) => void,
): Promise<string> {
  const real = await unless(disk.realPath(directory), 'ENOENT', 'ENOTDIR');
  if (real) return real;
  // Whether something is missing out of bounds is none of a caller's business.
  if (check) await follow(disk, directory, check);
  throw new NiftpError('NOT_FOUND', 'there is no such directory', { reason: 'no-directory' });
}
