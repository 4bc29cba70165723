import { basename, dirname } from 'node:path/posix';
import type { FileFacts } from '../store/host.js';
import { Pages, type PageStore } from './pages.js';
import type { Random } from './random.js';
import { VirtualFile } from './virtual-file.js';
import { VirtualDirectory, VirtualNames, type Slot, type VirtualNode } from './virtual-names.js';

export function systemError(code: string): Error {
  return Object.assign(new Error(code), { code });
}

export function factsOf(node: VirtualNode): FileFacts {
  const file = node instanceof VirtualFile ? node : undefined;
  return {
    kind: file ? 'file' : 'directory',
    size: file?.content.size ?? 0,
    mode: 0o644,
    uid: 0,
    gid: 0,
    links: file?.links ?? 1,
    identity: String(file ? file.inode : `directory ${node.inode}`),
    modified: node.modified,
    changed: file?.changed ?? 0n,
    hasBlocks: true,
  };
}

/** A disk that forgets at a crash what was not flushed. Processes reach it through `mount`. */
export class VirtualDisk {
  isFull = false;
  /** Called after each change of names, to check what they show. */
  onRename: (() => void) | undefined;
  readonly names = new VirtualNames();

  #inodes = 0;
  /** Directories are numbered apart, because stored resume records name files by these inodes. */
  #directoryInodes = 0;
  #ticks = 0n;

  constructor(
    readonly flushTime: number,
    private readonly store: PageStore,
  ) {}

  /** Puts a file there at once and durably. One that exists is changed in place. */
  plant(path: string, content?: Uint8Array | Pages): void {
    this.makeDirectories(content ? dirname(path) : path);
    if (content) {
      const file = this.open(path, !this.names.find(path));
      file.fill(content instanceof Pages ? content : new Pages(this.store).append(content));
      this.touch(file, 0);
    }
    this.names.flushAll();
  }

  contentOf(path: string, view: 'seen' | 'durable' = 'seen'): Pages | undefined {
    const node = this.names.find(path, view);
    if (!(node instanceof VirtualFile)) return undefined;
    return view === 'seen' ? node.content : node.durableContent;
  }

  read(path: string): Buffer | undefined {
    return this.contentOf(path)?.toBuffer();
  }

  readAfterCrash(path: string): Buffer | undefined {
    return this.contentOf(path, 'durable')?.toBuffer();
  }

  namesIn(path: string): string[] {
    const node = this.names.find(path);
    return node instanceof VirtualDirectory ? [...node.seen.keys()] : [];
  }

  /** The paths of all the files below a directory. */
  filesBelow(path: string): string[] {
    return this.namesIn(path)
      .map((name) => `${path}/${name}`)
      .flatMap((one) => (this.contentOf(one) ? [one] : this.filesBelow(one)));
  }

  crash(random: Random): void {
    for (const file of this.names.crash(random)) file.crash(random);
    this.onRename?.();
  }

  touch(file: VirtualFile, now: number): void {
    file.changed = ++this.#ticks;
    file.modified = BigInt(Math.floor(now)) * 1_000_000n + file.changed;
  }

  setTime(path: string, microseconds: number | undefined): void {
    const node = this.node(path);
    if (node instanceof VirtualDirectory || microseconds === undefined) return;
    node.changed = ++this.#ticks;
    node.modified = BigInt(microseconds) * 1000n;
  }

  node(path: string): VirtualNode {
    const node = this.names.find(path);
    if (!node) throw systemError('ENOENT');
    return node;
  }

  directory(path: string): VirtualDirectory {
    const node = this.node(path);
    if (node instanceof VirtualFile) throw systemError('ENOTDIR');
    return node;
  }

  open(path: string, isNew: boolean): VirtualFile {
    if (isNew && this.names.find(path)) throw systemError('EEXIST');
    if (isNew)
      this.names.change({ ...this.#slot(path), node: new VirtualFile(++this.#inodes, this.store) });
    const node = this.node(path);
    if (node instanceof VirtualDirectory) throw systemError('EISDIR');
    return node;
  }

  /** Says whether it was missing. */
  makeDirectories(path: string): boolean {
    if (this.names.find(path)) return false;
    this.makeDirectories(dirname(path));
    this.names.change({ ...this.#slot(path), node: new VirtualDirectory(++this.#directoryInodes) });
    return true;
  }

  move(from: string, to: string, isLink: boolean): void {
    const arrival = { node: this.node(from), ...this.#slot(to) };
    if (isLink && this.names.find(to)) throw systemError('EEXIST');
    if (this.isFull && dirname(from) !== dirname(to)) throw systemError('ENOSPC');
    const isUsers = !isLink && !from.includes('/.niftp') && !to.includes('/.niftp');
    if (isUsers && arrival.node instanceof VirtualFile) arrival.node.changed = ++this.#ticks;
    this.names.change(arrival, ...(isLink ? [] : [{ ...this.#slot(from), node: undefined }]));
    this.onRename?.();
  }

  remove(path: string): void {
    for (const name of this.namesIn(path)) this.remove(`${path}/${name}`);
    if (this.names.find(path)) this.names.change({ ...this.#slot(path), node: undefined });
  }

  #slot(path: string): Slot {
    return { directory: this.directory(dirname(path)), name: basename(path) };
  }
}
