import { statSync, type Stats } from 'node:fs';
import { isRepeatable, type Mode } from '../../attributes/modes.js';
import { NiftpError } from '../../common/errors.js';
import { systemPath } from '../../store/system.js';
import type { Call } from '../call.js';
import { Crew, type Chore } from '../crew.js';
import type { TransferResult } from '../options.js';
import { BatchNote } from './batch-note.js';
import { putInput } from './input.js';

export type FileResult = TransferResult | NiftpError;

interface BatchOrder {
  paths: string[];
  directory: string;
  mode: Mode;
  parallel: number | undefined;
  onResult: ((path: string, result: FileResult) => void) | undefined;
}

/** A list up to this long is reported in its own order and, unless it replaces, sent in it too. */
const LONGEST_ORDERED = 32;

/** The files of one put. */
export class Batch {
  readonly #results: FileResult[] = [];
  readonly #crew: Crew;
  readonly #reportsInOrder: boolean;
  #reported = 0;
  /** `onResult` has thrown. */
  #isDeaf = false;
  #note: BatchNote | undefined;

  constructor(
    private readonly call: Call,
    private readonly order: BatchOrder,
  ) {
    const { paths, mode, parallel } = order;
    const isShort = paths.length <= LONGEST_ORDERED;
    // Where a file is named twice, what its second turn does depends on the first.
    const hasRepeats = new Set(paths).size < paths.length;
    const needsOrder = !isRepeatable(mode) && (hasRepeats || (isShort && parallel === undefined));
    const chores = paths.map((path, index) => this.#chore(path, index));
    this.#crew = new Crew(call, chores, needsOrder ? 1 : parallel);
    this.#reportsInOrder = parallel === undefined && (isShort || !isRepeatable(mode));
  }

  async run(): Promise<FileResult[]> {
    const { call } = this;
    const { paths, mode, directory } = this.order;
    const results = this.#results;
    if (!isRepeatable(mode) && paths.length > 1)
      this.#note = await BatchNote.load(call, mode, directory, paths);
    const failure = await this.#crew.run('sent');
    while (this.#reportsInOrder && this.#reported < paths.length) this.#report(this.#reported++);
    // The note goes last, since a user who kills the command while it hangs up will run it again.
    await Promise.all([call.close(), this.#crew.disband()]);
    const sent = results.filter((result) => !(result instanceof NiftpError));
    await (sent.length === paths.length ? this.#note?.remove() : this.#note?.leave());
    if (failure) throw failure as Error;
    return results;
  }

  #chore(path: string, index: number): Chore {
    const { paths, directory, mode } = this.order;
    let stats: Stats | undefined;
    const onDone = (result: FileResult): void => this.#finish(index, result);
    return {
      size: () => (stats = statsOf(path))?.size ?? 0,
      mayHandBack: () => stats?.isFile() ?? true,
      run: (call) => {
        const batch = this.#note?.entry(index);
        return putInput(call, path, directory, mode, {
          batch,
          stats,
          isLast: paths.length === 1,
          onDone,
        });
      },
      fail: onDone,
    };
  }

  #finish(index: number, result: FileResult): void {
    this.#results[index] = result;
    if (!this.#reportsInOrder) return this.#report(index);
    while (this.#results[this.#reported]) this.#report(this.#reported++);
  }

  #report(index: number): void {
    const result = this.#results[index];
    try {
      if (result && !this.#isDeaf) this.order.onResult?.(this.order.paths[index] ?? '', result);
    } catch (error) {
      this.#isDeaf = true;
      this.#crew.stop(error);
    }
  }
}

/** The transfer itself reports what is wrong with a file. */
function statsOf(path: string): Stats | undefined {
  try {
    return statSync(systemPath(path));
  } catch {
    return undefined;
  }
}
