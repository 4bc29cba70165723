import { staysInside, type TreeEntry } from '../attributes/tree-lines.js';
import { bestEffort } from '../common/errors.js';
import { pacer, STEPS_IN_TURN } from '../session/waiting.js';
import { stampOf } from './facts.js';
import type { FileFacts, Host } from './host.js';
import { settledNames } from './name-lock.js';
import { ALIVE, PARTIALS } from './ownership.js';
import { isOwnName, STATE, TEMPORARY, type Place } from './paths.js';

interface Found {
  name: string;
  path: string;
  facts: FileFacts;
}

export function entryOf(name: string, facts: FileFacts): TreeEntry {
  const { time, bits } = stampOf(facts);
  return { name, kind: facts.kind, size: facts.size, time, bits };
}

/** What transfers usually leave. Any other name that niftp reserves may be a user's file. */
const isUsualState = (name: string): boolean =>
  name === STATE || [PARTIALS, TEMPORARY, ALIVE].some((start) => name.startsWith(start));

/**
 * A directory and all that is below it, some at a time and parents first. Links are not followed.
 * With `showsReserved`, a name that niftp reserves is given as of the kind `other`.
 */
export async function* walkTree(
  host: Host,
  top: Place & { facts: FileFacts },
  isLeftOut: (found: Found) => boolean,
  { showsReserved = false } = {},
): AsyncGenerator<TreeEntry[]> {
  const isShown = (name: string): boolean =>
    !isOwnName(name) || (showsReserved && !isUsualState(name));
  const pace = pacer(host.clock);
  const waiting: Found[] = [{ name: '', path: top.path.replace(/\/$/, ''), facts: top.facts }];
  while (waiting.length > 0) {
    const directory = waiting.pop() as Found;
    const above = directory.name && `${directory.name}/`;
    const own = entryOf(directory.name, directory.facts);
    const entries = [own];
    try {
      const names = (await settledNames(host, directory.path || '/')).filter(isShown);
      for (let at = 0; at < names.length; at += STEPS_IN_TURN) {
        const some = names.slice(at, at + STEPS_IN_TURN);
        const paths = some.map((last) => `${directory.path}/${last}`);
        const allFacts = await host.disk.factsOfEach(paths);
        for (let index = 0; index < some.length; index++) {
          const last = some[index] as string;
          const facts = allFacts[index];
          const one = facts && { name: above + last, path: paths[index] as string, facts };
          if (!one || isLeftOut(one)) continue;
          if (isOwnName(last)) entries.push({ ...entryOf(one.name, facts), kind: 'other' });
          else if (facts.kind === 'directory') waiting.push(one);
          else if (facts.kind === 'link') entries.push(await linkEntry(host, one));
          else entries.push(entryOf(one.name, facts));
        }
        await pace(some.length);
      }
    } catch {
      own.isUnread = true;
    }
    yield entries;
  }
}

async function linkEntry({ disk }: Host, { name, path, facts }: Found): Promise<TreeEntry> {
  const target = await bestEffort(disk.readLink(path));
  return {
    ...entryOf(name, facts),
    target: target && staysInside(name, target) ? target : undefined,
  };
}
