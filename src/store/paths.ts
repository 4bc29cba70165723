import { basename, dirname, isAbsolute, join, sep } from 'node:path';
import { bestEffort, NiftpError, unless } from '../common/errors.js';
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

/**
 * Makes a path absolute without changing what it names. `path.resolve` cannot be used for a user's
 * path: it drops `link/..`, which the system takes for the parent of the link's target.
 */
export function absolutePath(path: string, base = process.cwd()): string {
  const steps = stepsOf(isAbsolute(path) ? path : `${base}/${path}`);
  return `/${steps.filter((step) => step !== '.').join('/')}`;
}

/** Like `absolutePath`, but it keeps what a last slash or dot says: that a directory's contents are meant. */
export function absoluteOperand(path: string): string {
  const absolute = absolutePath(path);
  return /(^|\/)\.{0,2}$/.test(path) && absolute !== '/' ? `${absolute}/` : absolute;
}

/** Like `path.join`, which cannot be used on a user's path for the same reason. */
export function inDirectoryOf(directory: string, name: string): string {
  return directory === '.' ? name : `${directory.replace(/\/+$/, '')}/${name}`;
}

export function stepsOf(path: string): string[] {
  return path.split('/').filter(Boolean);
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
    const place = await findExactly(disk, path, check);
    if (place.facts?.kind !== 'link') return { ...place, link };
    link ??= place;
    path = absolutePath(await disk.readLink(place.path), dirname(place.path));
  }
  throw new NiftpError('ACCESS_DENIED', 'the name leads through too many links');
}

/** Like `follow`, but if the last part of the path is a link, this gives the link itself. */
export async function findExactly(
  disk: Disk,
  name: string,
  check?: (path: string) => void,
): Promise<Place> {
  const path =
    basename(name) === '..'
      ? await realDirectory(disk, name, check)
      : join(await realDirectory(disk, dirname(name), check), basename(name));
  check?.(path);
  return { path, facts: await disk.facts(path) };
}

/**
 * For a real path that a tree's listing showed. It throws if a link has since taken the place of a
 * directory in the path, because that link could lead out of the tree.
 */
export async function findListed(
  disk: Disk,
  path: string,
  check?: (path: string) => void,
): Promise<Place> {
  const place = await findExactly(disk, path, check);
  // A volume that ignores case gives back its own spelling.
  if (place.path !== path && foldedName(place.path) !== foldedName(path)) throw becameLink();
  return place;
}

export function assertNotLink(place: Place): Place {
  if (place.facts?.kind === 'link') throw becameLink();
  return place;
}

function becameLink(): NiftpError {
  return new NiftpError('WRONG_TYPE', 'a link has taken the place of what was listed', {
    wayOut: 'run the command again',
  });
}

/** The identities of all that a link leads through: any further links, and then the file. */
export async function identitiesBehind(disk: Disk, link: string): Promise<Set<string>> {
  const identities = new Set<string>();
  for (let path = link; ;) {
    const target = absolutePath(await disk.readLink(path), dirname(path));
    const place = await bestEffort(findExactly(disk, target));
    if (!place?.facts || identities.has(place.facts.identity)) return identities;
    identities.add(place.facts.identity);
    if (place.facts.kind !== 'link') return identities;
    path = place.path;
  }
}

/** The first few steps of a path, as a path. */
export function prefixOf(path: string, steps: number): string {
  return (isAbsolute(path) ? '/' : '') + stepsOf(path).slice(0, steps).join('/');
}

/**
 * How many steps of a path pass a test that holds down to some depth, and no further. Each test costs
 * as much as the path is deep, so this searches by halving.
 */
export async function countSteps(
  path: string,
  holds: (prefix: string) => Promise<boolean>,
): Promise<number> {
  let [least, most] = [0, stepsOf(path).length];
  while (least < most) {
    const middle = Math.ceil((least + most) / 2);
    if (await holds(prefixOf(path, middle))) least = middle;
    else most = middle - 1;
  }
  return least;
}

async function realDirectory(
  disk: Disk,
  directory: string,
  check?: (path: string) => void,
): Promise<string> {
  const realPath = (path: string): Promise<string | undefined> =>
    unless(disk.realPath(path), 'ENOENT', 'ENOTDIR');
  // The kernel refuses `closed/..` if the user may not enter `closed`, but realpath(3) accepts it. This
  // lstat makes such a path fail here too.
  if (stepsOf(directory).includes('..')) await unless(disk.facts(directory), 'ENOTDIR');
  const real = await realPath(directory);
  if (real) return real;
  if (check) {
    // A caller must not learn what is missing out of bounds, so the first missing step is checked.
    const found = await countSteps(directory, async (one) => (await realPath(one)) !== undefined);
    const missing = prefixOf(directory, found + 1);
    await follow(disk, basename(missing) === '..' ? dirname(missing) : missing, check);
  }
  throw noDirectory();
}

export function noDirectory(): NiftpError {
  return new NiftpError('NOT_FOUND', 'there is no such directory', { reason: 'no-directory' });
}
