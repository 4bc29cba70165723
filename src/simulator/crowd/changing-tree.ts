/** A tree on a virtual disk, which its owner goes on changing while it is being mirrored. */
import { dirname } from 'node:path/posix';
import type { Random } from '../random.js';
import type { VirtualDisk } from '../virtual-disk.js';

/** The content of each file by its name, and undefined for each directory. */
export type Snapshot = Map<string, string | undefined>;

/** Everything below `top` but niftp's own files. The names begin with a slash. */
export function snapshotOf(disk: VirtualDisk, top: string, above = ''): Snapshot {
  const snapshot: Snapshot = new Map();
  for (const last of disk.namesIn(top + above).filter((one) => !one.startsWith('.niftp'))) {
    const name = `${above}/${last}`;
    snapshot.set(name, disk.read(top + name)?.toString());
    for (const [inner, content] of snapshotOf(disk, top, name)) snapshot.set(inner, content);
  }
  return snapshot;
}

/** No two files have the same content, so a content shows where a file has gone. */
export class ChangingTree {
  /** Each content that the tree has ever had, with its time in microseconds. */
  readonly times = new Map<string, number>();
  /**
   * A file that moves during each of two listings can be missed by both, and no program can help that.
   * So each moves at most once while it is being mirrored.
   */
  readonly #moved = new Set<string | undefined>();
  #names = 0;

  constructor(
    readonly disk: VirtualDisk,
    readonly top: string,
    private readonly random: Random,
  ) {
    disk.plant(top);
    for (let count = random.between(1, 3); count > 0; count--) disk.plant(top + this.#newName());
    for (let count = random.between(3, 8); count > 0; count--) this.#write(this.#newName());
  }

  get snapshot(): Snapshot {
    return snapshotOf(this.disk, this.top);
  }

  /** Makes an exact copy, as an earlier night's mirror would have. */
  copyTo(disk: VirtualDisk, top: string): void {
    disk.plant(top);
    for (const [name, content] of this.snapshot) {
      disk.plant(top + name, content === undefined ? undefined : Buffer.from(content));
      if (content !== undefined) disk.setTime(top + name, this.times.get(content));
    }
  }

  /** Makes one change, and describes it. */
  change(isBeingMirrored: boolean): string {
    const { disk, top, random, snapshot } = this;
    // The error of a full disk would otherwise be thrown into whichever of niftp's operations is running.
    if (disk.isFull) return 'nothing changes, as the disk is full';
    const kind = random.pick(['move', 'move', 'move', 'add', 'remove', 'rewrite', 'convert']);
    const name = snapshot.size > 0 ? random.pick([...snapshot.keys()]) : undefined;
    if (name === undefined || kind === 'add') return `${this.#write(this.#newName())} is added`;
    if (kind === 'move') return this.#move(name, isBeingMirrored);
    const isFile = snapshot.get(name) !== undefined;
    if (kind === 'rewrite' && isFile) return `${this.#write(name)} is rewritten`;
    disk.remove(top + name);
    disk.names.flushAll();
    if (kind === 'remove') return `${name} is removed`;
    this.#write(isFile ? `${name}/inner` : name);
    return `${name} becomes a ${isFile ? 'directory' : 'file'}`;
  }

  #move(name: string, isBeingMirrored: boolean): string {
    const { disk, top } = this;
    const isCarried = (one: string): boolean => `${one}/`.startsWith(`${name}/`);
    const contents = [...this.snapshot].flatMap(([one, content]) =>
      isCarried(one) ? (content ?? []) : [],
    );
    const to = this.#newName();
    if (isCarried(dirname(to)) || contents.some((one) => this.#moved.has(one)))
      return `${this.#write(to)} is added`;
    if (isBeingMirrored) for (const content of contents) this.#moved.add(content);
    disk.move(top + name, top + to, false);
    disk.names.flushAll();
    return `${name} moves to ${to}`;
  }

  #newName(): string {
    const directories = [...this.snapshot].flatMap(([name, content]) => (content ? [] : name));
    return `${this.random.pick(['', ...directories])}/${this.random.pick(['a', 'z'])}${++this.#names}`;
  }

  #write(name: string): string {
    const serial = this.times.size + 1;
    const content = `version ${serial};`.repeat(this.random.pick([1, 1, 1, 20]));
    const time = 1e15 + serial * 1e7;
    this.times.set(content, time);
    this.disk.plant(this.top + name, Buffer.from(content));
    this.disk.setTime(this.top + name, time);
    return name;
  }
}
