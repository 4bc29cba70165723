import { EMPTY } from '../common/bytes.js';
import { Pages, type Edit, type PageStore } from './pages.js';
import type { Random } from './random.js';

/** A file's content as programs see it, and as it would be found after a crash. */
export class VirtualFile {
  content: Pages;
  durableContent: Pages;
  #unflushed: Edit[] = [];
  #edits = 0;
  /** In nanoseconds. */
  modified = 0n;
  changed = 0n;
  links = 0;
  /** Asks the process that locked it, which may have died. */
  isLocked: (() => boolean) | undefined;

  constructor(
    readonly inode: number,
    store: PageStore,
  ) {
    this.content = new Pages(store);
    this.durableContent = new Pages(store);
  }

  write(data: Uint8Array, position: number): void {
    this.#change(this.content.edit(data, position));
  }

  truncate(size: number): void {
    this.#change(this.content.edit(EMPTY, size, size));
  }

  /** Changes all of it at once, and durably. */
  fill(content: Pages): void {
    [this.content, this.durableContent, this.#unflushed] = [content.copy(), content.copy(), []];
  }

  /** Gives the end of a flush that starts now. It covers nothing that is written meanwhile. */
  beginFlush(): () => void {
    const covered = this.#edits;
    return () => {
      const due = this.#unflushed.length - (this.#edits - covered);
      for (const edit of this.#unflushed.splice(0, due)) this.durableContent.apply(edit);
    };
  }

  /** What was not flushed is lost, but the system may have written its first part unasked. */
  crash(random: Random): void {
    const kept = random.chance(0.7) ? 0 : random.between(0, this.#unflushed.length);
    for (const edit of this.#unflushed.slice(0, kept)) this.durableContent.apply(edit);
    this.#unflushed = [];
    this.content = this.durableContent.copy();
  }

  #change(edit: Edit): void {
    this.content.apply(edit);
    this.#unflushed.push(edit);
    this.#edits++;
  }
}
