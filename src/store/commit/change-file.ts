/**
 * Every change to a user's file is committed here: nothing else makes, replaces, appends to, renames
 * or removes one. So each change takes the name's lock, meets the same rule about rights, and is
 * durable before anyone is told that it has been made.
 */
import { dirname } from 'node:path';
import { NiftpError, systemCode } from '../../common/errors.js';
import { append } from '../append.js';
import type { Disk, FileFacts, Host } from '../host.js';
import { make } from '../make.js';
import { holdNameIfRoom, holdNames } from '../name-lock.js';
import type { Change, Destination } from './change.js';
import { assertAllowed } from './rights.js';

export function changeFile(host: Host, change: Change): Promise<void> {
  const { disk } = host;
  const { path } = change;
  const commit = async (): Promise<void> => {
    const now = await disk.facts(path);
    const staged = change.how === 'append' ? await disk.facts(change.staged) : undefined;
    await change.check?.(now, staged?.size ?? 0, 'staged' in change ? change.staged : '');
    await assertAllowed(disk, change, now);
    await change.onAllowed?.(now, 'staged' in change ? change.staged : '');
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
  };
  const work = (): Promise<void> =>
    commit().catch(async (error: unknown) => {
      await change.onFailed?.();
      throw error;
    });
  if (change.how === 'remove' || change.how === 'remove directory')
    return holdNameIfRoom(host, path, work);
  return holdNames(
    host,
    change.how === 'move' && change.locksBoth ? [path, change.to] : [path],
    work,
  );
}

async function receive(
  host: Host,
  { path, how, staged, stamp, onGrown }: Destination & { staged: string },
  old: FileFacts | undefined,
): Promise<void> {
  const { disk } = host;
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
