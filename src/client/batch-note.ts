import { resolve } from 'node:path';
import type { Mode } from '../attributes/modes.js';
import type { Call } from './call.js';
import { StateNote } from './state-note.js';

/** The file at `index` in the command's list has arrived, with this fingerprint. */
interface Delivery {
  index: number;
  source: string;
}

/** One file's line in a batch note. */
export interface BatchEntry {
  /** The fingerprint of what an earlier run delivered, if it did. */
  earlier: string | undefined;
  noteDelivery(source: string): Promise<void>;
}

/**
 * Which files of a command have arrived. It lasts until they all have, so that running the command
 * again appends none twice.
 */
export class BatchNote extends StateNote {
  #earlier = new Map<number, string>();
  #begun: Promise<void> | undefined;

  static async load(
    call: Call,
    mode: Mode,
    directory: string,
    paths: string[],
  ): Promise<BatchNote> {
    const note = new BatchNote(call);
    const sources = paths.map((path) => resolve(path));
    const key = call.keyFor(mode, directory, call.options.kinship, sources);
    const [, ...deliveries] = (await note.claim(key)) as [unknown?, ...Delivery[]];
    note.#earlier = new Map(deliveries.map(({ index, source }) => [index, source]));
    return note;
  }

  entry(index: number): BatchEntry {
    return {
      earlier: this.#earlier.get(index),
      noteDelivery: async (source) => {
        // Written anew at first, since a crash may have torn its last line.
        await (this.#begun ??= this.replace(() => [{}, ...this.#earlierDeliveries()]));
        await this.append({ index, source } satisfies Delivery);
      },
    };
  }

  #earlierDeliveries(): Delivery[] {
    return [...this.#earlier].map(([index, source]) => ({ index, source }));
  }
}
