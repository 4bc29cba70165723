import { staysInside, treeLine, type TreeEntry } from '../attributes/tree-lines.js';
import { bestEffort } from '../common/errors.js';
import { pacer, STEPS_IN_TURN } from '../session/waiting.js';
import { stampOf } from './facts.js';
import type { FileFacts, Host } from './host.js';
import { settledNames } from './name-lock.js';
import { ALIVE, PARTIALS } from './ownership.js';
import { isOwnName, STATE, TEMPORARY, type Place } from './paths.js';

interface Found {
  /** From the top of the tree. */
  name: string;
  last: string;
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
 * Each directory of a tree, parents first, with the lines that list all else in it. Links are not
 * followed. With `showsReserved`, a name that niftp reserves is given as of the kind `other`.
 */
export async function* walkTree(
  host: Host,
  top: Place & { facts: FileFacts },
  isLeftOut: (found: Found) => boolean,
  { showsReserved = false } = {},
): AsyncGenerator<{ own: TreeEntry; lines: string }> {
  const isShown = (name: string): boolean =>
    !isOwnName(name) || (showsReserved && !isUsualState(name));
  const pace = pacer(host.clock);
  const waiting: Found[] = [
    { name: '', last: '', path: top.path.replace(/\/$/, ''), facts: top.facts },
  ];
  for (let directory; (directory = waiting.pop());) {
    const own = entryOf(directory.name, directory.facts);
    const lines: string[] = [];
    try {
      const names = (await settledNames(host, directory.path || '/')).filter(isShown);
      for (let at = 0; at < names.length; at += STEPS_IN_TURN) {
        const some = await lookAt(host, directory, names.slice(at, at + STEPS_IN_TURN));
        for (const found of some) {
          if (!found || isLeftOut(found)) continue;
          const entry = entryOf(found.last, found.facts);
          if (isOwnName(found.last)) entry.kind = 'other';
          if (entry.kind === 'link') entry.target = await targetOf(host, found);
          if (entry.kind === 'directory') waiting.push(found);
          else lines.push(treeLine(entry));
        }
        await pace(some.length);
      }
    } catch {
      own.isUnread = true;
    }
    yield { own, lines: lines.join('') };
  }
}

async function lookAt(
  { disk }: Host,
  directory: Found,
  names: string[],
): Promise<(Found | undefined)[]> {
  const above = directory.name && `${directory.name}/`;
  const paths = names.map((last) => `${directory.path}/${last}`);
  return (await disk.factsOfEach(paths)).map((facts, index) => {
    const last = names[index] ?? '';
    return facts && { name: above + last, last, path: paths[index] ?? '', facts };
  });
}

async function targetOf({ disk }: Host, { name, path }: Found): Promise<string | undefined> {
  const target = await bestEffort(disk.readLink(path));
  return target && staysInside(name, target) ? target : undefined;
}
