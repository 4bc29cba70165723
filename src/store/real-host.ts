import { randomUUID } from 'node:crypto';
import fs, { constants } from 'node:fs';
import { tmpdir } from 'node:os';
import { promisify } from 'node:util';
import { succeeds, unless } from '../common/errors.js';
import { nameOfBytes } from '../common/names.js';
import { Turns } from '../common/turns.js';
import type { Clock } from '../session/interfaces.js';
import { promptly } from './blocking.js';
import type { Disk, Glance, Host, Stamp, Streams } from './host.js';
import { inherit } from './inheritance.js';
import { factsOf, glanceAt, RealFile } from './real-file.js';
import { isLocked, tryLock } from './real-lock.js';
import { isRunning, machineId, ownProcessId, systemPath } from './system.js';

const fsync = promisify(fs.fsync);
const rename = promisify(fs.rename);

const OPEN_FLAGS = {
  read: constants.O_RDONLY,
  update: constants.O_RDWR,
  append: constants.O_WRONLY | constants.O_APPEND,
  create: constants.O_RDWR | constants.O_CREAT | constants.O_EXCL,
};

const SET_ID = 0o6000;

function openNow(path: string, how: keyof typeof OPEN_FLAGS, mode = 0o666): number {
  const flags = OPEN_FLAGS[how] | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  return fs.openSync(systemPath(path), flags, mode);
}

/** The system takes the set-id bits off a file that is written to, but not when root writes. */
function openToAppend(path: string): number {
  const descriptor = openNow(path, 'append');
  const { mode } = fs.fstatSync(descriptor);
  if (mode & SET_ID && process.geteuid?.() === 0) fs.fchmodSync(descriptor, mode & 0o777);
  return descriptor;
}

async function withDescriptor(descriptor: number, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } finally {
    fs.closeSync(descriptor);
  }
}

async function flushDirectoryNow(path: string): Promise<void> {
  const descriptor = fs.openSync(systemPath(path), 'r');
  await withDescriptor(descriptor, () => fsync(descriptor));
}

/** For each directory, the last flush that was asked for. All who ask before it begins share it. */
const directoryFlushes = new Map<string, { done: Promise<void>; hasBegun: boolean }>();

function flushDirectory(path: string): Promise<void> {
  const last = directoryFlushes.get(path);
  if (last && !last.hasBegun) return last.done;
  const begin = async (): Promise<void> => {
    flush.hasBegun = true;
    try {
      // Some file systems cannot flush a directory, and a drop box cannot be opened.
      await unless(flushDirectoryNow(path), 'EINVAL', 'ENOTSUP', 'EROFS', 'EACCES');
    } finally {
      if (directoryFlushes.get(path) === flush) directoryFlushes.delete(path);
    }
  };
  const ready = last?.done ?? new Promise((resolve) => process.nextTick(resolve));
  const flush = { done: ready.then(begin, begin), hasBegun: false };
  directoryFlushes.set(path, flush);
  return flush.done;
}

/** Node puts U+FFFD for what is not UTF-8. A buffer for every name would cost far more. */
async function exactly(directory: string, names: string[]): Promise<string[]> {
  if (!names.some((name) => name.includes('\ufffd'))) return names;
  return (await fs.promises.readdir(systemPath(directory), 'buffer')).map(nameOfBytes);
}

/** In bytes, which is some thousands of names. */
const LARGE_DIRECTORY = 128 * 1024;
const largeListings = new Turns(1);
const awaitedListings = new Map<string, Promise<string[]>>();

/** Large directories are read one at a time, or they would take every thread. Those who wait share. */
async function list(directory: string, size?: number): Promise<string[]> {
  const path = systemPath(directory);
  if ((size ?? fs.statSync(path).size) < LARGE_DIRECTORY)
    return exactly(directory, fs.readdirSync(path));
  const read = async (): Promise<string[]> => {
    awaitedListings.delete(directory);
    return exactly(directory, await fs.promises.readdir(path));
  };
  const listing = awaitedListings.get(directory) ?? largeListings.take(read);
  awaitedListings.set(directory, listing);
  return listing;
}

/** `access` disturbs nothing that watches the file, but it answers for the real user only. */
function tryWriting(path: string): void {
  if (process.geteuid?.() === process.getuid?.()) fs.accessSync(systemPath(path), constants.W_OK);
  else fs.closeSync(openNow(path, 'append'));
}

