/** Looking at both ends, before anything is changed. */
import { posix } from 'node:path';
import { bestEffort, isDirectory, NiftpError, toNiftpError } from '../../common/errors.js';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { below } from '../below.js';
import { sameName, withoutDots } from '../many/operands.js';
import { endsCommand } from '../many/worker-pool.js';
import type { TreeEnd } from './ends.js';
import type { Exclusion } from './exclude.js';
import type { Scanned } from './scanned.js';
import { inSourceSpelling } from './spellings.js';
import {
  isUnderStagingName,
  joined,
  parentOf,
  pathAtSource,
  stagingNameFor,
  type Origin,
  type SourceEntry,
  type Tree,
} from './tree.js';
import { Unopened } from './unopened.js';

export interface Gathering {
  sources: string[];
  destination: string;
  from: TreeEnd;
  to: TreeEnd;
  isExcluded: Exclusion;
  hasExclusions: boolean;
  filesOnly: boolean | undefined;
  links: boolean | undefined;
  deletes: boolean | undefined;
  /** Hears of each source or directory that could not be listed. */
  onUnread(name: string, error: NiftpError): void;
}

export interface Gathered {
  /** The directory that the names are relative to. */
  top: string;
  /**
   * A name for `top` without links or `..`, if `top` has any. A name such as `dst/old/..` would stop
   * working once the copy had deleted `old`.
   */
  directTop?: string | undefined;
  origins: Origin[];
  source: Tree<SourceEntry>;
  destination: Tree;
  /** Files that are left out of both trees, since all of their directory is the same at both ends. */
  unchanged: number;
  /** For a copy that deletes: each source that was found, with all that its listing showed. */
  listings: Map<Origin, Scanned[]>;
}

/** Each name that is looked at by itself costs round trips. */
const MOST_BY_NAME = 100;

/** As in rsync, a last slash means "what is in it". */
function nameAtDestination(source: string): string {
  return /(^|\/)\.{0,2}$/.test(source) ? '' : posix.basename(source);
}

