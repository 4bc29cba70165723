import fs, { constants, type BigIntStats } from 'node:fs';
import { promisify } from 'node:util';
import { blocking, mayBlock, promptly } from './blocking.js';
import type { DiskFile, FileFacts, Glance } from './host.js';
import { tryLockOpen } from './real-lock.js';

const read = promisify(fs.read);
const write = promisify(fs.write);
const fdatasync = promisify(fs.fdatasync);
const ftruncate = promisify(fs.ftruncate);

export function factsOf(stats: BigIntStats): FileFacts {
  return {
    kind: kindOf(Number(stats.mode)),
    size: Number(stats.size),
    mode: Number(stats.mode) & 0o777,
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    links: Number(stats.nlink),
    identity: identityOf(stats),
    modified: stats.mtimeNs,
    changed: stats.ctimeNs,
    hasBlocks: stats.blocks > 0n,
  };
}

export function glanceAt(name: string, stats: BigIntStats): Glance {
  const mode = Number(stats.mode);
  return {
    name,
    kind: kindOf(mode),
    size: Number(stats.size),
    time: Number(stats.mtimeNs / 1000n),
    bits: mode & 0o777,
    identity: () => identityOf(stats),
  };
}

const identityOf = ({ dev, ino }: BigIntStats): string => `${dev}:${ino}`;
const kindOf = (mode: number): FileFacts['kind'] => KINDS[mode & constants.S_IFMT] ?? 'other';

const KINDS: Record<number, FileFacts['kind']> = {
  [constants.S_IFREG]: 'file',
  [constants.S_IFDIR]: 'directory',
  [constants.S_IFLNK]: 'link',
};

export class RealFile implements DiskFile {
  #descriptor: number;
  /** A descriptor must not be closed, and so reused, while a thread still has it. */
  readonly #busy = new Set<Promise<unknown>>();

  constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  async read(buffer: Uint8Array, position: number): Promise<number> {
    const span = [this.#descriptor, buffer, 0, buffer.length, position] as const;
    return this.#move(
      () => fs.readSync(...span),
      async () => (await read(...span)).bytesRead,
    );
  }

  async write(bytes: Uint8Array, position: number): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      const span = [this.#descriptor, bytes, done, bytes.length - done, position + done] as const;
      done += await this.#move(
        () => fs.writeSync(...span),
        async () => (await write(...span)).bytesWritten,
      );
    }
  }

  async append(bytes: Uint8Array): Promise<number> {
    return this.#move(
      () => fs.writeSync(this.#descriptor, bytes),
      async () => (await write(this.#descriptor, bytes)).bytesWritten,
    );
  }

  flush(): Promise<void> {
    return this.#track(fdatasync(this.#descriptor));
  }

  truncate(size: number): Promise<void> {
    return this.#track(ftruncate(this.#descriptor, size));
  }

  facts(): Promise<FileFacts> {
    return promptly(() => factsOf(fs.fstatSync(this.#descriptor, { bigint: true })));
  }

  tryLock(): Promise<boolean> {
    return tryLockOpen(this.#descriptor);
  }

  async close(): Promise<void> {
    while (this.#busy.size > 0) await Promise.allSettled(this.#busy);
    const descriptor = this.#descriptor;
    this.#descriptor = -1;
    if (descriptor >= 0) fs.closeSync(descriptor);
  }

  #move(atOnce: () => number, inThread: () => Promise<number>): number | Promise<number> {
    return mayBlock() ? blocking(atOnce) : this.#track(inThread());
  }

  async #track<T>(work: Promise<T>): Promise<T> {
    this.#busy.add(work);
    try {
      return await work;
    } finally {
      this.#busy.delete(work);
    }
  }
}
