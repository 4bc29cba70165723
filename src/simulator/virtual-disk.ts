import { dirname } from 'node:path/posix';
import type { Clock } from '../session/interfaces.js';
import { sleep } from '../session/waiting.js';
import type { Disk, DiskFile, FileFacts } from '../store/host.js';
import { VirtualFile } from './virtual-file.js';

type Node = VirtualFile | 'directory';

type Now = <T>(work: () => T) => Promise<T>;

function systemError(code: string): Error {
  return Object.assign(new Error(code), { code });
}

/**
 * A disk that forgets at a crash whatever was not flushed. As on a journalling file system, names
 * change in order: flushing any directory makes all earlier changes of name durable.
 */
export class VirtualDisk {
  isFull = false;
  /** Called after each change of names, to check what they show. */
  onRename: (() => void) | undefined;

  #names = new Map<string, Node>([['/', 'directory']]);
  #durableNames = new Map(this.#names);
  #inodes = 0;
  #ticks = 0n;

  constructor(private readonly flushTime: number) {}

  /** Puts a file there at once and durably. One that exists is changed in place. */
  plant(path: string, content?: Uint8Array): void {
    this.#makeDirectories(content ? dirname(path) : path);
    if (content) {
      const file = this.#file(path) ?? this.#create(path);
      file.truncate(0);
      file.write(content, 0);
      file.modified = ++this.#ticks;
      file.beginFlush()();
    }
    this.#durableNames = new Map(this.#names);
  }

  read(path: string): Buffer | undefined {
    return this.#file(path)?.content;
  }

  readAfterCrash(path: string): Buffer | undefined {
    const node = this.#durableNames.get(path);
    return node === 'directory' ? undefined : node?.durableContent;
  }

  namesIn(directory: string): string[] {
    const start = directory.length + 1;
    return this.#below(directory)
      .map((path) => path.slice(start))
      .filter((name) => !name.includes('/'));
  }

  /** Unflushed names may or may not have reached the journal; unflushed data never survives. */
  crash(keepNames: boolean): void {
    if (keepNames) this.#durableNames = this.#names;
    this.#names = new Map(this.#durableNames);
    for (const node of this.#names.values()) if (node !== 'directory') node.loseUnflushed();
    this.onRename?.();
  }

  /** The disk as one process sees it. Once the process is dead, nothing it asks for happens. */
  mount(clock: Clock, isAlive: () => boolean): Disk {
    const now: Now = (work) => new Promise((resolve) => isAlive() && resolve(work()));
    return {
      open: (path, how) => now(() => this.#handle(this.#open(path, how === 'create'), clock, now)),
      facts: (path) =>
        now(() => (this.#names.has(path) ? this.#facts(this.#node(path)) : undefined)),
      realPath: (path) => now(() => this.#node(path) && path),
      readLink: () => Promise.reject(systemError('EINVAL')),
      list: (directory) => now(() => this.#node(directory) && this.namesIn(directory)),
      makeDirectory: (path) => now(() => this.#makeDirectories(path)),
      rename: (from, to) => now(() => this.#move(from, to, false)),
      link: (from, to) => now(() => this.#move(from, to, true)),
      remove: (path) =>
        now(() => [path, ...this.#below(path)].forEach((one) => this.#names.delete(one))),
      removeIfEmpty: (directory) =>
        now(() => void (this.#below(directory).length === 0 && this.#names.delete(directory))),
      flushDirectory: async () => {
        await sleep(clock, this.flushTime);
        this.#durableNames = new Map(this.#names);
      },
      freeSpace: () => now(() => (this.isFull ? 0 : Infinity)),
    };
  }

  #handle(file: VirtualFile, clock: Clock, now: Now): DiskFile {
    const change = (work: () => void): Promise<void> =>
      now(() => {
        if (this.isFull) throw systemError('ENOSPC');
        work();
        file.modified = BigInt(Math.floor(clock.now())) * 1_000_000n + ++this.#ticks;
      });
    return {
      read: (buffer, position) => Promise.resolve(file.content.subarray(position).copy(buffer)),
      write: (bytes, position) => change(() => file.write(bytes, position)),
      truncate: (size) => change(() => file.truncate(size)),
      flush: async () => {
        const finish = file.beginFlush();
        await sleep(clock, this.flushTime);
        if (this.isFull) throw systemError('ENOSPC');
        finish();
      },
      facts: () => Promise.resolve(this.#facts(file)),
      inherit: () => Promise.resolve(),
      close: () => Promise.resolve(),
    };
  }

  #node(path: string): Node {
    const node = this.#names.get(path);
    if (!node) throw systemError('ENOENT');
    return node;
  }

  #file(path: string): VirtualFile | undefined {
    const node = this.#names.get(path);
    return node === 'directory' ? undefined : node;
  }

  #open(path: string, isNew: boolean): VirtualFile {
    if (isNew && this.#names.has(path)) throw systemError('EEXIST');
    const node = isNew ? this.#create(path) : this.#node(path);
    if (node === 'directory') throw systemError('EISDIR');
    return node;
  }

  #create(path: string): VirtualFile {
    this.#node(dirname(path));
    const file = new VirtualFile(++this.#inodes);
    this.#names.set(path, file);
    return file;
  }

  #facts(node: Node): FileFacts {
    const file = node === 'directory' ? undefined : node;
    const modified = file?.modified ?? 0n;
    return {
      kind: file ? 'file' : 'directory',
      size: file?.content.length ?? 0,
      mode: 0o644,
      uid: 0,
      gid: 0,
      links: [...this.#names.values()].filter((other) => other === file).length,
      identity: String(file?.inode),
      modified,
      changed: modified,
    };
  }

  #below(directory: string): string[] {
    return [...this.#names.keys()].filter((path) => path.startsWith(`${directory}/`));
  }

  #makeDirectories(path: string): boolean {
    if (this.#names.has(path)) return false;
    this.#makeDirectories(dirname(path));
    this.#names.set(path, 'directory');
    return true;
  }

  #move(from: string, to: string, isLink: boolean): void {
    this.#node(from);
    this.#node(dirname(to));
    if (isLink && this.#names.has(to)) throw systemError('EEXIST');
    if (this.isFull && dirname(from) !== dirname(to)) throw systemError('ENOSPC');
    for (const path of [from, ...this.#below(from)]) {
      this.#names.set(to + path.slice(from.length), this.#node(path));
      if (!isLink) this.#names.delete(path);
    }
    this.onRename?.();
  }
}
