/**
 * Resumption state belongs to one transfer at a time, and its name says which: `KEY.OWNER`.
 * Taking it over is a rename, which only one claimant can win, and which leaves the old owner
 * without a path to it. An owner is alive while it holds its lock file in the same directory.
 */
import { basename, dirname, join } from 'node:path';
import { bestEffort, succeeds } from '../common/errors.js';
import { inDirectory } from './directories.js';
import type { Host, Lock } from './host.js';

/** State that holds the only copy of some data has a key that starts so, and never expires. */
export const PRECIOUS = 'keep-';
/** State that no later command can use has a key that starts so, and lasts a day at most. */
export const BRIEF = 'brief-';

export const PARTIALS = '.niftp-partial';
export const ALIVE = '.niftp-alive.';

/** The file in a partial's directory that is written at every flush. */
export const NOTE = 'note';
export const DATA = 'data';
/** Starts the key of a claim on a file that is being taken away. */
export const TAKING = 'taking-';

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

/** Like `isInUse`, for many names in one directory: each owner is asked only once. */
export function inUseTest(host: Host): (path: string) => Promise<boolean> {
  const answers = new Map<string, Promise<boolean>>();
  return (path) => {
    const owner = OWNER.exec(basename(path))?.slice(1).join() ?? NOBODY;
    const answer = answers.get(owner) ?? isInUse(host, path);
    answers.set(owner, answer);
    return answer;
  };
}

export function keyOf(path: string): string {
  return basename(path).split('.')[0] ?? '';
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
