/** Looking at both ends, before anything is changed. */
import { posix } from 'node:path';
import type { TreeEntry } from '../../attributes/tree-lines.js';
import { isDirectory, NiftpError, usage } from '../../common/errors.js';
import { below } from '../below.js';
import type { TreeEnd } from './ends.js';
import type { Exclusion } from './exclude.js';
import { parentOf, type SourceEntry, type Tree } from './plan.js';

export interface Gathering {
  sources: string[];
  destination: string;
  from: TreeEnd;
  to: TreeEnd;
  isExcluded: Exclusion;
  filesOnly: boolean | undefined;
  deletes: boolean | undefined;
  /** Hears of each source or directory that could not be listed. */
  onUnread(name: string, error: NiftpError): void;
}

export interface Gathered {
  /** The directory that the names are relative to. */
  top: string;
  source: Tree<SourceEntry>;
  destination: Tree;
}

const joined = (above: string, name: string): string =>
  above && name ? `${above}/${name}` : above || name;

/** As in rsync, a last slash means "what is in it". */
function nameAtDestination(source: string): string {
  return /(^|\/)\.{0,2}$/.test(source) ? '' : posix.basename(source);
}

export async function gather(job: Gathering): Promise<Gathered> {
  const { sources, from, to, isExcluded } = job;
  const gathered: Gathered = { top: job.destination, source: new Map(), destination: new Map() };
  const hasContents = sources.some((path) => nameAtDestination(path) === '');
  const scanDestination = async (name: string): Promise<void> => {
    if (job.filesOnly) return;
    // Only the directory that the user named may be a link. One inside it could lead anywhere.
    for (const entry of await to.scan(below(gathered.top, name), { isExact: name !== '' })) {
      entry.name = joined(name, entry.name);
      gathered.destination.set(entry.name, entry);
    }
  };
  for (const [index, path] of sources.entries()) {
    let name = nameAtDestination(path);
    // One end is on this machine and one is not, so the two scans do not wait for each other.
    const [entries] = await Promise.all([
      from.scan(path, {
        isLeftOut: (rest, isDirectory) => isExcluded(joined(name, rest), isDirectory),
      }),
      hasContents ? index === 0 && scanDestination('') : scanDestination(name),
    ]);
    const kind = entries[0]?.kind;
    if (!kind || (name === '' && kind !== 'directory')) {
      job.onUnread(
        path,
        new NiftpError('NOT_FOUND', `there is no such ${name ? 'file or ' : ''}directory`, {
          state: undefined,
        }),
      );
      continue;
    }
    if (kind === 'directory' && job.filesOnly) {
      job.onUnread(path, isDirectory().with({ wayOut: '-r copies a tree', state: undefined }));
      continue;
    }
    if (kind !== 'directory' && sources.length === 1 && (await namesTheCopy(job))) {
      [gathered.top, name] = [posix.dirname(job.destination), posix.basename(job.destination)];
      gathered.destination.clear();
      await scanDestination(name);
    }
    addSource(gathered.source, entries, path, name, job);
  }
  for (const { name, isUnread } of gathered.destination.values()) {
    if (isUnread && concerns(name, gathered.source, job))
      job.onUnread(name, unreadable(' at the destination'));
  }
  return gathered;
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

function addSource(
  tree: Tree<SourceEntry>,
  entries: TreeEntry[],
  path: string,
  top: string,
  job: Gathering,
): void {
  for (const entry of entries) {
    const [name, from] = [joined(top, entry.name), below(path, entry.name)];
    const isOrphan = entry.name !== '' && !tree.has(parentOf(name));
    if (isOrphan || job.isExcluded(name, entry.kind === 'directory')) continue;
    const rival = tree.get(name);
    if (rival && rival.from !== from && (rival.kind !== 'directory' || entry.kind !== 'directory'))
      throw usage(`${rival.from} and ${from} would get the same name; copy them one by one`);
    if (entry.isUnread) job.onUnread(from, unreadable(''));
    if (!rival) tree.set(name, Object.assign(entry, { name, from }));
  }
}

function unreadable(where: string): NiftpError {
  return new NiftpError('ACCESS_DENIED', `the directory${where} cannot be read`, {
    state: undefined,
  });
}
