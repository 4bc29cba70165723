/** Looking at both ends, before anything is changed. */
import { posix } from 'node:path';
import type { TreeEntry } from '../../attributes/tree-lines.js';
import { isDirectory, NiftpError, usage } from '../../common/errors.js';
import { below } from '../below.js';
import type { TreeEnd } from './ends.js';
import type { Exclusion } from './exclude.js';
import { parentOf, type SourceEntry, type Tree } from './plan.js';
import { countIfSame, type Contents, type Scanned } from './scanned.js';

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
  source: Tree<SourceEntry>;
  destination: Tree;
  /** Files that are left out of both trees, since all of their directory is the same at both ends. */
  unchanged: number;
}

/** The contents of a directory, and the way to add them to its tree. */
interface Unopened {
  contents: Contents;
  open(): void;
}

/** Each name that is looked at by itself costs round trips. */
const MOST_BY_NAME = 100;

const joined = (above: string, name: string): string =>
  above && name ? `${above}/${name}` : above || name;

/** As in rsync, a last slash means "what is in it". */
function nameAtDestination(source: string): string {
  return /(^|\/)\.{0,2}$/.test(source) ? '' : posix.basename(source);
}

export async function gather(job: Gathering): Promise<Gathered> {
  const { sources, to } = job;
  const gathered: Gathered = {
    top: job.destination,
    source: new Map(),
    destination: new Map(),
    unchanged: 0,
  };
  const hasContents = sources.some((path) => nameAtDestination(path) === '');
  const mayGoByName = hasContents && !job.deletes && to.isVast(job.destination);
  // Otherwise every name is needed: to count it, to look for it, or to see whether it has a rival.
  const mayLeaveUnopened = sources.length === 1 && !mayGoByName && !job.hasExclusions;
  const unopened = {
    source: new Map<string, Unopened>(),
    destination: new Map<string, Unopened>(),
  };
  const add = (
    end: keyof typeof unopened,
    scanned: Scanned[],
    top: string,
    addAll: (entries: TreeEntry[]) => void,
  ): void => {
    for (const { contents, ...own } of scanned) {
      const name = joined(top, own.name);
      const open = (): void => addAll(contents?.read() ?? []);
      addAll([own]);
      if (contents && mayLeaveUnopened) unopened[end].set(name, { contents, open });
      else open();
    }
  };
  let isSourceKnown = false;
  const scanDestination = async (name: string): Promise<void> => {
    if (job.filesOnly) return;
    const entries = await to.scan(below(gathered.top, name), {
      // Only the directory that the user named may be a link. One inside it could lead anywhere.
      isExact: name !== '',
      isLeftOut: (rest) =>
        isSourceKnown && !job.deletes && !gathered.source.has(parentOf(joined(name, rest))),
    });
    add('destination', entries, name, (some) => {
      for (const entry of some) {
        entry.name = joined(name, entry.name);
        gathered.destination.set(entry.name, entry);
      }
    });
  };
  const scanSources = async (): Promise<void> => {
    for (const path of sources) {
      let name = nameAtDestination(path);
      const [entries] = await Promise.all([
        scanSource(path, name, job),
        !hasContents && scanDestination(name),
      ]);
      const kind = entries[0]?.kind;
      if (!kind) continue;
      if (kind !== 'directory' && sources.length === 1 && (await namesTheCopy(job))) {
        [gathered.top, name] = [posix.dirname(job.destination), posix.basename(job.destination)];
        gathered.destination.clear();
        unopened.destination.clear();
        await scanDestination(name);
      }
      add('source', entries, name, sourceAdder(gathered.source, path, name, job));
    }
    isSourceKnown = true;
  };
  // One end is on this machine and one is not, so the two scans do not wait for each other.
  await Promise.all([scanSources(), hasContents && !mayGoByName && scanDestination('')]);
  gathered.unchanged = openUnlessSame(unopened.source, unopened.destination);
  const uppermost = [...gathered.source.values()].filter(({ name }) => /^[^/]+$/.test(name));
  if (mayGoByName) {
    const names = uppermost.length > MOST_BY_NAME ? [''] : uppermost.map(({ name }) => name);
    for (const name of names) await scanDestination(name);
  }
  for (const { name, target } of uppermost) {
    // A link that is looked at by itself comes without its target.
    const old = gathered.destination.get(name);
    if (target && old?.kind === 'link' && !to.isVast(gathered.top))
      old.target ??= await to.targetOf(below(gathered.top, name));
  }
  for (const { name, isUnread } of gathered.destination.values()) {
    if (isUnread && concerns(name, gathered.source, job))
      job.onUnread(name, unreadable(' at the destination'));
  }
  return gathered;
}

/** Gives the number of files in the directories that are the same. */
function openUnlessSame(source: Map<string, Unopened>, destination: Map<string, Unopened>): number {
  let unchanged = 0;
  for (const [name, ours] of source) {
    const count = countIfSame(ours.contents, destination.get(name)?.contents);
    if (count === undefined) ours.open();
    else destination.delete(name);
    unchanged += count ?? 0;
  }
  for (const theirs of destination.values()) theirs.open();
  return unchanged;
}

/** Empty if the source is of no use, which is then reported. */
async function scanSource(path: string, name: string, job: Gathering): Promise<Scanned[]> {
  const entries = await job.from.scan(path, {
    // So `dir/*` treats links as `dir/` does. A link by itself has no tree to stay in, and is followed.
    isExact: name !== '' && job.sources.length > 1 && !job.filesOnly,
    isLeftOut: (rest, isDirectory) => job.isExcluded(joined(name, rest), isDirectory),
  });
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
  if (own.kind === 'link' && job.links) own.target = await job.from.targetOf(path);
  return entries;
}

/** Whether the copy has any business in a directory of the destination. */
function concerns(name: string, source: Tree, job: Gathering): boolean {
  if (source.has(name)) return true;
  if (!job.deletes || name === '' || job.isExcluded(name, true)) return false;
  return concerns(parentOf(name), source, job);
}

async function namesTheCopy({ destination, to }: Gathering): Promise<boolean> {
  return nameAtDestination(destination) !== '' && (await to.kindOf(destination)) !== 'directory';
}

/** Gives a function that adds the entries of one source to the tree, parents first. */
function sourceAdder(
  tree: Tree<SourceEntry>,
  path: string,
  top: string,
  job: Gathering,
): (entries: TreeEntry[]) => void {
  const leftOut = new Set<string>();
  return (entries) => {
    for (const entry of entries) {
      const name = joined(top, entry.name);
      const isOrphan = leftOut.size > 0 && leftOut.has(parentOf(name));
      if (isOrphan || job.isExcluded(name, entry.kind === 'directory')) {
        if (entry.kind === 'directory') leftOut.add(name);
        continue;
      }
      const from = below(path, entry.name);
      const rival = tree.get(name);
      if (
        rival &&
        rival.from !== from &&
        (rival.kind !== 'directory' || entry.kind !== 'directory')
      )
        throw usage(`${rival.from} and ${from} would get the same name; copy them one by one`);
      if (entry.isUnread) job.onUnread(from, unreadable(''));
      if (!rival) tree.set(name, Object.assign(entry, { name, from }));
    }
  };
}

function unreadable(where: string): NiftpError {
  return new NiftpError('ACCESS_DENIED', `the directory${where} cannot be read`, {
    state: undefined,
  });
}
