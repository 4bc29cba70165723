import type { TreeEntry } from '../../extensions/tree-lines.js';
import { interrupted, type NiftpError } from '../../common/errors.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { Crew, type Chore } from '../crew.js';

export interface Step<Entry> {
  /** As in "cannot make". */
  verb: string;
  /** It needs no call. */
  isLocal?: boolean;
  parallel?: number | undefined;
  run(call: Call, entry: Entry): Promise<unknown>;
  /** A short cut for entries that can go together. `run` gives those that must go alone after all. */
  together?: {
    groups(entries: Entry[]): Entry[][];
    run(call: Call, group: Entry[]): Promise<Entry[]>;
  };
  onFailure(entry: Entry, error: NiftpError): void;
}

const LOCAL_AT_ONCE = 32;
const LARGE = 1024 * 1024;

/** Does one step for each entry, side by side. A failure that would meet them all rejects. */
export async function forEach<Entry extends TreeEntry>(
  first: Call,
  entries: Entry[],
  step: Step<Entry>,
): Promise<void> {
  const run = (call: Call, entry: Entry): Promise<unknown> =>
    step.run(call, entry).catch((error: unknown) => {
      throw explain(error, `${step.verb} ${entry.name || 'the directory'}`, call);
    });
  const fail = (entry: Entry, error: NiftpError): void => {
    if (error.reason === 'read-only' || error.code === 'DISK_FULL') throw error;
    step.onFailure(entry, error);
  };
  if (step.isLocal) {
    for (let at = 0; at < entries.length; at += LOCAL_AT_ONCE) {
      if (first.settings.signal?.aborted) throw explain(interrupted(), 'finish the tree', first);
      const some = entries.slice(at, at + LOCAL_AT_ONCE);
      await Promise.all(
        some.map((entry) => run(first, entry).catch((error: NiftpError) => fail(entry, error))),
      );
    }
    return;
  }
  const alone = (entry: Entry): Chore => ({
    size: () => sizeOf([entry]),
    mayHandBack: () => true,
    run: (call) => run(call, entry),
    fail: (error) => fail(entry, error),
  });
  const together = (group: Entry[]): Chore => ({
    files: group.length,
    size: () => sizeOf(group),
    mayHandBack: () => true,
    run: async (call) =>
      (await step.together?.run(call, group))?.forEach((one) => crew.add(alone(one))),
    fail: (error) => group.forEach((entry) => fail(entry, error)),
  });
  const chores =
    step.together
      ?.groups(entries)
      .flatMap((group) => (group.length > 1 ? together(group) : group.map(alone))) ??
    entries.map(alone);
  const crew: Crew = new Crew(
    first,
    step.parallel === 1 ? chores : largeEarly(chores),
    step.parallel,
  );
  const failure = await crew.run('known to be done');
  // Q has tidied up after a call only once that has ended, and the next step must not overtake it.
  await crew.disband();
  if (failure) throw failure as NiftpError;
}

/** Spreads large files through the first half, largest first, so that none goes on alone at the end. */
function largeEarly(chores: Chore[]): Chore[] {
  const small = chores.filter((chore) => chore.size() <= LARGE);
  const large = chores
    .filter((chore) => chore.size() > LARGE)
    .sort((one, other) => other.size() - one.size());
  const gap = small.length / 2 / large.length;
  return [
    ...large.map((chore, index) => ({ chore, rank: index * gap })),
    ...small.map((chore, rank) => ({ chore, rank })),
  ]
    .sort((one, other) => one.rank - other.rank)
    .map(({ chore }) => chore);
}

function sizeOf(entries: TreeEntry[]): number {
  return entries.reduce((sum, { kind, size = 0 }) => sum + (kind === 'file' ? size : 0), 0);
}
