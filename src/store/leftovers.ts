/** What niftp leaves among a user's files when it is cut short. */
import { basename, dirname, join } from 'node:path';
import { bestEffort } from '../common/errors.js';
import { pacer } from '../session/waiting.js';
import { namesIn } from './directories.js';
import { isSameTime, stampOf } from './facts.js';
import type { Host } from './host.js';
import { readJournal } from './journal.js';
import { settleListed } from './name-lock.js';
import {
  ALIVE,
  DATA,
  Holding,
  isInUse,
  keyOf,
  NOTE,
  partialArea,
  PARTIALS,
  PRECIOUS,
  TAKING,
} from './ownership.js';
import { isOwnName, STATE, TEMPORARY } from './paths.js';
import { idleTime, spaceOf, statesIn } from './state-area.js';
import { finishTaking, TAKEN } from './taking.js';

/** Finishes what was cut short in a directory, and removes what its dead owners cannot want. */
export async function settleDirectory(
  host: Host,
  directory: string,
  names: string[],
): Promise<void> {
  const own = names.filter((name) => name.startsWith(STATE));
  await settleListed(host, directory, own);
  for (const name of own) {
    const path = join(directory, name);
    if (name.startsWith(TAKEN))
      await bestEffort(finishTaking(host, directory, name.slice(TAKEN.length)));
    if (name.startsWith(ALIVE)) await bestEffort(host.disk.isLocked(path));
    if (name.startsWith(TEMPORARY) && (await bestEffort(isInUse(host, path))) === false)
      await bestEffort(host.disk.remove(path));
  }
}

/**
 * Also clears the state of copies that have no more use for it, so that a finished tree is clean. If the
 * directory `isToGo`, unfinished copies are cleared too, unless one is running or is the only copy.
 */
export async function tidyDirectory(host: Host, directory: string, isToGo = false): Promise<void> {
  const names = await host.disk.list(directory);
  const area = partialArea(host, directory);
  await settleDirectory(host, directory, names);
  if (!names.includes(basename(area))) return;
  for (const state of await statesIn(host, area, Infinity)) {
    if ([PRECIOUS, TAKING].some((start) => keyOf(state).startsWith(start))) continue;
    if (!(await isInUse(host, state)) && (isToGo || (await isSpent(host, directory, state))))
      await clearState(host, state);
  }
  await host.disk.removeIfEmpty(area);
}

async function isSpent(host: Host, directory: string, state: string): Promise<boolean> {
  const { heading } = await readJournal(host, join(state, NOTE));
  if (heading?.time === undefined) return heading === undefined;
  const file = await host.disk.facts(join(directory, basename(heading.name ?? '')));
  return file !== undefined && isSameTime(stampOf(file).time, heading.time);
}

/** Each directory at or below `root`, with the names in it. niftp's own are passed over. */
export async function* directoriesBelow(
  host: Host,
  root: string,
): AsyncGenerator<{ directory: string; names: string[]; areas: string[]; links: string[] }> {
  const pace = pacer(host.clock);
  const waiting = [root];
  for (let directory; (directory = waiting.pop());) {
    const names = (await bestEffort(namesIn(host, directory))) ?? [];
    const [areas, links]: [string[], string[]] = [[], []];
    for (const name of names) {
      const path = join(directory, name);
      await pace();
      const kind = (await bestEffort(host.disk.facts(path)))?.kind;
      if (kind === 'link') links.push(path);
      if (kind !== 'directory') continue;
      if (name.startsWith(PARTIALS)) areas.push(path);
      else if (!isOwnName(name)) waiting.push(path);
    }
    yield { directory, names, areas, links };
  }
}

/** A partial file that no running transfer has. */
export interface Abandoned {
  /** Its data. */
  path: string;
  /** The file or job that it was to become, as the transfer named it. */
  name: string | undefined;
  bytes: number;
  idleSeconds: number;
  /** A destructive read has taken this data from the other end. */
  isOnlyCopy: boolean;
}

/** Receipts are left out: they hold no data, and keep a retried append from happening twice. */
export async function* abandonedBelow(host: Host, root: string): AsyncGenerator<Abandoned> {
  for await (const { areas } of directoriesBelow(host, root)) {
    for (const area of areas) {
      for (const state of (await bestEffort(statesIn(host, area, Infinity))) ?? []) {
        const path = join(state, DATA);
        if (!(await bestEffort(host.disk.facts(path))) || (await isInUse(host, state))) continue;
        const journal = await bestEffort(readJournal(host, join(state, NOTE)));
        yield {
          path,
          name: journal?.heading?.name,
          bytes: await spaceOf(host, state),
          idleSeconds: Math.max(0, Math.round((await idleTime(host, state)) / 1000)),
          isOnlyCopy: keyOf(state).startsWith(PRECIOUS),
        };
      }
    }
  }
}

/** Takes state over and removes it. Says false if a transfer got to it first. */
export async function clearState(host: Host, state: string): Promise<boolean> {
  const { disk } = host;
  const holding = await Holding.take(host, dirname(state), keyOf(state));
  try {
    if (!(await holding.takeOver(state.slice(dirname(state).length)))) return false;
    // The note goes first: left alone after a crash, it could pass for a receipt.
    await disk.remove(join(holding.path, NOTE));
    await disk.remove(holding.path);
    return true;
  } finally {
    await holding.release();
    for (let empty = dirname(state); empty.includes(PARTIALS); empty = dirname(empty))
      await bestEffort(disk.removeIfEmpty(empty));
  }
}
