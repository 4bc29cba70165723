import type { Random } from './random.js';
import { VirtualFile } from './virtual-file.js';

export class VirtualDirectory {
  seen = new Map<string, VirtualNode>();
  readonly durable = new Map<string, VirtualNode>();

  /** In nanoseconds. It only has to differ after each change. */
  modified = 0n;

  constructor(readonly inode: number) {}
}

export type VirtualNode = VirtualFile | VirtualDirectory;

/** One name in one directory. */
export interface Slot {
  directory: VirtualDirectory;
  name: string;
}

/** Edits that reach the disk together or not at all, such as the two halves of a rename. */
type Change = (Slot & { node: VirtualNode | undefined })[];

/**
 * The names on a virtual disk. Changes reach the disk in order within each directory, and in no
 * order between directories: flushing one does nothing for another.
 */
export class VirtualNames {
  readonly root = new VirtualDirectory(0);
  #unflushed: Change[] = [];

  find(path: string, view: 'seen' | 'durable' = 'seen'): VirtualNode | undefined {
    let node: VirtualNode | undefined = this.root;
    for (const name of path.split('/')) {
      if (name) node = node instanceof VirtualDirectory ? node[view].get(name) : undefined;
    }
    return node;
  }

  change(...edits: Change): void {
    for (const { directory, name, node } of edits) {
      const old = directory.seen.get(name);
      if (old instanceof VirtualFile) old.links--;
      if (node instanceof VirtualFile) node.links++;
      setOrDelete(directory.seen, name, node);
      directory.modified += 1000n;
    }
    this.#unflushed.push(edits);
  }

  /** Gives the end of a flush that starts now. It covers nothing that changes meanwhile. */
  beginFlush(directory: VirtualDirectory): () => void {
    const covered = this.#changesIn(directory);
    return () => this.#persist(covered);
  }

  flushAll(): void {
    this.#persist(this.#unflushed);
  }

  /** Each directory keeps none, some or all of its unflushed changes. Gives the files left. */
  crash(random: Random): Set<VirtualFile> {
    for (const directory of new Set(this.#unflushed.flat().map((edit) => edit.directory))) {
      const changes = this.#changesIn(directory);
      const kept = random.pick([0, random.between(0, changes.length), changes.length]);
      this.#persist(changes.slice(0, kept));
    }
    this.#unflushed = [];
    const files = restore(this.root);
    for (const file of files) file.links = 0;
    for (const file of files) file.links++;
    return new Set(files);
  }

  #changesIn(directory: VirtualDirectory): Change[] {
    return this.#unflushed.filter((edits) => edits.some((edit) => edit.directory === directory));
  }

  /** A change takes with it the earlier ones to the same names, without which it has no meaning. */
  #persist(chosen: Change[]): void {
    const due: Change[] = [];
    const isBeneathDue = ({ directory, name }: Slot): boolean =>
      due.some((edits) => edits.some((edit) => edit.directory === directory && edit.name === name));
    for (const edits of this.#unflushed.toReversed()) {
      if (chosen.includes(edits) || edits.some(isBeneathDue)) due.unshift(edits);
    }
    for (const { directory, name, node } of due.flat()) setOrDelete(directory.durable, name, node);
    this.#unflushed = this.#unflushed.filter((edits) => !due.includes(edits));
  }
}

function setOrDelete<T>(map: Map<string, T>, name: string, value: T | undefined): void {
  if (value) map.set(name, value);
  else map.delete(name);
}

/** Makes the durable names the visible ones, and gives a file once for each name that it has. */
function restore(directory: VirtualDirectory): VirtualFile[] {
  directory.seen = new Map(directory.durable);
  return [...directory.seen.values()].flatMap((node) =>
    node instanceof VirtualFile ? [node] : restore(node),
  );
}
