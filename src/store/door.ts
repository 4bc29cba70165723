/** The one door to the disk: nothing else makes, changes, renames or removes a user's file. */
import { dirname } from 'node:path';
import { NiftpError, systemCode } from '../common/errors.js';
import { append } from './append.js';
import { assertRegular } from './facts.js';
import type { Disk, FileFacts, Host, Stamp } from './host.js';
import { make } from './make.js';
import { holdNames } from './name-lock.js';

interface Conditions {
  /** Runs under the name's lock, and throws unless the change still makes sense for this file. */
  check?:
    | ((now: FileFacts | undefined, appended: number, staged: string) => void | Promise<void>)
    | undefined;
  /** Runs after `check`, and throws if the change has been called off meanwhile. */
  assertWanted?: (() => void) | undefined;
  /** Runs once the change is durable, still under the lock. */
  onChanged?: (() => Promise<void>) | undefined;
  /** Hears of a finished append, still under the lock. */
  onGrown?: ((before: FileFacts, after: FileFacts) => Promise<void>) | undefined;
}

/** Where received content goes. `append` makes the file if there is none. */
export interface Destination extends Conditions {
  path: string;
  how: 'make' | 'replace' | 'append';
  /** For a new file or a replacement, in place of what it would get by itself. */
  stamp?: Stamp | undefined;
}

export type Change =
  /** `staged` is the new content, flushed. It has left that name exactly if the change is made. */
  | (Destination & { staged: string })
  | (Conditions & { path: string; how: 'move'; to: string; locksBoth?: boolean })
  | (Conditions & { path: string; how: 'link'; staged: string })
  | (Conditions & { path: string; how: 'remove' | 'remove directory' })
  | (Conditions & { path: string; how: 'make directory'; mode: number });

/** Waits for the name, checks the file and the rights, and makes the change durable. */
export function changeFile(host: Host, change: Change): Promise<void> {
  const { disk } = host;
  const { path } = change;
  const names = change.how === 'move' && change.locksBoth ? [path, change.to] : [path];
  return holdNames(host, names, async () => {
    const now = await disk.facts(path);
    const staged = change.how === 'append' ? await disk.facts(change.staged) : undefined;
    await change.check?.(now, staged?.size ?? 0, 'staged' in change ? change.staged : '');
    change.assertWanted?.();
    if (change.how === 'remove') await disk.remove(path);
    else if (change.how === 'move') await disk.rename(path, change.to);
    else if (change.how === 'make directory') await disk.makeOneDirectory(path, change.mode);
    else if (change.how === 'link') await disk.rename(change.staged, path);
    else if ('staged' in change) await receive(host, change, now);
    else await disk.removeDirectory(path);
    await disk.flushDirectory(dirname(path));
    if (change.how === 'move' && dirname(change.to) !== dirname(path))
      await disk.flushDirectory(dirname(change.to));
    await change.onChanged?.();
  });
}

async function receive(
  host: Host,
  { path, how, staged, stamp, onGrown }: Destination & { staged: string },
  old: FileFacts | undefined,
): Promise<void> {
  const { disk } = host;
  if (old) await assertMayChange(disk, { path, how }, old);
  if (old && how === 'replace') await disk.inherit(staged, path, old);
  if (stamp?.bits !== undefined && how !== 'append') await disk.stamp(staged, { bits: stamp.bits });
  if (how === 'replace') return old ? replace(disk, staged, path) : disk.rename(staged, path);
  if (!old) return make(host, staged, path);
  const after = await append(host, staged, path);
  if (after) await onGrown?.(old, after);
}

/** What is meant for an existing file is private until it takes on that file's permissions. */
export async function stagingMode(disk: Disk, { path, stamp }: Destination): Promise<number> {
  return stamp?.bits !== undefined || (await disk.facts(path)) ? 0o600 : 0o666;
}

/** The door checks this itself. Checking before a transfer too spares a refusal at its end. */
export async function assertMayChange(
  disk: Disk,
  { path, how }: Destination,
  old: FileFacts,
): Promise<void> {
  assertRegular(old);
  if (how === 'make') throw new NiftpError('FILE_EXISTS', 'the file already exists');
  await assertWritable(disk, path);
}

export async function assertWritable(disk: Disk, path: string): Promise<void> {
  if (await disk.mayWrite(path)) return;
  throw new NiftpError(
    'ACCESS_DENIED',
    'permission is denied to write to that file; change its permissions, or choose another name',
  );
}

async function replace(disk: Disk, staged: string, path: string): Promise<void> {
  try {
    await disk.rename(staged, path);
  } catch (cause) {
    if (systemCode(cause) !== 'EPERM') throw cause;
    throw new NiftpError(
      'ACCESS_DENIED',
      'permission is denied to replace that file, as its directory lets only the owner do so; choose another name',
      { cause },
    );
  }
}
