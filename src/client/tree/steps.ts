import type { TreeEntry } from '../../attributes/tree-lines.js';
import { interrupted, type NiftpError } from '../../common/errors.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { Crew } from '../crew.js';

export interface Step<Entry> {
  /** As in "cannot make". */
  verb: string;
  /** It needs no call. */
  isLocal?: boolean;
  parallel?: number | undefined;
  run(call: Call, entry: Entry): Promise<unknown>;
  onFailure(entry: Entry, error: NiftpError): void;
}

const LOCAL_AT_ONCE = 32;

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
  const chores = entries.map((entry) => ({
    size: () => (entry.kind === 'file' ? (entry.size ?? 0) : 0),
    mayHandBack: () => true,
    run: (call: Call) => run(call, entry),
    fail: (error: NiftpError) => fail(entry, error),
  }));
  const crew = new Crew(first, chores, step.parallel);
  const failure = await crew.run('done');
  // Q has tidied up after a call only once that has ended, and the next step must not overtake it.
  await crew.disband();
  if (failure) throw failure as NiftpError;
}
