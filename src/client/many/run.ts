/**
 * Carries out the items of a command, side by side. Small ones go many to a bundle, whether they came
 * from a tree or were named. That is only a short cut: a bundle is tried once, and whatever it does not
 * deliver then goes by itself, which brings the retries and the exact error.
 */
import { NiftpError, toNiftpError } from '../../common/errors.js';
import { plural } from '../../common/format.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import type { TransferResult } from '../options/types.js';
import { putInput } from '../put/input.js';
import { BundlePacker } from './bundle-packer.js';
import type { Item, OperationItem, ResultOf } from './items.js';
import { load } from './lazy-modules.js';
import { WorkerPool, type Task, type TaskQueue } from './worker-pool.js';

export interface RunOptions<One extends Item> {
  /** As in "3 more files not sent". */
  participle: string;
  /** The connections to use, if the user has said. */
  parallel?: number | undefined;
  /** Each item must have landed before the next begins. */
  isOrdered?: boolean;
  /**
   * The server must have tidied up after the call's last transfer before any item begins. Its next
   * answer on that call shows that it has.
   */
  followsTransfer?: boolean;
  /** The command has no more use for the call afterwards. */
  hangsUp?: boolean;
  /** If either of these throws, the items in hand are finished, and then the run rejects with that error. */
  onDone: (item: One, result: ResultOf<One>) => unknown;
  onFailure: (item: One, error: NiftpError) => unknown;
}

/** An item that fails does not stop the rest. A failure that would meet them all rejects. */
export function run<One extends Item>(
  first: Call,
  items: One[],
  options: RunOptions<One>,
): Promise<void> {
  return new Run(first, items, options).toEnd();
}

/** A guess at the size of a file that no listing has shown. It keeps 64 such files going at a time. */
const USUAL_SIZE = 128 * 1024;

class Run<One extends Item> implements TaskQueue {
  /** The next item is the last. */
  readonly #stack: One[];
  readonly #packer: BundlePacker;
  readonly #pool: WorkerPool;
  readonly hasBundles: boolean;
  #unfinished: number;

  constructor(
    private readonly first: Call,
    private readonly items: One[],
    private readonly options: RunOptions<One>,
  ) {
    const { isOrdered = false, parallel } = options;
    this.#stack = items.toReversed();
    this.#unfinished = items.length;
    this.#packer = new BundlePacker(first, !isOrdered);
    this.hasBundles = items.filter((item) => this.#packer.accepts(item)).length > 1;
    this.#pool = new WorkerPool(first, this, isOrdered ? 1 : parallel);
  }

  get waiting(): number {
    return this.#stack.length;
  }

  async toEnd(): Promise<void> {
    const { participle, hangsUp, followsTransfer } = this.options;
    const ending = await this.#pool.run(followsTransfer);
    // The server removes a call's temporary files by the time that the call ends. That changes the time
    // of their directory, which a tree's copy may be about to set.
    await Promise.all([this.#pool.close(), hangsUp && this.first.close()]);
    if (!ending) return;
    const { failure } = ending;
    const rest = this.#unfinished - 1;
    if (!(failure instanceof NiftpError) || rest <= 0) throw failure;
    throw failure.with({
      message: `${failure.message} (${plural(rest, 'more file')} not ${participle})`,
    });
  }

  next(): Task | undefined {
    const group = this.#packer.takeFrom(this.#stack);
    const [item] = group;
    if (!item) return undefined;
    return {
      size: group.length > 1 ? this.#packer.sizeOf(group) : sizeAlone(item),
      isRepeatable: item.verb !== 'put' || !item.isStream,
      run: (call) => (group.length > 1 ? this.#runBundle(call, group) : this.#runAlone(call, item)),
      fail: (error) => this.#report(() => this.options.onFailure(item, error), true),
      putBack: () => void this.#stack.push(...group.toReversed()),
    };
  }

  async #runAlone(call: Call, item: One): Promise<void> {
    const onDone = (result?: TransferResult): Promise<void> => this.#done(item, result);
    const any: Item = item;
    if (any.verb === 'put') {
      const isLast = this.options.hangsUp && this.items.length === 1;
      any.history ??= {};
      await putInput(call, any.path, any, { onDone, isLast });
    } else if (any.verb === 'get') {
      await (await load.getOutput()).getInto(call, any.output, any, { onDone });
    } else {
      await operate(call, any).catch((error: unknown) => {
        throw explain(error, any.action, call);
      });
      await onDone();
    }
  }

  async #runBundle(call: Call, group: One[]): Promise<void> {
    const { carryBundle } = await load.bundles();
    const delivered = await carryBundle(call, group).catch((error: unknown) => {
      // A break costs all of a bundle, so on a line that has broken once the files go alone.
      if (toNiftpError(error).retryable) this.#packer.stop();
      return new Map<Item, TransferResult | undefined>();
    });
    const left = group.filter((item) => !delivered.has(item));
    this.#packer.noteUndelivered(left, [...delivered.values()]);
    this.#stack.push(...left.toReversed());
    if (left.length > 1 && !this.#packer.isStopped) this.#pool.allowMoreWorkers();
    for (const item of group) if (delivered.has(item)) await this.#done(item, delivered.get(item));
  }

  #done(item: One, result: TransferResult | undefined): Promise<void> {
    return this.#report(() => this.options.onDone(item, result as ResultOf<One>), false);
  }

  async #report(tell: () => unknown, isFailure: boolean): Promise<void> {
    this.#unfinished--;
    try {
      await tell();
    } catch (error) {
      // `toEnd` subtracts the item whose failure ended the run, so that item must still be counted.
      if (isFailure) this.#unfinished++;
      this.#pool.stop(error);
    }
  }
}

async function operate(call: Call, item: OperationItem): Promise<void> {
  const { ask, assertNoOtherKind } = await load.operations();
  if (item.hasSlash) await assertNoOtherKind(call, item.name);
  await ask(call, item.name, { ...item.operation, listed: item.stepsAtServer });
}

function sizeAlone(item: Item): number {
  if (item.verb === 'operate') return 0;
  return item.size ?? (item.verb === 'get' ? USUAL_SIZE : 0);
}
