/** The one door to the disk: nothing else makes, changes, renames or removes a user's file. */
import { dirname } from 'node:path';
import { NiftpError, systemCode } from '../common/errors.js';
import { append } from './append.js';
import { assertRegular } from './facts.js';
import type { Disk, FileFacts, Host } from './host.js';
import { make } from './make.js';
import { holdName } from './name-lock.js';

interface Conditions {
  /** Runs under the name's lock, and throws unless the change still makes sense for this file. */
  check?: ((now: FileFacts | undefined, appended: number) => void | Promise<void>) | undefined;
  /** Hears of a finished append, still under the lock. */
  onGrown?: ((before: FileFacts, after: FileFacts) => Promise<void>) | undefined;
}

/** Where received content goes. `append` makes the file if there is none. */
export interface Destination extends Conditions {
  path: string;
  how: 'make' | 'replace' | 'append';
}

export type Change =
  /** `staged` is the new content, flushed. It has left that name exactly if the change is made. */
  | (Destination & { staged: string })
  | (Conditions & { path: string; how: 'move'; to: string })
  | (Conditions & { path: string; how: 'remove' });

/** Waits for the name, checks the file and the rights, and makes the change durable. */
export function changeFile(host: Host, change: Change): Promise<void> {
  const { disk } = host;
  const { path } = change;
  return holdName(host, path, async () => {
    const now = await disk.facts(path);
    const staged = change.how === 'append' ? await disk.facts(change.staged) : undefined;
    await change.check?.(now, staged?.size ?? 0);
    if (change.how === 'remove') await disk.remove(path);
    else if (change.how === 'move') await disk.rename(path, change.to);
    else await receive(host, change, now);
    await disk.flushDirectory(dirname(path));
  });
}

async function receive(
  host: Host,
  { path, how, staged, onGrown }: Destination & { staged: string },
  old: FileFacts | undefined,
): Promise<void> {
  if (!old) return how === 'replace' ? host.disk.rename(staged, path) : make(host, staged, path);
  await assertMayChange(host.disk, { path, how }, old);
  if (how === 'replace') return replace(host.disk, staged, path, old);
  const after = await append(host, staged, path);
  if (after) await onGrown?.(old, after);
}

/** The door checks this itself. Checking before a transfer too spares a refusal at its end. */
export async function assertMayChange(
  disk: Disk,
  { path, how }: Destination,
  old: FileFacts,
): Promise<void> {
  assertRegular(old);
  if (how === 'make') throw new NiftpError('FILE_EXISTS', 'the file already exists');
  if (await disk.mayWrite(path)) return;
  throw new NiftpError(
    'ACCESS_DENIED',
    'permission is denied to write to that file; change its permissions, or choose another name',
  );
}

async function replace(disk: Disk, staged: string, path: string, old: FileFacts): Promise<void> {
  await disk.inherit(staged, path, old);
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
