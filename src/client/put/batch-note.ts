import type { Mode } from '../../attributes/modes.js';
import { absolutePath } from '../../store/paths.js';
import { StateNote } from '../../store/state-note.js';
import type { Call } from '../call.js';

/** The file at `index` in the command's list has arrived, in this version. */
interface Delivery {
  index: number;
  version: string;
}

/** One file's line in a batch note. */
export interface BatchEntry {
  /** How often the same file stands earlier in the list. */
  repeat: number;
  /** The version that an earlier run delivered, if it did. */
  earlier: string | undefined;
  noteDelivery(version: string): Promise<void>;
}

/**
 * Which files of a command have arrived. It lasts until they all have, so that running the command
 * again appends none twice.
 */
export class BatchNote extends StateNote {
  #earlier = new Map<number, string>();
  #repeats: number[] = [];
  #begun: Promise<void> | undefined;

  static async load(
    call: Call,
    mode: Mode,
    directory: string,
    paths: string[],
  ): Promise<BatchNote> {
    const note = new BatchNote(call);
    const sources = paths.map((path) => absolutePath(path));
    const key = call.keyFor(mode, directory, call.settings.kinship, sources);
    const [, ...deliveries] = (await note.claim(key)) as [unknown?, ...Delivery[]];
    note.#earlier = new Map(deliveries.map(({ index, version }) => [index, version]));
    note.#repeats = repeatsIn(sources);
    return note;
  }

  entry(index: number): BatchEntry {
    return {
      repeat: this.#repeats[index] ?? 0,
      earlier: this.#earlier.get(index),
      noteDelivery: async (version) => {
        // Written anew at first, since a crash may have torn its last line.
        await (this.#begun ??= this.replace(() => [{}, ...this.#earlierDeliveries()]));
        await this.append({ index, version } satisfies Delivery);
      },
    };
  }

  #earlierDeliveries(): Delivery[] {
    return [...this.#earlier].map(([index, version]) => ({ index, version }));
  }
}

function repeatsIn(paths: string[]): number[] {
  const counts = new Map<string, number>();
  return paths.map((path) => {
    const count = counts.get(path) ?? 0;
    counts.set(path, count + 1);
    return count;
  });
}
