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
}

export interface DiskFile {
  /** Fills as much of `buffer` as one read gives, and says how much. */
  read(buffer: Uint8Array, position: number): Promise<number>;
  /** Writes all of `bytes`. */
  write(bytes: Uint8Array, position: number): Promise<void>;
  flush(): Promise<void>;
  truncate(size: number): Promise<void>;
  facts(): Promise<FileFacts>;
  /** Takes another file's permissions and, if allowed, its owner. */
  inherit(from: FileFacts): Promise<void>;
  close(): Promise<void>;
}

/** The few file operations that the store needs. Errors carry the system's codes. */
export interface Disk {
  /** Never follows a last link, and never blocks on a pipe. `create` needs a new name. */
  open(path: string, how: 'read' | 'update' | 'create', mode?: number): Promise<DiskFile>;
  /** Of the name itself, link or not; undefined if there is none. */
  facts(path: string): Promise<FileFacts | undefined>;
  realPath(path: string): Promise<string>;
  readLink(path: string): Promise<string>;
  list(directory: string): Promise<string[]>;
  /** With any missing parents, for this user alone. Says whether it was missing. */
  makeDirectory(path: string): Promise<boolean>;
  rename(from: string, to: string): Promise<void>;
  link(from: string, to: string): Promise<void>;
  /** With all that is under it. It need not exist. */
  remove(path: string): Promise<void>;
  removeIfEmpty(directory: string): Promise<void>;
  flushDirectory(path: string): Promise<void>;
  freeSpace(directory: string): Promise<number>;
}

/** The machine that one end runs on: real, or simulated. */
export interface Host {
  disk: Disk;
  clock: Clock;
  userId: number;
  /** Names this process, and no other before or after it. */
  processId: string;
  isRunning(processId: string): boolean;
  /** Sixteen hexadecimal digits. */
  random(): string;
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
