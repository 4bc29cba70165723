/**
 * Before anything is deleted, the source is listed a second time. A listing takes a while, and the
 * copying longer. A file that is moved meanwhile can be missing from the listing although it never left
 * the source, and to delete its copy would leave the mirror without it.
 */
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { isSameTime } from '../../store/facts.js';
import { listOrigin, type Gathered, type Gathering } from './scan.js';
import { joined, parentOf, upwardFrom, type Tree } from './tree.js';

/** Says whether the second listing leaves any doubt that an entry of the destination is to go. */
export type Doubt = (entry: TreeEntry) => boolean;

export async function listAgain(job: Gathering, first: Gathered): Promise<Doubt> {
  /** The directories whose listing cannot be relied on. */
  const unsure = new Set<string>();
  const newNames = new Set<string>();
  const newFiles = new Map<number | undefined, TreeEntry[]>();

  for (const [origin, before] of first.listings) {
    const now = await listOrigin(origin, job);
    const ownWork = destinationWithin(now, first.destination);
    const nameOf = ({ name }: TreeEntry): string => joined(origin.top, name);
    const earlier = new Map(before.map((one) => [one.name, one]));
    const later = new Map(now.map((one) => [one.name, one]));
    for (const one of before.filter(({ name }) => !ownWork.has(name))) {
      const again = later.get(one.name);
      const isSame = again?.kind === one.kind && again.identity === one.identity;
      if (!isSame || one.isUnstable || again.isUnstable || (again.isUnread && !one.isUnread))
        unsure.add(nameOf(one));
    }
    for (const one of now.filter(({ name }) => !ownWork.has(name))) {
      const old = earlier.get(one.name);
      if (!old) newNames.add(nameOf(one));
      if (one.contents?.text === old?.contents?.text) continue;
      const known = new Map(old?.contents?.read().map((entry) => [entry.name, entry]));
      for (const entry of one.contents?.read() ?? []) {
        // A file that has changed counts as new, since another may have been moved onto its name.
        const was = known.get(entry.name);
        if (was && was.size === entry.size && was.time === entry.time) continue;
        newNames.add(nameOf(entry));
        if (!newFiles.get(entry.size)?.push(entry)) newFiles.set(entry.size, [entry]);
      }
    }
  }

  /** The nearest directory above it that the source has. */
  const listedParentOf = (name: string): string =>
    [...upwardFrom(parentOf(name))].find((one) => first.source.has(one)) ?? '';
  const mayHaveMoved = ({ kind, size, time }: TreeEntry): boolean =>
    newFiles.get(size)?.some((one) => one.kind === kind && isSameTime(one.time, time)) ?? false;
  return (entry) =>
    unsure.has(listedParentOf(entry.name)) || newNames.has(entry.name) || mayHaveMoved(entry);
}

/** If the destination lies inside the source, the changes there are the copy's own. This gives its directories. */
function destinationWithin(source: TreeEntry[], destination: Tree): Set<string> {
  const tops = [...destination.values()].filter(
    ({ name, identity }) => identity && (name === '' || !destination.has(parentOf(name))),
  );
  const identities = new Set(tops.map(({ identity }) => identity));
  const names = new Set<string>();
  for (const { name, identity } of source)
    if (name !== '' && (identities.has(identity) || names.has(parentOf(name)))) names.add(name);
  return names;
}
