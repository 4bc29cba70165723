import { staysInside, treeLine, type TreeEntry } from '../extensions/tree-lines.js';
import { bestEffort } from '../common/errors.js';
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
  const waiting = [entryOf('', top.facts)];
  for (let own; (own = waiting.pop());) {
    const path = top.path.replace(/\/$/, '') + (own.name && `/${own.name}`);
    const above = own.name && `${own.name}/`;
    const lines: string[] = [];
    try {
      const names = await settledNames(host, path || '/', own.size);
      for (let at = 0; at < names.length; at += STEPS_IN_TURN) {
        const some = await host.disk.glance(path, names.slice(at, at + STEPS_IN_TURN));
        for (const found of some) {
          const { name, kind, size, time, bits } = found;
          const isReserved = isOwnName(name);
          if ((isReserved && (!showsReserved || isUsualState(name))) || isLeftOut(found, own.name))
            continue;
          if (isReserved) lines.push(treeLine({ ...found, kind: 'other' }));
          else if (kind === 'directory')
            waiting.push({ name: above + name, kind, size, time, bits });
          else if (kind !== 'link') lines.push(treeLine(found));
          else
            lines.push(
              treeLine({ ...found, target: await targetOf(host, `${path}/${name}`, above + name) }),
            );
        }
        await pace(some.length);
      }
    } catch {
      own.isUnread = true;
    }
    yield { own, lines: lines.join('') };
  }
}

async function targetOf({ disk }: Host, path: string, name: string): Promise<string | undefined> {
  const target = await bestEffort(disk.readLink(path));
  return target && staysInside(name, target) ? target : undefined;
}