export async function gather(job: Gathering): Promise<Gathered> {
  const { sources, to } = job;
  const gathered: Gathered = {
    top: job.destination,
    origins: [],
    source: new Map(),
    destination: new Map(),
    unchanged: 0,
    listings: new Map(),
  };
  const hasContents = sources.some((path) => nameAtDestination(path) === '');
  // The destination may be a whole home directory, which is slow to list. The scan then asks the server
  // only about the names at the top of the source.
  const mayGoByName = hasContents && !job.deletes && to.isVast(job.destination);
  // Listings must be parsed at once to compare several sources, to look names up, or to exclude any.
  const mayLeaveUnopened = sources.length === 1 && !mayGoByName && !job.hasExclusions;
  const unopened = {
    source: new Unopened(mayLeaveUnopened),
    destination: new Unopened(mayLeaveUnopened),
  };
  let isSourceKnown = false;
  // A source directory's listing may not be parsed yet, so any name in that directory may be in it.
  const mayMatter = (name: string): boolean =>
    gathered.source.has(name) || gathered.source.has(parentOf(name)) || isUnderStagingName(name);
  const scanDestination = async (name: string): Promise<void> => {
    if (job.filesOnly) return;
    const entries = await to.scan(below(gathered.top, name), {
      // Only the directory that the user named may be a link. One inside it could lead anywhere.
      isExact: name !== '',
      isLeftOut: (rest) => isSourceKnown && !job.deletes && !mayMatter(joined(name, rest)),
    });
    const { kind, target: directName } = entries[0] ?? {};
    if (kind === 'directory' && directName)
      gathered.directTop = name === '' ? directName : posix.dirname(directName);
    const take = (entry: TreeEntry): void => {
      entry.name = joined(name, entry.name);
      gathered.destination.set(entry.name, entry);
    };
    for (const { contents, ...own } of entries) {
      take(own);
      unopened.destination.add(own.name, contents, take);
    }
  };
  const scanSources = async (): Promise<void> => {
    for (const path of sources) {
      let name = nameAtDestination(path);
      // A link among several sources is copied as a link, so that the shell's `dir/*` means the same as
      // `dir/`. A link that is the only source is followed.
      const isExact = name !== '' && sources.length > 1 && !job.filesOnly;
      const entries = await both(
        scanSource({ path, top: name, isExact }, job),
        !hasContents && scanDestination(name),
      );
      const { kind, realPath, identity } = entries[0] ?? {};
      if (!kind) continue;
      if (kind !== 'directory' && sources.length === 1 && (await isNewNameOfFile(job))) {
        [gathered.top, name] = [posix.dirname(job.destination), posix.basename(job.destination)];
        gathered.directTop = undefined;
        gathered.destination.clear();
        unopened.destination.clear();
        await scanDestination(name);
      }
      const origin = { path, realPath, top: name, isExact, identity };
      gathered.origins.push(origin);
      addSource(gathered.source, unopened.source, entries, origin, job);
      if (job.deletes) gathered.listings.set(origin, entries);
    }
    isSourceKnown = true;
  };
  // One end is on this machine and one is not, so the two scans do not wait for each other.
  await both(scanSources(), hasContents && !mayGoByName && scanDestination(''));
  gathered.unchanged = unopened.source.openUnlessSameAs(unopened.destination);
  const uppermost = [...gathered.source.values()].filter(({ name }) => /^[^/]+$/.test(name));
  if (mayGoByName) {
    const names = uppermost.length > MOST_BY_NAME ? [''] : uppermost.map(({ name }) => name);
    for (const name of names) await scanDestination(name);
  }
  for (const { name, kind, target } of uppermost) {
    const old = gathered.destination.get(name);
    // An earlier run may have begun the replacement, beside the names that were looked at.
    if (old && old.kind !== kind && !gathered.destination.has('')) {
      await scanDestination(stagingNameFor(name));
      unopened.source.openUnlessSameAs(unopened.destination);
    }
    // A link that is looked at by itself comes without its target.
    if (target && old?.kind === 'link' && !to.isVast(gathered.top))
      old.target ??= await to.targetOf(below(gathered.top, name));
  }
  if (sources.length > 1) await identifyFileSources(gathered, job.from);
  if (job.deletes) {
    const isThere = async (name: string): Promise<boolean> =>
      (await to.scan(below(gathered.top, name), { isExact: true })).length > 0;
    gathered.destination = await inSourceSpelling(gathered.destination, gathered.source, isThere);
  }
  for (const { name, isUnread } of gathered.destination.values()) {
    if (isUnread && concerns(name, gathered.source, job))
      job.onUnread(name, unreadable(' at the destination'));
  }
  return gathered;
}

/**
 * If both ends share a disk, a file that is named as a source may lie inside the destination, where the
 * copy of another source could overwrite it. Listings give identities only for directories. So where an
 * entry of the destination looks like such a file, this compares their directories, and if those are one,
 * gives both the same identity.
 */
async function identifyFileSources(
  { origins, source, destination }: Gathered,
  from: TreeEnd,
): Promise<void> {
  const files = new Map(origins.filter((one) => !one.identity).map((one) => [one.top, one]));
  const directories = new Map<string, string | undefined>();
  if (files.size === 0) return;
  for (const entry of destination.values()) {
    const origin = files.get(posix.basename(entry.name));
    if (!origin || entry.name === origin.top || entry.kind !== 'file') continue;
    const own = source.get(origin.top);
    if (own?.size !== entry.size || own?.time !== entry.time) continue;
    const path = posix.dirname(origin.path);
    if (!directories.has(path)) {
      const [directory] = (await bestEffort(from.scan(path, { isLeftOut: () => true }))) ?? [];
      directories.set(path, directory?.identity);
    }
    const identity = directories.get(path);
    if (identity && identity === destination.get(parentOf(entry.name))?.identity)
      origin.identity = entry.identity = `${identity}/${origin.top}`;
  }
}

/** Waits for both scans even if one fails, so that the other does not go on using a call that has ended. */
async function both<T>(ofSource: Promise<T>, ofDestination: Promise<void> | false): Promise<T> {
  await Promise.allSettled([ofSource, ofDestination]);
  const result = await ofSource;
  await ofDestination;
  return result;
}

