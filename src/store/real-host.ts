import { randomUUID } from 'node:crypto';
import fs, { constants } from 'node:fs';
import { promisify } from 'node:util';
import { systemCode, unless } from '../common/errors.js';
import type { Clock } from '../session/interfaces.js';
import { promptly } from './blocking.js';
import type { Disk, Host } from './host.js';
import { factsOf, RealFile } from './real-file.js';

const fsync = promisify(fs.fsync);
const rename = promisify(fs.rename);

const OPEN_FLAGS = {
  read: constants.O_RDONLY,
  update: constants.O_RDWR,
  create: constants.O_RDWR | constants.O_CREAT | constants.O_EXCL,
};

async function flushDirectoryNow(path: string): Promise<void> {
  const descriptor = fs.openSync(path, 'r');
  try {
    await fsync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** For each directory, the flush in progress and the one that all later callers will share. */
const directoryFlushes = new Map<string, { running: Promise<void>; next?: Promise<void> }>();

function flushDirectory(path: string): Promise<void> {
  const start = (): Promise<void> => {
    // Some file systems cannot flush a directory, and a drop box cannot be opened.
    const running = unless(flushDirectoryNow(path), 'EINVAL', 'ENOTSUP', 'EACCES').finally(() => {
      if (!directoryFlushes.get(path)?.next) directoryFlushes.delete(path);
    });
    directoryFlushes.set(path, { running });
    return running;
  };
  const flushes = directoryFlushes.get(path);
  return flushes ? (flushes.next ??= flushes.running.then(start, start)) : start();
}

export const realDisk: Disk = {
  open: (path, how, mode = 0o666) =>
    promptly(() => {
      const flags = OPEN_FLAGS[how] | constants.O_NOFOLLOW | constants.O_NONBLOCK;
      return new RealFile(fs.openSync(path, flags, mode));
    }),
  facts: (path) =>
    promptly(() => {
      const stats = fs.lstatSync(path, { bigint: true, throwIfNoEntry: false });
      return stats && factsOf(stats);
    }),
  realPath: (path) => promptly(() => fs.realpathSync.native(path)),
  readLink: (path) => promptly(() => fs.readlinkSync(path)),
  list: (directory) => fs.promises.readdir(directory),
  makeDirectory: (path) =>
    promptly(() => fs.mkdirSync(path, { recursive: true, mode: 0o700 }) !== undefined),
  // Only the freeing of a replaced file's blocks can take long.
  rename: (from, to) =>
    fs.existsSync(to) ? rename(from, to) : promptly(() => fs.renameSync(from, to)),
  link: (from, to) => fs.promises.link(from, to),
  remove: (path) => fs.promises.rm(path, { recursive: true, force: true }),
  removeIfEmpty: (directory) =>
    unless(fs.promises.rmdir(directory), 'ENOTEMPTY', 'EEXIST', 'ENOENT'),
  flushDirectory,
  freeSpace: (directory) =>
    promptly(() => {
      const { bavail, bsize, blocks } = fs.statfsSync(directory);
      return blocks === 0 ? Infinity : bavail * bsize;
    }),
};

/** The process number and, where the system tells it, the start time, since numbers are reused. */
function processIdOf(pid: number): string | undefined {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (systemCode(error) !== 'EPERM') return undefined;
  }
  try {
    const fields = fs
      .readFileSync(`/proc/${pid}/stat`, 'latin1')
      .replace(/^.*\) /s, '')
      .split(' ');
    return fields[0] === 'Z' ? undefined : `${pid}x${fields[19] ?? ''}`;
  } catch {
    return `${pid}x`;
  }
}

export function realHost(clock: Clock): Host {
  return {
    disk: realDisk,
    clock,
    userId: process.getuid?.() ?? 0,
    processId: processIdOf(process.pid) ?? '',
    isRunning: (id) => parseInt(id) > 0 && processIdOf(parseInt(id)) === id,
    // The two ends of a UUID are wholly random, and Node draws those in bulk.
    random: () => randomUUID().replace(/-.*(?=.{8})/, ''),
  };
}
