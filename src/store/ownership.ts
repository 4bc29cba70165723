/**
 * Resumption state belongs to one transfer at a time, and its name says which: `KEY.OWNER`.
 * Taking it over is a rename, which only one claimant can win, and which leaves the old owner
 * without a path to it. An owner is alive while it holds its lock file in the same directory.
 */
import { basename, dirname, join } from 'node:path';
import { bestEffort, succeeds, unless } from '../common/errors.js';
import { inDirectory, namesIn } from './directories.js';
import { ageOf, DAY, type Host, type Lock } from './host.js';

/** State that holds the only copy of some data has a key that starts so, and never expires. */
export const PRECIOUS = 'keep-';
/** State that no later command can use has a key that starts so, and lasts a day at most. */
export const BRIEF = 'brief-';

export const PARTIALS = '.niftp-partial';
export const ALIVE = '.niftp-alive.';

/** The file in a partial's directory that is written at every flush. */
export const NOTE = 'note';

/** Partial files lie beside their target, so that the last step is a rename. */
export function partialArea(host: Host, directory: string): string {
  return join(directory, `${PARTIALS}-${host.userId}`);
}

/** An owner is a process, then the token of its lock file if it has one, then eight random digits. */
const OWNER = /\.([^.]*)-([\da-f]{16})?[^.-]*$/;
const NOBODY = '0';

/** With no `token`, only the process number can show that the owner is alive, as in format 1. */
export function ownedName(host: Host, key: string, owner = host.processId, token = ''): string {
  return `${key}.${owner}-${token}${host.random().slice(0, 8)}`;
}

export async function isInUse(host: Host, path: string): Promise<boolean> {
  const [, owner = NOBODY, token] = OWNER.exec(basename(path)) ?? [];
  return token ? host.disk.isLocked(join(dirname(path), ALIVE + token)) : host.isRunning(owner);
}

/** A process's lock file in one directory, which all its holdings there share. */
interface Presence {
  holdings: number;
  lock: Promise<Lock & { token: string }>;
}

const presences = new WeakMap<Host, Map<string, Presence>>();

async function lockPresence(host: Host, directory: string): Presence['lock'] {
  for (;;) {
    const token = host.random();
    const lock = await host.disk.tryLock(join(directory, ALIVE + token));
    if (lock?.shortfall) host.warn(lock.shortfall);
    if (lock) return { ...lock, token };
  }
}

/** A name that is ours until we let go or die. Whatever lies there is the holder's to make. */
export class Holding {
  #letGo: (() => Promise<void>) | undefined;

  private constructor(
    private readonly host: Host,
    readonly path: string,
    private readonly key: string,
    /** A child process that is given this keeps the name ours while it runs. */
    readonly descriptor: number | undefined,
    letGo: () => Promise<void>,
  ) {
    this.#letGo = letGo;
  }

  static async take(host: Host, directory: string, key: string): Promise<Holding> {
    const all = presences.get(host) ?? new Map<string, Presence>();
    const presence = all.get(directory) ?? { holdings: 0, lock: lockPresence(host, directory) };
    presences.set(host, all.set(directory, presence));
    presence.holdings++;
    const { token, ...lock } = await presence.lock.catch((error: unknown) => {
      if (all.get(directory) === presence) all.delete(directory);
      throw error;
    });
    const path = join(directory, ownedName(host, key, host.processId, token));
    return new Holding(host, path, key, lock.descriptor, async () => {
      if (--presence.holdings > 0) return;
      all.delete(directory);
      await lock.release();
    });
  }

  /** In a directory that is made as needed. */
  static takeIn(host: Host, directory: string, key: string): Promise<Holding> {
    return inDirectory(host, directory, () => Holding.take(host, directory, key));
  }

  /** Says whether the state was still there to take. */
  takeOver(name: string): Promise<boolean> {
    return succeeds(this.host.disk.rename(join(dirname(this.path), name), this.path), 'ENOENT');
  }

  async release(): Promise<void> {
    const letGo = this.#letGo;
    this.#letGo = undefined;
    await bestEffort(letGo?.());
  }

  /** Leaves the state for whoever comes next, and gives its new path. */
  async leave(): Promise<string> {
    const left = join(dirname(this.path), ownedName(this.host, this.key, NOBODY));
    const hasMoved = await bestEffort(succeeds(this.host.disk.rename(this.path, left)));
    await this.release();
    return hasMoved ? left : this.path;
  }
}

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
  directory: string,
  key: string,
  options: ClaimOptions,
): Promise<{ holding: Holding; inherited: boolean }> {
  const holding = await Holding.takeIn(host, directory, key);
  try {
    // The state may be renamed between the look and the claim, as its owner lets go of it.
    for (let name; (name = await findState(host, directory, key, options));) {
      if (await holding.takeOver(name)) return { holding, inherited: true };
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
  directory: string,
  key: string,
  { fromLiving, expiry, formerKey = key }: ClaimOptions,
): Promise<string | undefined> {
  let best: { name: string; written: bigint } | undefined;
  for (const name of await expire(host, directory, expiry)) {
    const path = join(directory, name);
    if (![key, formerKey].some((one) => name.startsWith(`${one}.`))) continue;
    if (!fromLiving && (await isInUse(host, path))) continue;
    const note = await unless(host.disk.facts(join(path, NOTE)), 'ENOTDIR');
    // One that has just been renamed may be the best, and trying it brings a fresh look.
    if (!note && !(await host.disk.facts(path))) return name;
    const written = note?.modified ?? -1n;
    if (!best || written > best.written) best = { name, written };
  }
  return best?.name;
}

/** Removes what has lain unused for too long, and lists the rest. */
export async function expire(host: Host, directory: string, expiry: number): Promise<string[]> {
  const kept: string[] = [];
  for (const name of await namesIn(host, directory)) {
    const path = join(directory, name);
    if (name.startsWith(ALIVE)) {
      await bestEffort(host.disk.isLocked(path));
      continue;
    }
    const limit = name.startsWith(BRIEF) ? Math.min(expiry, DAY) : expiry;
    const isOld = !name.startsWith(PRECIOUS) && (await idleTime(host, path)) > limit;
    if (isOld && !(await isInUse(host, path))) await bestEffort(host.disk.remove(path));
    else kept.push(name);
  }
  return kept;
}

async function idleTime(host: Host, path: string): Promise<number> {
  const facts = await bestEffort(host.disk.facts(path));
  const note =
    facts?.kind === 'directory' ? await bestEffort(host.disk.facts(join(path, NOTE))) : undefined;
  const latest = note ?? facts;
  return latest ? ageOf(host, latest) : 0;
}
