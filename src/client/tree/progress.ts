import type { TreeEntry } from '../../extensions/tree-lines.js';
import { plural } from '../../common/format.js';
import type { TransferOptions } from '../options/types.js';

type Listener = NonNullable<TransferOptions['onProgress']>;

/** Makes the progress of many files into that of one. */
export class TreeProgress {
  readonly #running = new Map<string, number>();
  #name = '';
  #bytes = 0;
  #finished = 0;
  #total = 0;

  constructor(private readonly listener: Listener) {}

  expect(files: TreeEntry[]): void {
    this.#name = plural(files.length, 'file');
    this.#total = files.reduce((sum, { size = 0 }) => sum + size, 0);
  }

  readonly hear: Listener = ({ name, bytes }) => {
    this.#bytes += bytes - (this.#running.get(name) ?? 0);
    this.#running.set(name, bytes);
    const total = this.#total || undefined;
    this.listener({
      name: this.#name,
      bytes: this.#bytes,
      acknowledged: this.#finished,
      mark: 0,
      total,
    });
  };

  finish(name: string, size: number): void {
    this.#finished += size;
    this.hear({ name, bytes: size, acknowledged: size, mark: 0, total: size });
    this.#running.delete(name);
  }
}
