/**
 * Resumption state belongs to one transfer at a time, and its name says which: `KEY.OWNER`.
 * Taking it over is a rename, which only one claimant can win, and which leaves the old owner
 * without a path to it. So there is no lock to go stale.
 */
import { join } from 'node:path';
import { bestEffort, succeeds, unless } from '../common/errors.js';
import { ageOf, type Host } from './host.js';

/** State that holds the only copy of some data has a key that starts so, and never expires. */
export const PRECIOUS = 'keep-';

export const PARTIALS = '.niftp-partial';

/** Partial files lie beside their target, so that the last step is a rename. */
export function partialArea(host: Host, directory: string): string {
  return join(directory, `${PARTIALS}-${host.userId}`);
}

const NOBODY = '0';

export function ownedName(host: Host, key: string, owner = host.processId): string {
  return `${key}.${owner}-${host.random().slice(0, 8)}`;
}

export function isInUse(host: Host, name: string): boolean {
  return host.isRunning(/\.([^.]*)-[^.]*$/.exec(name)?.[1] ?? NOBODY);
}

export async function namesIn(host: Host, directory: string): Promise<string[]> {
  return (await unless(host.disk.list(directory), 'ENOENT', 'ENOTDIR')) ?? [];
}

export interface ClaimOptions {
  /** Take it even from a running process, whose connection is presumably dead. */
  fromLiving: boolean;
  expiry: number;
}

/** Gives the path for a key's state, and says whether earlier state now lies there. */
export async function claim(
  host: Host,
  directory: string,
  key: string,
  { fromLiving, expiry }: ClaimOptions,
): Promise<{ path: string; inherited: boolean }> {
  const path = join(directory, ownedName(host, key));
  // The state may be renamed between the look and the claim, as its owner lets go of it.
  for (;;) {
    const name = (await expire(host, directory, expiry)).find(
      (one) => one.startsWith(`${key}.`) && (fromLiving || !isInUse(host, one)),
    );
    if (!name) return { path, inherited: false };
    if (await succeeds(host.disk.rename(join(directory, name), path), 'ENOENT'))
      return { path, inherited: true };
  }
}

/** Leaves state for whoever comes next. */
export async function disown(host: Host, path: string, key: string): Promise<void> {
  await bestEffort(host.disk.rename(path, join(path, '..', ownedName(host, key, NOBODY))));
}

/** Removes what has lain unused for too long, and lists the rest. */
export async function expire(host: Host, directory: string, expiry: number): Promise<string[]> {
  const kept: string[] = [];
  for (const name of await namesIn(host, directory)) {
    const path = join(directory, name);
    const isOld = !name.startsWith(PRECIOUS) && (await idleTime(host, path)) > expiry;
    if (isOld && !isInUse(host, name)) await bestEffort(host.disk.remove(path));
    else kept.push(name);
  }
  return kept;
}

/** The file in a partial's directory that is written at every flush. */
export const NOTE = 'note';

async function idleTime(host: Host, path: string): Promise<number> {
  const facts = await bestEffort(host.disk.facts(path));
  const note =
    facts?.kind === 'directory' ? await bestEffort(host.disk.facts(join(path, NOTE))) : undefined;
  const latest = note ?? facts;
  return latest ? ageOf(host, latest) : 0;
}
