/** Taking turns on a name. Whoever gets a turn first finishes what a crash left half done. */
import { dirname, join } from 'node:path';
import { bestEffort, NiftpError, systemCode } from '../common/errors.js';
import { foldedName } from '../common/names.js';
import { giveWay, sleep } from '../session/waiting.js';
import { finishAppend } from './append.js';
import { doorFiles, nameBehindDoor } from './door-files.js';
import type { FileFacts, Host, Lock } from './host.js';
import { finishMake } from './make.js';

/** In milliseconds. The kernel's own waiting would tie up one of Node's four threads. */
const LONGEST_WAIT = 32;

const MANY_NAMES = 1000;

const queues = new WeakMap<Host, Map<string, Promise<unknown>>>();

/** One at a time for each name: in order within a process, and by a lock file between processes. */
export async function holdName<T>(host: Host, path: string, work: () => Promise<T>): Promise<T> {
  const queue = queues.get(host) ?? new Map<string, Promise<unknown>>();
  queues.set(host, queue);
  const turn = bestEffort(queue.get(path)).then(() => whileLocked(host, path, work));
  queue.set(path, turn);
  try {
    return await turn;
  } finally {
    if (queue.get(path) === turn) queue.delete(path);
  }
}

/**
 * Like `holdName`, for a removal. A full disk may have no room for a lock file, and that must not stop
 * the one change that makes room. No other process holds a lock whose file does not exist.
 */
export async function holdNameIfRoom(
  host: Host,
  path: string,
  work: () => Promise<void>,
): Promise<void> {
  let hasBegun = false;
  try {
    await holdName(host, path, () => {
      hasBegun = true;
      return work();
    });
  } catch (error) {
    const isFull = ['ENOSPC', 'EDQUOT'].includes(systemCode(error) ?? '');
    if (hasBegun || !isFull || (await isChanging(host, path))) throw error;
    await work();
  }
}

/** Always in the same order, so that two who want the same names cannot wait for each other. */
export function holdNames<T>(host: Host, paths: string[], work: () => Promise<T>): Promise<T> {
  const [first = '', ...rest] = paths.toSorted();
  // Where case is ignored, two spellings have one lock.
  const others = rest.filter((path) => foldedName(path) !== foldedName(first));
  return holdName(host, first, others.length > 0 ? () => holdNames(host, others, work) : work);
}

async function whileLocked<T>(host: Host, path: string, work: () => Promise<T>): Promise<T> {
  const { disk } = host;
  const files = doorFiles(path);
  const lock = await waitForLock(host, files.lock);
  try {
    // The last holder may have died between a change and its flush.
    if (lock.wasAbandoned) await disk.flushDirectory(dirname(path));
    if (await isLeftForUs(host, path, await disk.facts(files.making))) await finishMake(host, path);
    if (await isLeftForUs(host, path, await disk.facts(files.adding)))
      await finishAppend(host, path);
    else if (lock.wasAbandoned) await bestEffort(disk.remove(files.intent));
    return await work();
  } finally {
    await lock.release();
  }
}

async function waitForLock(host: Host, path: string): Promise<Lock> {
  const { disk, clock } = host;
  for (let wait = 1; ; wait = Math.min(wait * 2, LONGEST_WAIT)) {
    const lock = await disk.tryLock(path, true);
    if (lock?.shortfall) host.warn(lock.shortfall);
    if (lock) return lock;
    await sleep(clock, wait * (0.5 + parseInt(host.random().slice(0, 2), 16) / 256));
  }
}

/** In a directory such as /tmp, anyone could leave "unfinished work" for us to do to our own file. */
async function isLeftForUs(
  host: Host,
  path: string,
  left: FileFacts | undefined,
): Promise<boolean> {
  if (!left) return false;
  if (left.uid === host.userId || left.uid === (await host.disk.facts(path))?.uid) return true;
  const { mode = 0o777 } = (await host.disk.facts(dirname(path))) ?? {};
  if (!(mode & 0o002)) return true;
  throw leftUnfinished();
}

function leftUnfinished(): NiftpError {
  return new NiftpError('UNAVAILABLE', "another user's niftp has not finished changing the file", {
    wayOut: 'its next transfer of that file will',
  });
}

async function hasAny({ disk }: Host, ...paths: string[]): Promise<boolean> {
  for (const path of paths) if (await bestEffort(disk.facts(path))) return true;
  return false;
}

/** Whether a change to the name is under way, or was cut short. Asking writes nothing. */
export function isChanging(host: Host, path: string): Promise<boolean> {
  const { lock, adding, making } = doorFiles(path);
  return hasAny(host, lock, adding, making);
}

/** Like `holdName`, but a reader who may not write to the directory goes ahead if it safely can. */
export async function betweenChanges<T>(
  host: Host,
  path: string,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await holdName(host, path, work);
  } catch (error) {
    if (!CANNOT_WRITE.includes(systemCode(error) ?? '')) throw error;
    if (await hasAny(host, doorFiles(path).adding)) throw leftUnfinished();
    return work();
  }
}

export const CANNOT_WRITE = ['EACCES', 'EPERM', 'EROFS', 'ENOSPC', 'EDQUOT'];

/** Waits for any change that is under way, and finishes any that was cut short. */
export async function settleName(host: Host, path: string): Promise<void> {
  if (await isChanging(host, path)) await betweenChanges(host, path, () => Promise.resolve());
}

/** Settles each name in a directory's listing that is changing. Says whether there were any. */
export async function settleListed(
  host: Host,
  directory: string,
  names: string[],
): Promise<boolean> {
  const changing = new Set(
    names.filter((name) => name[0] === '.').flatMap((name) => nameBehindDoor(name) ?? []),
  );
  for (const name of changing) await bestEffort(settleName(host, join(directory, name)));
  return changing.size > 0;
}

/** The names in a directory, in order, once none is half made. */
export async function settledNames(
  host: Host,
  directory: string,
  size?: number,
): Promise<string[]> {
  const names = await host.disk.list(directory, size);
  // All who wait for a large directory get it at the same moment.
  if (names.length > MANY_NAMES) await giveWay(host.clock);
  return (
    (await settleListed(host, directory, names)) ? await host.disk.list(directory) : names
  ).sort();
}

/** Whether a living process holds the name just now. */
export async function isHeld(host: Host, path: string): Promise<boolean> {
  const { lock } = doorFiles(path);
  return (await hasAny(host, lock)) && host.disk.isLocked(lock);
}
