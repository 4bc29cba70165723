import { isRepeatable } from '../../attributes/modes.js';
import { NiftpError } from '../../common/errors.js';
import { parseLocation } from '../../transport/address.js';
import { load } from '../many/lazy-modules.js';
import type { PutItem } from '../many/items.js';
import { checkOperands, withoutDots } from '../many/operands.js';
import { resolve } from '../many/resolve.js';
import { run } from '../many/run.js';
import { askForChannels, forWorkerPool } from '../many/worker-pool.js';
import { DEFAULT_MODE, type PutOptions, type TransferResult } from '../options/types.js';
import { withCall } from '../route.js';
import { BatchNote } from './batch-note.js';

export type FileResult = TransferResult | NiftpError;

export interface PutManyOptions extends Omit<PutOptions, 'onDone'> {
  /** Connections to use side by side. By default, many files share one. */
  parallel?: number;
  /** Hears of each file as it ends. */
  onResult?: (path: string, result: FileResult) => void;
}

/** A list up to this long is reported in its own order and, unless it replaces, sent in it too. */
const LONGEST_ORDERED = 32;

/**
 * Sends files into a directory, and gives each one's result or error in order. A file that fails
 * does not stop the rest, but a failure of the call itself rejects.
 */
export async function putMany(
  paths: string[],
  url: string,
  options: PutManyOptions = {},
): Promise<FileResult[]> {
  const { mode = DEFAULT_MODE, kinship } = options;
  checkOperands({ verb: 'put', sources: paths, destination: url, kinship });
  return withCall(url, forWorkerPool(options), async (call, target) => {
    const isScpStyle = parseLocation(url).endpoint.kind === 'ssh';
    const items = await resolve({ type: 'put', call, paths, target, mode, isScpStyle });
    const directory = items[0]?.name.replace(/[^/]*$/, '') ?? target;
    if (paths.length > 1) askForChannels(call, parallelFor(paths, options));
    if (options.mkpath) await (await load.operations()).makePathTo(call, directory);
    const needsNote = !isRepeatable(mode) && paths.length > 1;
    const note = needsNote ? await BatchNote.load(call, mode, directory, paths) : undefined;
    const results = new Results(paths, options);
    try {
      const numbered = items.map((item, index) => ({ ...item, index, batch: note?.entry(index) }));
      const parallel = parallelFor(paths, options);
      // To append a file twice is not the same as once, but to replace it twice is.
      const mentions = groupMentions(numbered, isRepeatable(mode));
      const add = (item: (typeof numbered)[number], result: FileResult): void =>
        mentions.get(item)?.forEach(({ index }) => results.add(index, result));
      await run(call, [...mentions.keys()], {
        participle: 'sent',
        parallel,
        isOrdered: parallel === 1,
        hangsUp: true,
        onDone: add,
        onFailure: add,
      });
    } finally {
      // The note goes last, since a user who kills the command while it hangs up will run it again.
      await (results.areAllSent ? note?.remove() : note?.leave());
      results.reportRest();
    }
    return results.all;
  });
}

/** Gives each item that is to be sent, with all those that share its result. */
function groupMentions<One extends PutItem>(items: One[], sendsOnce: boolean): Map<One, One[]> {
  const firstMentions = new Map<string, One>();
  const groups = new Map<One, One[]>();
  for (const item of items) {
    const first = (sendsOnce && firstMentions.get(withoutDots(item.path))) || item;
    firstMentions.set(withoutDots(item.path), first);
    if (!groups.get(first)?.push(item)) groups.set(item, [item]);
  }
  return groups;
}

function parallelFor(
  paths: string[],
  { mode = DEFAULT_MODE, parallel }: PutManyOptions,
): number | undefined {
  if (isRepeatable(mode)) return parallel;
  // Where a file is named twice, what its second turn does depends on the first.
  const hasRepeats = new Set(paths.map(withoutDots)).size < paths.length;
  return hasRepeats || (paths.length <= LONGEST_ORDERED && parallel === undefined) ? 1 : parallel;
}

/** Collects the results, and tells the caller of each, in the list's own order where that is promised. */
class Results {
  readonly all: FileResult[] = [];
  readonly #isInOrder: boolean;
  #reported = 0;
  /** It is dropped once it has thrown. */
  #listener: PutManyOptions['onResult'];

  constructor(
    private readonly paths: string[],
    { mode = DEFAULT_MODE, parallel, onResult }: PutManyOptions,
  ) {
    this.#isInOrder =
      parallel === undefined && (paths.length <= LONGEST_ORDERED || !isRepeatable(mode));
    this.#listener = onResult;
  }

  get areAllSent(): boolean {
    return this.all.filter((one) => !(one instanceof NiftpError)).length === this.paths.length;
  }

  add(index: number, result: FileResult): void {
    this.all[index] = result;
    if (!this.#isInOrder) return this.#report(index);
    while (this.all[this.#reported]) this.#report(this.#reported++);
  }

  /** For those that were waiting behind a file which will now never end. */
  reportRest(): void {
    while (this.#isInOrder && this.#reported < this.paths.length) this.#report(this.#reported++);
  }

  #report(index: number): void {
    const [listener, result] = [this.#listener, this.all[index]];
    if (!result) return;
    this.#listener = undefined;
    listener?.(this.paths[index] ?? '', result);
    this.#listener = listener;
  }
}
