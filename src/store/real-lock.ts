/**
 * Lock files. The kernel holds the lock, so it ends with its process, in whichever container or on
 * whichever host. Where the kernel cannot, the file holds a process number instead.
 */
import fs, { constants } from 'node:fs';
import { dirname } from 'node:path';
import { systemCode } from '../common/errors.js';
import { promptly } from './blocking.js';
import type { Lock } from './host.js';
import { loadNative, WITHOUT_LOCKS, WITHOUT_NATIVE, type Native } from './native.js';
import { isRunning, ownProcessId, systemPath } from './system.js';

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_RDWR } = constants;

/** Time enough for the maker of a lock file to write its number there, in milliseconds. */
const SIGNING_TIME = 2000;

type Path = string | Buffer;

function sparing<T>(work: () => T, ...codes: string[]): T | undefined {
  try {
    return work();
  } catch (error) {
    if (codes.includes(systemCode(error) ?? '')) return undefined;
    throw error;
  }
}

function openExisting(path: Path, access: number): number | undefined {
  return sparing(() => fs.openSync(path, access | O_NOFOLLOW | O_NONBLOCK), 'ENOENT');
}

function create(path: Path): number | undefined {
  const descriptor = sparing(() => fs.openSync(path, O_RDWR | O_CREAT | O_EXCL, 0o666), 'EEXIST');
  // Whatever the umask, another user who shares the directory must be able to wait for it.
  if (descriptor !== undefined) sparing(() => fs.fchmodSync(descriptor, 0o666), 'EPERM', 'ENOTSUP');
  return descriptor;
}

function clearAway(path: Path): void {
  sparing(() => fs.unlinkSync(path), 'ENOENT', 'EACCES', 'EPERM', 'EROFS');
}

/** Undefined where the kernel cannot say. */
function kernelGrants(
  native: Native | undefined,
  descriptor: number,
  shared: boolean,
): boolean | undefined {
  try {
    return native?.tryLock(descriptor, { shared });
  } catch (error) {
    return systemCode(error) === 'EACCES' ? false : undefined;
  }
}

function isSignedByLiving(descriptor: number, hasKernel: boolean): boolean {
  const { size, mtimeMs } = fs.fstatSync(descriptor);
  if (size > 0) return isRunning(fs.readFileSync(descriptor, 'latin1'));
  return !hasKernel && Date.now() - mtimeMs < SIGNING_TIME;
}

/** The last holder removes the file, so a lock may have been won on one that no longer counts. */
function isStillAt(path: Path, descriptor: number): boolean {
  const named = fs.lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return named?.ino === fs.fstatSync(descriptor, { bigint: true }).ino;
}

/** One locked file, and the names by which this process holds it. */
interface Bundle {
  descriptor: number;
  names: Set<string>;
}

/** By directory. A new name for a file that is locked already costs a fraction of a new file. */
const bundles = new Map<string, Bundle>();

function hold(bundle: Bundle, name: string): Lock['release'] {
  bundle.names.add(name);
  return () =>
    promptly(() => {
      try {
        clearAway(systemPath(name));
      } finally {
        bundle.names.delete(name);
        if (bundle.names.size === 0) fs.closeSync(bundle.descriptor);
        if (bundle.names.size === 0 && bundles.get(dirname(name)) === bundle)
          bundles.delete(dirname(name));
      }
    });
}

function joinBundle(name: string): Lock | undefined {
  const bundle = bundles.get(dirname(name));
  const [held] = bundle?.names ?? [];
  if (!bundle || held === undefined) return undefined;
  try {
    fs.linkSync(systemPath(held), systemPath(name));
  } catch {
    return undefined;
  }
  return { wasAbandoned: false, descriptor: bundle.descriptor, release: hold(bundle, name) };
}

export async function tryLock(name: string, isBrief = false): Promise<Lock | undefined> {
  const native = await loadNative();
  const joined = isBrief && joinBundle(name);
  if (joined) return joined;
  const path = systemPath(name);
  const made = create(path);
  const descriptor = made ?? openToWait(path);
  if (descriptor === undefined) return undefined;
  const wasAbandoned = made === undefined;
  let isOurs = false;
  try {
    const granted = kernelGrants(native, descriptor, false);
    if (granted === false || !isStillAt(path, descriptor)) return undefined;
    if (wasAbandoned && isSignedByLiving(descriptor, granted === true)) return undefined;
    if (!granted && wasAbandoned) return void clearAway(path);
    if (!granted) fs.writeSync(descriptor, ownProcessId());
    isOurs = true;
    const shortfall = granted ? undefined : native ? WITHOUT_LOCKS : WITHOUT_NATIVE;
    const bundle = { descriptor, names: new Set<string>() };
    if (isBrief && granted && !wasAbandoned) bundles.set(dirname(name), bundle);
    return { wasAbandoned, descriptor, shortfall, release: hold(bundle, name) };
  } finally {
    if (!isOurs) fs.closeSync(descriptor);
  }
}

/** Another user's lock file is closed to us for an instant after it is made. */
function openToWait(path: Path): number | undefined {
  try {
    return openExisting(path, O_RDWR);
  } catch (error) {
    const made = fs.lstatSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
    if (systemCode(error) === 'EACCES' && Date.now() - made < SIGNING_TIME) return undefined;
    throw error;
  }
}

export async function isLocked(name: string): Promise<boolean> {
  const native = await loadNative();
  const path = systemPath(name);
  const descriptor = openExisting(path, O_RDONLY);
  if (descriptor === undefined) return false;
  try {
    // Shared, so that two who ask at once do not take each other for the holder.
    const granted = kernelGrants(native, descriptor, true);
    if (granted === false || isSignedByLiving(descriptor, granted === true)) return true;
    if (isStillAt(path, descriptor)) clearAway(path);
    return false;
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Locks an open file itself. Where there are no locks, there is nothing to wait for. */
export async function tryLockOpen(descriptor: number): Promise<boolean> {
  return kernelGrants(await loadNative(), descriptor, false) ?? true;
}
