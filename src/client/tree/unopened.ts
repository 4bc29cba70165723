import type { TreeEntry } from '../../extensions/tree-lines.js';
import type { Contents } from './scanned.js';

const hasOnlyFiles = (lines: string): boolean => !/(^|\n)[^f]/.test(lines);

/** The directories of one tree whose contents have not yet been added to it. */
export class Unopened {
  readonly #byName = new Map<string, { text: string; open(): void }>();

  /** Unless it `mayWait`, each is opened as soon as it is added. */
  constructor(private readonly mayWait: boolean) {}

  add(name: string, contents: Contents | undefined, take: (entry: TreeEntry) => void): void {
    const open = (): void => contents?.read().forEach(take);
    if (contents && this.mayWait) this.#byName.set(name, { text: contents.text, open });
    else open();
  }

  clear(): void {
    this.#byName.clear();
  }

  /**
   * Parses the waiting listings of both trees. A directory is skipped if it lists the same regular files
   * in both. Gives the number of files in the skipped directories.
   */
  openUnlessSameAs(other: Unopened): number {
    let unchanged = 0;
    for (const [name, ours] of this.#byName) {
      const { text } = ours;
      if (text === other.#byName.get(name)?.text && hasOnlyFiles(text)) {
        other.#byName.delete(name);
        unchanged += text.split('\n').length - 1;
      } else ours.open();
    }
    for (const theirs of other.#byName.values()) theirs.open();
    this.clear();
    other.clear();
    return unchanged;
  }
}
