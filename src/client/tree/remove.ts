import { unsupported, type NiftpError } from '../../common/errors.js';
import { plural } from '../../common/format.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import { remoteEnd } from './ends.js';
import { deepestFirst, parentOf } from './plan.js';
import { inFull } from './scanned.js';
import { forEach } from './steps.js';

/** Removes all that it can, and then rejects with the first failure if there was one. */
export async function removeTree(first: Call, top: string): Promise<void> {
  if (!first.hasOperations) throw unsupported('remove a directory');
  const end = remoteEnd(first, true);
  const failures: NiftpError[] = [];
  const kept = new Set<string>();
  const [own, ...entries] = inFull(await end.scan(top, { isExact: true }));
  for (const group of [...deepestFirst(entries), own ? [own] : []]) {
    await forEach(
      first,
      group.filter(({ name }) => !kept.has(name)),
      {
        verb: 'remove',
        run: (call, { name, kind }) =>
          end.operate(call, below(top, name), {
            do: kind === 'directory' ? 'rmdir' : 'remove',
            force: true,
          }),
        onFailure({ name }, error) {
          failures.push(error);
          for (let above = name; above !== '';) kept.add((above = parentOf(above)));
        },
      },
    );
  }
  const [failure] = failures;
  const more = failures.length > 1 ? ` (and ${plural(failures.length - 1, 'more name')})` : '';
  if (failure) throw failure.with({ message: failure.message + more, isAdvised: true });
}