export function listOrigin({ path, top, isExact }: Origin, job: Gathering): Promise<Scanned[]> {
  return job.from.scan(path, {
    isExact,
    isLeftOut: (rest, isDirectory) => job.isExcluded(joined(top, rest), isDirectory),
  });
}

/** Empty if the source is of no use, which is then reported. */
async function scanSource(origin: Origin, job: Gathering): Promise<Scanned[]> {
  const { path, top: name } = origin;
  let entries: Scanned[];
  try {
    entries = await listOrigin(origin, job);
  } catch (thrown) {
    const error = toNiftpError(thrown);
    if (error.code !== 'ACCESS_DENIED' || error.retryable || endsCommand(error)) throw thrown;
    job.onUnread(path, error);
    return [];
  }
  const [own] = entries;
  if (!own || (name === '' && own.kind !== 'directory')) {
    const cause = `there is no such ${name ? 'file or ' : ''}directory`;
    job.onUnread(path, new NiftpError('NOT_FOUND', cause, { state: undefined }));
    return [];
  }
  if (own.kind === 'directory' && job.filesOnly) {
    job.onUnread(path, isDirectory().with({ wayOut: '-r copies a tree', state: undefined }));
    return [];
  }
  if (own.kind === 'other' && job.filesOnly) {
    const wayOut = 'give it a command of its own, without --exclude or --dry-run';
    const cause = 'it is a device, pipe or socket';
    job.onUnread(path, new NiftpError('WRONG_TYPE', cause, { wayOut, state: undefined }));
    return [];
  }

  if (own.kind === 'link' && job.links) own.target = await job.from.targetOf(path);
  return entries;
}

/** Whether the copy has any business in a directory of the destination. */
function concerns(name: string, source: Tree, job: Gathering): boolean {
  if (source.has(name)) return source.get(name)?.kind === 'directory';
  if (!job.deletes || name === '' || job.isExcluded(name, true)) return false;
  return concerns(parentOf(name), source, job);
}

/** Whether the destination is the new name of a single file, and not a directory for it to go in. */
async function isNewNameOfFile({ destination, to }: Gathering): Promise<boolean> {
  return nameAtDestination(destination) !== '' && (await to.kindOf(destination)) !== 'directory';
}

function addSource(
  tree: Tree<SourceEntry>,
  unopened: Unopened,
  scanned: Scanned[],
  origin: Origin,
  job: Gathering,
): void {
  const take = (found: TreeEntry): boolean => {
    const { kind, size, time, bits, target } = found;
    const entry = { name: joined(origin.top, found.name), kind, size, time, bits, target, origin };
    // A single file may get a new name at the destination, but the patterns are about its own.
    const ownName = found.name === '' ? nameAtDestination(origin.path) : entry.name;
    if (job.isExcluded(ownName, kind === 'directory')) return false;
    const rival = tree.get(entry.name);
    if (rival) assertMayMerge(rival, entry);
    // Where two sources overlap, a link may lead out of one and stay inside the other.
    if (!rival || (target && !rival.target)) tree.set(entry.name, entry);
    if (found.isUnread) {
      Object.assign(rival ?? entry, { isUnread: true });
      job.onUnread(pathAtSource(entry), unreadable(''));
    }
    return true;
  };
  const leftOut = new Set<string>();
  for (const own of scanned) {
    if (leftOut.has(parentOf(own.name)) || !take(own)) leftOut.add(own.name);
    else unopened.add(joined(origin.top, own.name), own.contents, take);
  }
}

function assertMayMerge(first: SourceEntry, second: SourceEntry): void {
  const [one, other] = [pathAtSource(first), pathAtSource(second)];
  if (first.kind === 'directory' && second.kind === 'directory') return;
  if (withoutDots(one) !== withoutDots(other)) throw sameName(one, other);
}

function unreadable(where: string): NiftpError {
  return new NiftpError('ACCESS_DENIED', `the directory${where} cannot be read`, {
    state: undefined,
  });
}
