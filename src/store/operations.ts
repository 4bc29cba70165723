/** The changes to a name that move no data. Each path is real, but for its last part. */
import { dirname, join } from 'node:path';
import { bestEffort, NiftpError, unless } from '../common/errors.js';
import { changeFile } from './commit/change-file.js';
import type { ChangeHooks } from './commit/change.js';
import { assertRemovable, assertThere } from './commit/rights.js';
import type { FileFacts, Host, Stamp } from './host.js';
import { tidyDirectory } from './leftovers.js';
import { Holding } from './ownership.js';
import {
  absolutePath,
  countSteps,
  follow,
  isWithin,
  prefixOf,
  stepsOf,
  TEMPORARY,
  type Place,
} from './paths.js';

export const OPERATIONS = ['mkdir', 'remove', 'rmdir', 'move', 'link', 'stamp'] as const;

export interface Operation extends Stamp {
  do: (typeof OPERATIONS)[number];
  /** The new name, or where a link leads. */
  to?: string | undefined;
  /**
   * What the caller knows the name to be. A `stamp` for a directory follows a link to one, and a `move`
   * of a link may replace the file that the link leads to.
   */
  kind?: FileFacts['kind'];
  /** It is no failure if the result holds already. */
  force?: boolean | undefined;
  /** The caller could run chmod here anyway, so a `stamp` may change a file that is read-only. */
  isOwnAccount?: boolean | undefined;
}

export async function operate(
  host: Host,
  path: string,
  operation: Operation,
  hooks: ChangeHooks = {},
): Promise<void> {
  const { force, bits, to = '' } = operation;
  const unlessGone = (work: Promise<void>): Promise<void> =>
    force ? unless(work, 'NOT_FOUND', 'ENOENT') : work;
  switch (operation.do) {
    case 'mkdir': {
      const isThere = async (): Promise<boolean> =>
        (await host.disk.facts(path))?.kind === 'directory';
      if (force && (await isThere())) return;
      const making = changeFile(host, {
        ...hooks,
        path,
        how: 'make directory',
        mode: bits ?? 0o777,
      });
      return making.catch(async (error: unknown) => {
        if (!force || !(await isThere())) throw error;
      });
    }
    case 'remove':
      return unlessGone(changeFile(host, { ...hooks, path, how: 'remove' }));
    case 'rmdir': {
      const onAllowed: ChangeHooks['onAllowed'] = async (now, staged) => {
        await assertEmpty(host, path, force);
        await hooks.onAllowed?.(now, staged);
      };
      return unlessGone(changeFile(host, { ...hooks, path, how: 'remove directory', onAllowed }));
    }
    case 'move':
      if (isWithin(path, to))
        throw new NiftpError(
          'BAD_NAME',
          `it cannot be moved ${path === to ? 'onto' : 'into'} itself`,
        );
      return changeFile(host, {
        ...hooks,
        path,
        how: 'move',
        to,
        locksBoth: true,
        meansLink: operation.kind === 'link',
      });
    case 'link':
      return link(host, path, to, operation);
    case 'stamp':
      return stamp(host, path, operation);
  }
}

/**
 * What niftp itself has left there, and no longer needs, is cleared away first. `rm -r` and `--delete` set
 * `force`, which clears unfinished transfers too. Their sources may be gone, so nothing else ever would.
 */
async function assertEmpty(host: Host, path: string, force = false): Promise<void> {
  // If the directory cannot be read, the system's own rmdir decides.
  const list = async (): Promise<string[]> => (await unless(host.disk.list(path), 'EACCES')) ?? [];
  const isOwn = (name: string): boolean => name.startsWith('.niftp-');
  const atFirst = await list();
  if (atFirst.length === 0) return;
  await bestEffort(tidyDirectory(host, path, force && atFirst.every(isOwn)));
  const names = await list();
  if (names.length === 0) return;
  const isPartial = names.every(isOwn);
  throw new NiftpError(
    'FILE_EXISTS',
    `the directory ${isPartial ? 'holds an unfinished transfer' : 'is not empty'}`,
    {
      wayOut: isPartial ? 'niftp partials --clear there removes it' : undefined,
      isAdvised: true,
    },
  );
}

/** Made under another name, so that it can take the place of a file or link in one step. */
async function link(host: Host, path: string, target: string, { time }: Stamp): Promise<void> {
  const { disk } = host;
  const staged = await Holding.take(host, dirname(path), TEMPORARY);
  try {
    await disk.symlink(target, staged.path);
    await disk.stamp(staged.path, { time });
    await changeFile(host, { path, how: 'link', staged: staged.path });
  } finally {
    await bestEffort(disk.remove(staged.path));
    await staged.release();
  }
}

/** It takes no lock, since a lock file would change the time of the directory above. */
async function stamp(
  host: Host,
  path: string,
  { time, bits, isOwnAccount }: Operation,
): Promise<void> {
  const now = await host.disk.facts(path);
  assertThere(now);
  if (now.kind === 'directory') await bestEffort(tidyDirectory(host, path));
  else if (now.kind !== 'file' || !isOwnAccount) await assertRemovable(host.disk, path, now);
  await host.disk.stamp(path, { time, bits: bits === now.mode ? undefined : bits });
}

/** How names become real paths. */
export interface NameResolver {
  resolve(name: string): Promise<Place>;
  /** For a name in a directory that has just been resolved. It does not look the directory up again. */
  resolveIn(directory: string, name: string): Promise<Place>;
}

/** Makes a directory and any that are missing above it. */
export async function makeDirectories(
  host: Host,
  name: string,
  resolver: NameResolver,
  bits?: number,
): Promise<void> {
  const make = async ({ path }: Place): Promise<string> => {
    await operate(host, path, { do: 'mkdir', force: true, bits });
    return path;
  };
  const find = (one: string): Promise<Place | undefined> =>
    unless(resolver.resolve(one), 'NOT_FOUND');
  const whole = await find(name);
  if (whole) return void (await make(whole));
  const steps = stepsOf(name);
  let depth = await countSteps(name, async (one) => (await find(one)) !== undefined);
  let path = await make(await resolver.resolve(prefixOf(name, depth)));
  // After `..` the steps may lead through links that exist, and only a whole look-up follows those.
  const isStraight = !steps.slice(depth).includes('..');
  for (const step of steps.slice(depth)) {
    depth++;
    path = await make(
      await (isStraight ? resolver.resolveIn(path, step) : resolver.resolve(prefixOf(name, depth))),
    );
  }
}

export async function makeLocalPath(host: Host, directory: string): Promise<void> {
  await makeDirectories(host, absolutePath(directory), {
    resolve: (name) => follow(host.disk, name),
    resolveIn: (above, name) => Promise.resolve({ path: join(above, name), facts: undefined }),
  });
}
