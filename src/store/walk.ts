import { staysInside, type TreeEntry } from '../attributes/tree-lines.js';
import { bestEffort } from '../common/errors.js';
import { pacer } from '../session/waiting.js';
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
  return { name, kind: facts.kind, size: facts.size, ...stampOf(facts) };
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
  isLeftOut: (found: Found) => boolean | Promise<boolean>,
  { showsReserved = false } = {},
): AsyncGenerator<TreeEntry[]> {
  const { disk } = host;
  const pace = pacer(host.clock);
  const waiting: Found[] = [{ name: '', path: top.path.replace(/\/$/, ''), facts: top.facts }];
  for (let directory; (directory = waiting.pop());) {
    const own = entryOf(directory.name, directory.facts);
    const entries = [own];
    try {
      for (const last of await settledNames(host, directory.path || '/')) {
        const path = `${directory.path}/${last}`;
        const isReserved = isOwnName(last);
        if (isReserved && (!showsReserved || isUsualState(last))) continue;
        const facts = await disk.facts(path);
        const name = directory.name ? `${directory.name}/${last}` : last;
        await pace();
        if (!facts || (await isLeftOut({ name, path, facts }))) continue;
        if (isReserved) entries.push({ ...entryOf(name, facts), kind: 'other' });
        else if (facts.kind === 'directory') waiting.push({ name, path, facts });
        else if (facts.kind !== 'link') entries.push(entryOf(name, facts));
        else entries.push(await linkEntry(host, { name, path, facts }));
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