function stampNow(path: string | Buffer, { time, bits }: Stamp): void {
  if (time !== undefined) {
    // Half a microsecond guards against rounding down. A negative number would mean "now".
    const modified = time < 0 ? new Date(time / 1000) : (time + 0.5) / 1e6;
    fs.lutimesSync(path, new Date(), modified);
  }
  const stats = bits === undefined ? undefined : fs.lstatSync(path);
  if (!stats || stats.isSymbolicLink()) return;
  // On a directory, the other bits are how its owner shares it.
  fs.chmodSync(path, (bits ?? 0) | (stats.isDirectory() ? stats.mode & 0o7000 : 0));
}

const EXACTLY = { bigint: true, throwIfNoEntry: false } as const;

function glanceNow(directory: string, names: string[]): Glance[] {
  const glances: Glance[] = [];
  for (const name of names) {
    const stats = fs.lstatSync(systemPath(`${directory}/${name}`), EXACTLY);
    if (stats) glances.push(glanceAt(name, stats));
  }
  return glances;
}

export const realDisk: Disk = {
  open: (path, how, mode) =>
    promptly(() => new RealFile(how === 'append' ? openToAppend(path) : openNow(path, how, mode))),
  facts: (path) =>
    promptly(() => {
      const stats = fs.lstatSync(systemPath(path), EXACTLY);
      return stats && factsOf(stats);
    }),
  stat: (path) =>
    promptly(() => {
      const stats = fs.statSync(systemPath(path), EXACTLY);
      return stats && factsOf(stats);
    }),
  glance: (directory, names) => promptly(() => glanceNow(directory, names)),
  realPath: (path) =>
    promptly(() => nameOfBytes(fs.realpathSync.native(systemPath(path), 'buffer'))),
  readLink: (path) => promptly(() => nameOfBytes(fs.readlinkSync(systemPath(path), 'buffer'))),
  list,
  makeDirectory: (path) =>
    promptly(() => fs.mkdirSync(systemPath(path), { recursive: true, mode: 0o700 }) !== undefined),
  makeOneDirectory: (path, mode) => promptly(() => fs.mkdirSync(systemPath(path), mode)),
  removeDirectory: (path) => fs.promises.rmdir(systemPath(path)),
  symlink: (target, path) => promptly(() => fs.symlinkSync(systemPath(target), systemPath(path))),
  stamp: (path, stamp) => promptly(() => stampNow(systemPath(path), stamp)),
  rename(from, to) {
    const paths = [systemPath(from), systemPath(to)] as const;
    // Only the freeing of a replaced file's blocks can take long.
    return fs.existsSync(paths[1]) ? rename(...paths) : promptly(() => fs.renameSync(...paths));
  },
  link: (from, to) => fs.promises.link(systemPath(from), systemPath(to)),
  remove: (path) => fs.promises.rm(systemPath(path), { recursive: true, force: true }),
  removeIfEmpty: (directory) =>
    unless(fs.promises.rmdir(systemPath(directory)), 'ENOTEMPTY', 'EEXIST', 'ENOENT'),
  flushDirectory,
  freeSpace: (directory) =>
    promptly(() => {
      const { bavail, bsize, blocks } = fs.statfsSync(systemPath(directory));
      return blocks === 0 ? Infinity : bavail * bsize;
    }),
  async inherit(heir, path, old) {
    const descriptor = openNow(heir, 'read');
    await withDescriptor(descriptor, () => inherit(descriptor, path, old));
  },
  // A file that another caller has just removed stands in nobody's way.
  mayWrite: (path) =>
    succeeds(
      unless(
        promptly(() => tryWriting(path)),
        'ENOENT',
      ),
      'EACCES',
      'EPERM',
    ),
  tryLock,
  isLocked,
};

const WRITE_OPTIONS = {
  create: { flags: 'wx', mode: 0o600 },
  overwrite: { flags: 'w' },
  append: { flags: 'a' },
};

const realStreams: Streams = {
  temporaryDirectory: tmpdir,
  read: (path) => fs.createReadStream(systemPath(path)),
  write: (path, how) => fs.createWriteStream(systemPath(path), WRITE_OPTIONS[how]),
};

/** `onShortfall` hears once of each promise that this system does not let niftp keep. */
export function realHost(clock: Clock, onShortfall?: (text: string) => void): Host {
  const told = new Set<string>();
  return {
    disk: realDisk,
    streams: realStreams,
    clock,
    userId: process.getuid?.() ?? 0,
    machineId,
    processId: ownProcessId(),
    isRunning,
    // The two ends of a UUID are wholly random, and Node draws those in bulk.
    random() {
      const uuid = randomUUID();
      return uuid.slice(0, 8) + uuid.slice(-8);
    },
    warn(text) {
      if (!told.has(text)) onShortfall?.(text);
      told.add(text);
    },
  };
}
