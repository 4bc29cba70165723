/** The changes to a name that move no data. Each path is real, but for its last part. */
import { dirname, resolve } from 'node:path';
import { bestEffort, isDirectory, NiftpError, unless } from '../common/errors.js';
import { assertWritable, changeFile } from './door.js';
import type { FileFacts, Host, Stamp } from './host.js';
import { tidyDirectory } from './leftovers.js';
import { Holding } from './ownership.js';
import { follow, isWithin, TEMPORARY } from './paths.js';

export const OPERATIONS = ['mkdir', 'remove', 'rmdir', 'move', 'link', 'stamp'] as const;

export interface Operation extends Stamp {
  do: (typeof OPERATIONS)[number];
  /** The new name, or where a link leads. */
  to?: string | undefined;
  /** What a `stamp` is meant for. For a directory, a link to one is followed. */
  kind?: FileFacts['kind'];
  /** It is no failure if the result holds already. */
  force?: boolean | undefined;
  /** The caller could run chmod here anyway, so a `stamp` may change a file that is read-only. */
  isOwnAccount?: boolean | undefined;
}

/** Lets a caller note an operation under the name's lock. */
export interface Witness {
  /** Comes before any check, and may throw. */
  onTurn(now: FileFacts | undefined): Promise<void>;
  onAllowed(now: FileFacts | undefined): Promise<void>;
  onChanged(): Promise<void>;
}

type Check = (now: FileFacts | undefined) => Promise<void> | void;

export async function operate(
  host: Host,
  path: string,
  operation: Operation,
  witness?: Witness,
): Promise<void> {
  const { disk } = host;
  const { force, bits, to = '' } = operation;
  const conditions = (
    check: Check,
  ): { path: string; check: Check; onChanged: () => Promise<void> } => ({
    path,
    async check(now) {
      await witness?.onTurn(now);
      await check(now);
      await witness?.onAllowed(now);
    },
    onChanged: async () => witness?.onChanged(),
  });
  const unlessGone = (work: Promise<void>): Promise<void> =>
    force ? unless(work, 'NOT_FOUND', 'ENOENT') : work;
  switch (operation.do) {
    case 'mkdir': {
      const isThere = async (): Promise<boolean> => (await disk.facts(path))?.kind === 'directory';
      if (force && (await isThere())) return;
      const making = changeFile(host, {
        ...conditions(assertFree),
        how: 'make directory',
        mode: bits ?? 0o777,
      });
      return making.catch(async (error: unknown) => {
        if (!force || !(await isThere())) throw error;
      });
    }
    case 'remove':
      return unlessGone(
        changeFile(host, {
          ...conditions((now) => assertRemovable(host, path, now)),
          how: 'remove',
        }),
      );
    case 'rmdir':
      return unlessGone(
        changeFile(host, {
          ...conditions((now) => prepareRmdir(host, path, now)),
          how: 'remove directory',
        }),
      );
    case 'move':
      return move(host, path, to, conditions);
    case 'link':
      return link(host, path, to, operation);
    case 'stamp':
      return stamp(host, path, operation);
  }
}

function assertFree(now: FileFacts | undefined): void {
  if (now) throw new NiftpError('FILE_EXISTS', 'the name is taken', { isAdvised: true });
}

function assertThere(now: FileFacts | undefined): asserts now is FileFacts {
  if (!now) throw new NiftpError('NOT_FOUND', 'there is no such file or directory');
}

/** What could not be replaced cannot be removed either. */
async function assertRemovable(
  { disk }: Host,
  path: string,
  now: FileFacts | undefined,
): Promise<void> {
  assertThere(now);
  if (now.kind === 'directory') throw isDirectory();
  if (now.kind === 'other') throw new NiftpError('WRONG_TYPE', 'it is not a regular file');
  if (now.kind === 'file') await assertWritable(disk, path);
}

async function prepareRmdir(host: Host, path: string, now: FileFacts | undefined): Promise<void> {
  assertThere(now);
  if (now.kind !== 'directory') throw new NiftpError('WRONG_TYPE', 'it is not a directory');
  await bestEffort(tidyDirectory(host, path));
  const [first, ...rest] = await host.disk.list(path);
  if (first === undefined) return;
  const isPartial = [first, ...rest].every((name) => name.startsWith('.niftp-'));
  throw new NiftpError(
    'FILE_EXISTS',
    `the directory ${isPartial ? 'holds an unfinished transfer' : 'is not empty'}`,
    {
      wayOut: isPartial ? 'niftp partials --clear there removes it' : undefined,
      isAdvised: true,
    },
  );
}

async function move(
  host: Host,
  from: string,
  to: string,
  conditions: (check: Check) => { path: string; check: Check },
): Promise<void> {
  if (isWithin(from, to))
    throw new NiftpError('BAD_NAME', `it cannot be moved ${from === to ? 'onto' : 'into'} itself`);
  const check: Check = async (now) => {
    const old = await host.disk.facts(to);
    assertThere(now);
    if (now.kind === 'directory') return assertFree(old);
    await assertRemovable(host, from, now);
    if (old?.identity === now.identity)
      throw new NiftpError('BAD_NAME', 'the two names are one file');
    if (old) await assertRemovable(host, to, old);
  };
  await changeFile(host, { ...conditions(check), how: 'move', to, locksBoth: true });
}

/** Made under another name, so that it can take the place of a file or link in one step. */
async function link(host: Host, path: string, target: string, { time }: Stamp): Promise<void> {
  const { disk } = host;
  const staged = await Holding.take(host, dirname(path), TEMPORARY);
  try {
    await disk.symlink(target, staged.path);
    await disk.stamp(staged.path, { time });
    const check: Check = (now) => now && assertRemovable(host, path, now);
    await changeFile(host, { path, how: 'link', staged: staged.path, check });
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
  else if (now.kind !== 'file' || !isOwnAccount) await assertRemovable(host, path, now);
  await host.disk.stamp(path, { time, bits: bits === now.mode ? undefined : bits });
}

/** Makes a directory and any that are missing above it. `find` gives the real path for each. */
export async function makeDirectories(
  host: Host,
  name: string,
  find: (name: string) => Promise<string>,
  bits?: number,
): Promise<void> {
  let path = await unless(find(name), 'NOT_FOUND');
  if (path === undefined && dirname(name) !== name)
    await makeDirectories(host, dirname(name), find, bits);
  path ??= await find(name);
  await operate(host, path, { do: 'mkdir', force: true, bits });
}

export async function makeLocalPath(host: Host, directory: string): Promise<void> {
  await makeDirectories(
    host,
    resolve(directory),
    async (name) => (await follow(host.disk, name)).path,
  );
}
