/** Decides which items go together in a bundle. */
import { markSpacing } from '../../attributes/terms.js';
import { LARGEST_BUNDLE, MOST_ENTRIES, roomFor, writeNames } from '../../extensions/bundle.js';
import type { Call } from '../call.js';
import type { TransferResult } from '../options/types.js';
import type { Item, OperationItem } from './items.js';

const LARGEST_ENTRY = 192 * 1024;
/** The names of a get go in its SFT, which Q limits. */
const LONGEST_NAMES = 3000;
/** The size that is assumed for a file until the server has shown otherwise. */
const FIRST_GUESS = 3 * 1024;
/** Noting a mark costs several flushes, which a smaller file on a quick line is not worth. */
export const QUICK_SPACING = 256 * 1024;

export class BundlePacker {
  readonly #largest: number;
  /** Better guesses at the size of some items. It is infinite for one that is to go alone. */
  readonly #guesses = new Map<Item, number>();
  #isStopped: boolean;

  constructor(
    private readonly call: Call,
    isWanted: boolean,
  ) {
    const { edition, settings } = call;
    // A file that is large enough for restart marks goes alone, so that it can resume after a break.
    const spacing = markSpacing(edition, LARGEST_ENTRY, settings.markSpacing ?? QUICK_SPACING);
    this.#largest = Math.min(LARGEST_ENTRY, spacing);
    this.#isStopped = !isWanted || !settings.mayBundle;
  }

  get isStopped(): boolean {
    return this.#isStopped;
  }

  /** From now on, every item goes alone. */
  stop(): void {
    this.#isStopped = true;
  }

  accepts(item: Item): boolean {
    return !this.#isStopped && this.#sizeOf(item) <= this.#largest;
  }

  sizeOf(items: Item[]): number {
    return items.reduce((sum, item) => sum + this.#sizeOf(item), 0);
  }

  /**
   * Takes the top item off a stack, with as many of those below it as can share its bundle. Until the
   * server has shown that it knows bundles, that is none.
   */
  takeFrom<One extends Item>(stack: One[]): One[] {
    const first = stack.pop();
    if (!first) return [];
    const group = [first];
    if (!this.call.partner.hasOperations || !this.accepts(first)) return group;
    const passedOver: One[] = [];
    let [room, names] = [this.#roomFor(first), namesRoomFor(first)];
    while (group.length < MOST_ENTRIES && passedOver.length < MOST_ENTRIES) {
      const item = stack.pop();
      if (!item) break;
      if (!this.accepts(item) || stepsOfItem(item) !== stepsOfItem(first)) {
        passedOver.push(item);
        continue;
      }
      [room, names] = [room + this.#roomFor(item), names + namesRoomFor(item)];
      if (room > LARGEST_BUNDLE || names > LONGEST_NAMES) {
        stack.push(item);
        break;
      }
      group.push(item);
    }
    stack.push(...passedOver.reverse());
    return group;
  }

  /** What a bundle has left goes alone, unless it was left only because the guess at the sizes was low. */
  noteUndelivered(items: Item[], results: (TransferResult | undefined)[]): void {
    const bytes = results.reduce((sum, result) => sum + (result?.bytes ?? 0), 0);
    const wasFull = bytes > LARGEST_BUNDLE / 2;
    for (const item of items) {
      const isGuessed = item.verb === 'get' && item.size === undefined;
      this.#guesses.set(item, isGuessed && wasFull ? bytes / results.length : Infinity);
    }
  }

  /** Infinite for an item that a bundle cannot carry. */
  #sizeOf(item: Item): number {
    const guess = this.#guesses.get(item);
    if (guess !== undefined) return guess;
    if (item.verb === 'operate') return isBundledOperation(item) ? 0 : Infinity;
    if (item.verb === 'put') return item.size ?? Infinity;
    if (item.path === undefined) return Infinity;
    // The server would fill the bundle with files of any size, which then could not keep their marks.
    return item.size ?? (this.#largest < LARGEST_ENTRY ? Infinity : FIRST_GUESS);
  }

  #roomFor(item: Item): number {
    return roomFor(item.name, this.#sizeOf(item));
  }
}

/** See `InTree.stepsAtServer`. A bundle has one such number, so all its entries must agree on it. */
export function stepsOfItem(item: Item): number | undefined {
  return item.verb === 'operate' ? item.stepsAtServer : item.inTree?.stepsAtServer;
}

function isBundledOperation({ operation, stepsAtServer }: OperationItem): boolean {
  if (stepsAtServer === undefined) return false;
  return operation.do === 'mkdir' || (operation.do === 'stamp' && operation.kind === 'directory');
}

function namesRoomFor(item: Item): number {
  return item.verb === 'get' ? writeNames([item.name]).length + 1 : 0;
}
