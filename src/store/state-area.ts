/**
 * A directory of resumption state. Finding a key means listing it, so once it is crowded, what nobody
 * is using moves to a shelf that the key decides.
 */
import { dirname, join } from 'node:path';
import { shortHash } from '../common/bytes.js';
import { bestEffort, unless } from '../common/errors.js';
import { pacer } from '../session/waiting.js';
import { namesIn } from './directories.js';
import { ageOf, DAY, type Host } from './host.js';
import {
  ALIVE,
  BRIEF,
  DATA,
  Holding,
  inUseTest,
  keyOf,
  NOTE,
  PRECIOUS,
  TAKING,
} from './ownership.js';

/** Named so that no release takes it for state that has expired. */
const SHELVES = `${PRECIOUS}shelves`;
const CROWDED = 32;

const shelfOf = (key: string): string => join(SHELVES, shortHash(key).slice(0, 3));

export interface ClaimOptions {
  /** Take it even from a running process, whose connection is presumably dead. */
  fromLiving: boolean;
  expiry: number;
  /** The key under which format 1 kept the same state. */
  formerKey?: string | undefined;
}

/** Gives a holding for a key's state, and says whether earlier state now lies there. */
export async function claim(
  host: Host,
  area: string,
  key: string,
  options: ClaimOptions,
): Promise<{ holding: Holding; inherited: boolean }> {
  const holding = await Holding.takeIn(host, area, key);
  try {
    // The state may be renamed between the look and the claim, as its owner lets go of it.
    for (let name; (name = await findState(host, area, key, options));) {
      if (!(await holding.takeOver(name))) continue;
      if (name.startsWith(SHELVES)) await dropIfEmpty(host, join(area, dirname(name)));
      return { holding, inherited: true };
    }
    return { holding, inherited: false };
  } catch (error) {
    await holding.release();
    throw error;
  }
}

/** A call that was given up for dead can still start state of its own, so the latest note wins. */
async function findState(
  host: Host,
  area: string,
  key: string,
  { fromLiving, expiry, formerKey = key }: ClaimOptions,
): Promise<string | undefined> {
  const isInUse = inUseTest(host);
  let best: { name: string; written: bigint } | undefined;
  for (const name of await namesOfKeys(host, area, [key, formerKey], expiry)) {
    const path = join(area, name);
    if (!fromLiving && (await isInUse(path))) continue;
    const note = await unless(host.disk.facts(join(path, NOTE)), 'ENOTDIR');
    // One that has just been renamed may be the best, and trying it brings a fresh look.
    if (!note && !(await host.disk.facts(path))) return name;
    const written = note?.modified ?? -1n;
    if (!best || written > best.written) best = { name, written };
  }
  return best?.name;
}

/** Relative to the area. */
async function namesOfKeys(
  host: Host,
  area: string,
  keys: string[],
  expiry: number,
): Promise<string[]> {
  const isWanted = (name: string): boolean => keys.includes(keyOf(name));
  const { kept, idle } = await review(host, area, expiry, (name) => !name.startsWith(TAKING));
  // The user of a destructive read has been told where its data lies.
  const movable = idle.filter((name) => !isWanted(name) && !name.startsWith(PRECIOUS));
  if (movable.length > CROWDED) await bestEffort(shelve(host, area, movable));
  const found = kept.filter(isWanted);
  if (!(await host.disk.facts(join(area, SHELVES)))) return found;
  for (const shelf of new Set(keys.map(shelfOf))) {
    const names = await expire(host, join(area, shelf), expiry);
    found.push(...names.filter(isWanted).map((name) => join(shelf, name)));
  }
  // Another call may have taken it off its shelf meanwhile.
  return found.length > 0 ? found : (await namesIn(host, area)).filter(isWanted);
}

async function shelve(host: Host, area: string, names: string[]): Promise<void> {
  const { disk } = host;
  const pace = pacer(host.clock);
  const shelfFor = (name: string): string => join(area, shelfOf(keyOf(name)));
  for (const shelf of new Set(names.map(shelfFor)))
    await disk.makeDirectory(shelf).then(() => pace());
  // A crash must not keep a move, and lose the shelf.
  await Promise.all([area, join(area, SHELVES)].map((one) => disk.flushDirectory(one)));
  for (const name of names)
    await unless(disk.rename(join(area, name), join(shelfFor(name), name)), 'ENOENT').then(() =>
      pace(),
    );
}

async function dropIfEmpty({ disk }: Host, shelf: string): Promise<void> {
  for (const one of [shelf, dirname(shelf)]) await bestEffort(disk.removeIfEmpty(one));
}

/** Removes what has lain unused for too long, and lists the rest, of the names that are wanted. */
export async function expire(
  host: Host,
  directory: string,
  expiry: number,
  isWanted?: (name: string) => boolean,
): Promise<string[]> {
  return (await review(host, directory, expiry, isWanted)).kept;
}

async function review(
  host: Host,
  directory: string,
  expiry: number,
  isWanted: (name: string) => boolean = () => true,
): Promise<{ kept: string[]; idle: string[] }> {
  const [isInUse, pace] = [inUseTest(host), pacer(host.clock)];
  const [kept, idle]: [string[], string[]] = [[], []];
  for (const name of await namesIn(host, directory)) {
    const path = join(directory, name);
    if (name.startsWith(ALIVE)) await bestEffort(host.disk.isLocked(path));
    if (name.startsWith(ALIVE) || name === SHELVES || !isWanted(name)) continue;
    if (!(await isInUse(path))) {
      await pace();
      const limit = name.startsWith(BRIEF) ? Math.min(expiry, DAY) : expiry;
      if (!name.startsWith(PRECIOUS) && (await idleTime(host, path)) > limit) {
        await bestEffort(host.disk.remove(path));
        continue;
      }
      idle.push(name);
    }
    kept.push(name);
  }
  return { kept, idle };
}

/** The paths of all the state in an area that has not expired. */
export async function statesIn(host: Host, area: string, expiry: number): Promise<string[]> {
  const shelves = (await namesIn(host, join(area, SHELVES))).map((one) => join(area, SHELVES, one));
  const paths: string[] = [];
  for (const directory of [area, ...shelves]) {
    const names = await expire(host, directory, expiry);
    for (const name of names) paths.push(join(directory, name));
    if (names.length === 0 && directory !== area) await dropIfEmpty(host, directory);
  }
  return paths;
}

export async function idleTime(host: Host, path: string): Promise<number> {
  const facts = await bestEffort(host.disk.facts(path));
  const note =
    facts?.kind === 'directory' ? await bestEffort(host.disk.facts(join(path, NOTE))) : undefined;
  const latest = note ?? facts;
  return latest ? ageOf(host, latest) : 0;
}

/** The bytes of a partial file's data and note. */
export async function spaceOf({ disk }: Host, path: string): Promise<number> {
  const parts = await Promise.all(
    [DATA, NOTE].map((one) => bestEffort(disk.facts(join(path, one)))),
  );
  return parts.reduce((sum, facts) => sum + (facts?.size ?? 0), 0);
}
