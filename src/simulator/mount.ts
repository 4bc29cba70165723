/** A virtual disk as one process sees it. */
import { dirname } from 'node:path/posix';
import type { Clock } from '../session/interfaces.js';
import { sleep } from '../session/waiting.js';
import { stampOf } from '../store/facts.js';
import type { Disk, DiskFile, Lock } from '../store/host.js';
import { factsOf, systemError, type VirtualDisk } from './virtual-disk.js';
import type { VirtualFile } from './virtual-file.js';

export interface Mounting {
  clock: Clock;
  /** Once the process is dead, nothing that it asks for happens, and its locks are free. */
  isAlive: () => boolean;
  /** Milliseconds to wait before an operation, in which other processes can get ahead. */
  hesitation?: (() => number) | undefined;
  /** Where the disk appears, as it may differ from one container to the next. */
  at?: string | undefined;
}

type Perform = <T>(work: () => T) => Promise<T>;

export function mount(disk: VirtualDisk, mounting: Mounting): Disk {
  const { clock, isAlive, hesitation, at = '' } = mounting;
  const { names } = disk;
  const inner = (path: string): string => path.slice(at.length);
  const perform: Perform = async (work) => {
    const delay = isAlive() && hesitation?.();
    if (delay) await sleep(clock, delay);
    return isAlive() ? work() : new Promise<never>(() => undefined);
  };
  const on =
    <T>(work: (path: string) => T) =>
    (path: string): Promise<T> =>
      perform(() => work(inner(path)));
  const facts = on((path) => names.find(path) && factsOf(disk.node(path)));
  const lockAt = (path: string): VirtualFile | undefined =>
    names.find(path) && disk.open(path, false);

  function tryLock(path: string): Lock | undefined {
    const old = lockAt(path);
    if (old?.isLocked?.()) return undefined;
    (old ?? disk.open(path, true)).isLocked = isAlive;
    return { wasAbandoned: old !== undefined, release: () => perform(() => disk.remove(path)) };
  }

  function isLocked(path: string): boolean {
    if (lockAt(path)?.isLocked?.()) return true;
    disk.remove(path);
    return false;
  }

  return {
    open: (path, how) =>
      perform(() => handle(disk, disk.open(inner(path), how === 'create'), clock, perform)),
    facts,
    stat: facts,
    async glance(directory, wanted) {
      const all = await Promise.all(wanted.map((name) => facts(`${directory}/${name}`)));
      return all.flatMap((one, index) =>
        one
          ? {
              name: wanted[index] ?? '',
              kind: one.kind,
              size: one.size,
              ...stampOf(one),
              identity: () => one.identity,
            }
          : [],
      );
    },
    realPath: on((path) => disk.node(path) && at + path),
    readLink: () => Promise.reject(systemError('EINVAL')),
    list: on((path) => disk.directory(path) && disk.namesIn(path)),
    makeDirectory: on((path) => disk.makeDirectories(path)),
    makeOneDirectory: on((path) => {
      disk.directory(dirname(path));
      if (!disk.makeDirectories(path)) throw systemError('EEXIST');
    }),
    removeDirectory: on((path) => {
      if (disk.directory(path).seen.size > 0) throw systemError('ENOTEMPTY');
      disk.remove(path);
    }),
    symlink: () => Promise.reject(systemError('EPERM')),
    stamp: (path, { time }) => perform(() => disk.setTime(inner(path), time)),
    rename: (from, to) => perform(() => disk.move(inner(from), inner(to), false)),
    link: (from, to) => perform(() => disk.move(inner(from), inner(to), true)),
    remove: on((path) => disk.remove(path)),
    removeIfEmpty: on((path) => void (disk.namesIn(path).length === 0 && disk.remove(path))),
    async flushDirectory(path) {
      const finish = await perform(() => names.beginFlush(disk.directory(inner(path))));
      await sleep(clock, disk.flushTime);
      finish();
    },
    freeSpace: on(() => (disk.isFull ? 0 : Infinity)),
    inherit: (heir) => perform(() => void disk.node(inner(heir))),
    mayWrite: () => Promise.resolve(true),
    tryLock: on(tryLock),
    isLocked: on(isLocked),
  };
}

function handle(disk: VirtualDisk, file: VirtualFile, clock: Clock, perform: Perform): DiskFile {
  const change = (work: () => void, needsRoom = true): Promise<void> =>
    perform(() => {
      if (disk.isFull && needsRoom) throw systemError('ENOSPC');
      work();
      disk.touch(file, clock.now());
    });
  return {
    read: (buffer, position) => perform(() => file.content.read(buffer, position)),
    write: (bytes, position) => change(() => file.write(bytes, position)),
    async append(bytes) {
      // In two writes, so that a small append can be caught half done, as a large one can.
      const half = bytes.subarray(0, Math.max(64, bytes.length >> 1));
      await change(() => file.write(half, file.content.size));
      return half.length;
    },
    truncate: (size) => change(() => file.truncate(size), size > file.content.size),
    async flush() {
      const finish = file.beginFlush();
      await sleep(clock, disk.flushTime);
      if (disk.isFull && file.content.size > file.durableContent.size) throw systemError('ENOSPC');
      finish();
    },
    facts: () => perform(() => factsOf(file)),
    tryLock: () => Promise.resolve(true),
    close: () => Promise.resolve(),
  };
}
