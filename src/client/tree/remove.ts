import { unsupported, type NiftpError } from '../../common/errors.js';
import { plural } from '../../common/format.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import { run } from '../many/run.js';
import { stepsBefore } from './changes.js';
import { remoteEnd } from './ends.js';
import { inFull } from './scanned.js';
import { deepestFirst, parentOf, upwardFrom } from './tree.js';

/** Removes all that it can, and then rejects with the first failure if there was one. */
export async function removeTree(first: Call, top: string): Promise<void> {
  if (!first.partner.hasOperations) throw unsupported('remove a directory');
  const end = remoteEnd(first, true);
  const failures: NiftpError[] = [];
  let hasTopFailed = false;
  const kept = new Set<string>();
  const [own, ...entries] = inFull(await end.scan(top, { isExact: true }));
  // The user's name for the tree may lead through something in it that is about to go.
  const directTop = (own?.kind === 'directory' ? own.target : undefined) ?? top;
  for (const group of [...deepestFirst(entries), own ? [own] : []]) {
    const items = group
      .filter(({ name }) => !kept.has(name))
      .map(({ name: inTree, kind }) => {
        const name = below(directTop, inTree);
        const operation = { do: kind === 'directory' ? 'rmdir' : 'remove', force: true } as const;
        const stepsAtServer = stepsBefore(inTree, name) - 1;
        return {
          verb: 'operate',
          name,
          inTree,
          operation,
          action: `remove ${below(top, inTree)}`,
          stepsAtServer,
        } as const;
      });
    await run(first, items, {
      participle: 'known to be done',
      onDone: () => undefined,
      onFailure({ inTree }, error) {
        if (error.reason === 'read-only') throw error;
        failures.push(error);
        hasTopFailed ||= inTree === '';
        for (const name of upwardFrom(inTree)) kept.add(parentOf(name));
      },
    });
  }
  const [failure] = failures;
  // If the top itself has failed, the caller's message already names it.
  if (failure && hasTopFailed) throw failure;
  const more = failures.length > 1 ? ` (and ${plural(failures.length - 1, 'more name')})` : '';
  if (failure) throw failure.with({ message: failure.message + more, isAdvised: true });
}
