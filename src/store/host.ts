import type { Writable } from 'node:stream';
import type { Clock } from '../session/interfaces.js';

export interface FileFacts {
  kind: 'file' | 'directory' | 'link' | 'other';
  size: number;
  mode: number;
  uid: number;
  gid: number;
  links: number;
  /** Device and inode. */
  identity: string;
  /** In nanoseconds since 1970. */
  modified: bigint;
  changed: bigint;
  /** It takes room on a disk, unlike a file that the system makes up as it is read. */
  hasBlocks: boolean;
}

/** What a copy may keep of its original. */
export interface Stamp {
  /** Of the last modification, in microseconds since 1970. */
  time?: number | undefined;
  /** The permission bits. */
  bits?: number | undefined;
}

/** As much of a file's facts as a tree's listing needs. */
export interface Glance {
  name: string;
  kind: FileFacts['kind'];
  size: number;
  time: number;
  bits: number;
  identity(): string;
}

export interface DiskFile {
  /** Fills as much of `buffer` as one read gives, and says how much. */
  read(buffer: Uint8Array, position: number): Promise<number>;
  /** Writes all of `bytes`. */
  write(bytes: Uint8Array, position: number): Promise<void>;
  /** Adds to the end what one write takes, and says how much. Only if opened to `append`. */
  append(bytes: Uint8Array): Promise<number>;
  flush(): Promise<void>;
  truncate(size: number): Promise<void>;
  facts(): Promise<FileFacts>;
  /** Locks the file itself until it is closed, unless someone else has. */
  tryLock(): Promise<boolean>;
  close(): Promise<void>;
}

/** A lock file that we hold. The system lets go of it when its holder dies, wherever that ran. */
export interface Lock {
  /** Its last holder died with it. */
  wasAbandoned: boolean;
  /** A child process that is given this holds the lock too. */
  descriptor?: number;
  /** Why the lock holds only within this machine and container, if so. */
  shortfall?: string | undefined;
  /** Also removes the file. */
  release(): Promise<void>;
}

/** The few file operations that the store needs. Errors carry the system's codes. */
export interface Disk {
  /** Never follows a last link, and never blocks on a pipe. `create` needs a new name. */
  open(
    path: string,
    how: 'read' | 'update' | 'append' | 'create',
    mode?: number,
  ): Promise<DiskFile>;
  /** Of the name itself, link or not; undefined if there is none. */
  facts(path: string): Promise<FileFacts | undefined>;
  /** Of what the name leads to, which may be a pipe or a device; undefined if there is nothing. */
  stat(path: string): Promise<FileFacts | undefined>;
  /** For those of the names that are there. It is far quicker than `facts` for each. */
  glance(directory: string, names: string[]): Promise<Glance[]>;
  realPath(path: string): Promise<string>;
  readLink(path: string): Promise<string>;
  /** Given the directory's own size, it need not look that up. */
  list(directory: string, size?: number): Promise<string[]>;
  /** With any missing parents, for this user alone. Says whether it was missing. */
  makeDirectory(path: string): Promise<boolean>;
  /** A user's own directory. Its parent must exist, and it must not. */
  makeOneDirectory(path: string, mode: number): Promise<void>;
  /** It must be empty. */
  removeDirectory(path: string): Promise<void>;
  symlink(target: string, path: string): Promise<void>;
  /** Of the name itself. A link has no permissions. */
  stamp(path: string, stamp: Stamp): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  link(from: string, to: string): Promise<void>;
  /** With all that is under it. It need not exist. */
  remove(path: string): Promise<void>;
  removeIfEmpty(directory: string): Promise<void>;
  flushDirectory(path: string): Promise<void>;
  freeSpace(directory: string): Promise<number>;
  /** Gives `heir` the owners, permissions and attributes of the file at `path`. */
  inherit(heir: string, path: string, old: FileFacts): Promise<void>;
  mayWrite(path: string): Promise<boolean>;
  /** Makes the lock file if need be. Undefined while another holds it. Brief locks may share a file. */
  tryLock(path: string, isBrief?: boolean): Promise<Lock | undefined>;
  /** A lock file that nobody holds is cleared away. */
  isLocked(path: string): Promise<boolean>;
}

/** Files that are read or written from start to end, such as pipes and devices. Links are followed. */
export interface Streams {
  /** Where a copy of a stream may be kept while a command runs. */
  temporaryDirectory(): string;
  read(path: string): AsyncIterable<Uint8Array>;
  /** `create` needs a new name, and makes a file that only this user may read. */
  write(path: string, how: 'create' | 'overwrite' | 'append'): Writable;
}

/** The machine that one end runs on: real, or simulated. */
export interface Host {
  disk: Disk;
  streams: Streams;
  clock: Clock;
  userId: number;
  /** Files on two machines can have the same identity. With this beside it, they differ. */
  machineId(): string;
  /** Names this process within its machine and container. Elsewhere it means nothing. */
  processId: string;
  isRunning(processId: string): boolean;
  /** Sixteen hexadecimal digits. */
  random(): string;
  /** Tells the user of a promise that this system does not let niftp keep. */
  warn(text: string): void;
}

export const DAY = 24 * 60 * 60 * 1000;

/** How long partial files and notes are kept, unless the configuration says otherwise. */
export const DEFAULT_EXPIRY = 7 * DAY;

export function ageOf(host: Host, facts: FileFacts): number {
  return host.clock.now() - Number(facts.modified / 1_000_000n);
}

/** Runs `work` with a file, and closes it afterwards. */
export async function using<T>(
  opening: Promise<DiskFile>,
  work: (file: DiskFile) => Promise<T>,
): Promise<T> {
  const file = await opening;
  try {
    return await work(file);
  } finally {
    await file.close();
  }
}

export function readWhole(disk: Disk, path: string): Promise<Buffer> {
  return using(disk.open(path, 'read'), async (file) => {
    const bytes = Buffer.alloc((await file.facts()).size);
    let length = 0;
    for (let read = 1; read > 0 && length < bytes.length; length += read) {
      read = await file.read(bytes.subarray(length), length);
    }
    return bytes.subarray(0, length);
  });
}
