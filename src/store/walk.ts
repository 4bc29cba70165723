import { shortHash } from '../common/bytes.js';
import { bestEffort, NiftpError } from '../common/errors.js';
import { staysInside, treeLine, type TreeEntry } from '../extensions/tree-lines.js';
import { pacer, STEPS_IN_TURN } from '../session/waiting.js';
import { stampOf } from './facts.js';
import type { FileFacts, Glance, Host } from './host.js';
import { settledNames } from './name-lock.js';
import { ALIVE, PARTIALS } from './ownership.js';
import { isOwnName, STATE, TEMPORARY, type Place } from './paths.js';

export function entryOf(name: string, facts: FileFacts): TreeEntry {
  return { name, kind: facts.kind, size: facts.size, ...stampOf(facts) };
}

/** What transfers usually leave. Any other name that niftp reserves may be a user's file. */
const isUsualState = (name: string): boolean =>
  name === STATE || [PARTIALS, TEMPORARY, ALIVE].some((start) => name.startsWith(start));

/** Says whether to leave out what lies in a directory, which is named from the top of the tree. */
export type Leaving = (found: Glance, directory: string) => boolean;

/**
 * Each directory of a tree, parents first, with the lines that list all else in it. Links are not
 * followed. With `showsReserved`, a name that niftp reserves is given as of the kind `other`.
 */
export async function* walkTree(
  host: Host,
  top: Place & { facts: FileFacts },
  isLeftOut: Leaving,
  { showsReserved = false } = {},
): AsyncGenerator<{ own: TreeEntry; lines: string }> {
  const pace = pacer(host.clock);
  const waiting = [{ own: entryOf('', top.facts), identity: top.facts.identity }];
  for (let next; (next = waiting.pop());) {
    const { own, identity } = next;
    const path = top.path.replace(/\/$/, '') + (own.name && `/${own.name}`);
    const above = own.name && `${own.name}/`;
    const lines: string[] = [];
    own.identity = shortHash(host.machineId(), identity);
    const listing = await bestEffort(listStably(host, path, own, identity, pace));
    own.isUnread = listing === undefined;
    own.isUnstable = listing?.isStable === false;
    for (const found of listing?.entries ?? []) {
      const { name, kind, size, time, bits } = found;
      const isReserved = isOwnName(name);
      if ((isReserved && (!showsReserved || isUsualState(name))) || isLeftOut(found, own.name))
        continue;
      if (isReserved) lines.push(treeLine({ name, kind: 'other', size, time, bits }));
      else if (kind === 'directory')
        waiting.push({
          own: { name: above + name, kind, size, time, bits },
          identity: found.identity(),
        });
      else {
        const target =
          kind === 'link' ? await targetOf(host, `${path}/${name}`, above + name) : undefined;
        lines.push(treeLine({ name, kind, size, time, bits, target }));
      }
    }
    yield { own, lines: lines.join('') };
  }
}

const MOST_LISTINGS = 3;

/**
 * Lists a directory again if it has changed meanwhile, since a name that is being renamed can be missed
 * under both its names. It throws if the path no longer leads to the directory that its parent showed.
 */
async function listStably(
  host: Host,
  path: string,
  own: TreeEntry,
  identity: string,
  pace: (steps: number) => Promise<void> | undefined,
): Promise<{ entries: Glance[]; isStable: boolean }> {
  for (let count = 1; ; count++) {
    const names = await settledNames(host, path || '/', own.size);
    const entries: Glance[] = [];
    let hasLostNames = false;
    for (let at = 0; at < names.length; at += STEPS_IN_TURN) {
      const wanted = names.slice(at, at + STEPS_IN_TURN);
      const some = await host.disk.glance(path, wanted);
      const isThere = (name: string): boolean => some.some((one) => one.name === name);
      hasLostNames ||=
        some.length < wanted.length && wanted.some((one) => !isOwnName(one) && !isThere(one));
      entries.push(...some);
      await pace(wanted.length);
    }
    const after = await host.disk.facts(path || '/');
    if (after?.identity !== identity) throw new NiftpError('NOT_FOUND', 'it has been moved');
    const { time } = stampOf(after);
    const isStable = !hasLostNames && time === own.time;
    own.time = time;
    if (isStable || count === MOST_LISTINGS) return { entries, isStable };
  }
}

async function targetOf({ disk }: Host, path: string, name: string): Promise<string | undefined> {
  const target = await bestEffort(disk.readLink(path));
  return target && staysInside(name, target) ? target : undefined;
}
