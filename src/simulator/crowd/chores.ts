/** What `niftp rm`, `mv`, `put -r` and `get -r` do, for a caller in a crowd. */
import { Call, type Route } from '../../client/call.js';
import { ask } from '../../client/operations.js';
import { settingsFrom } from '../../client/options/settings.js';
import type { AnyOptions } from '../../client/options/types.js';
import { copyTree } from '../../client/tree/copy.js';
import type { Deed } from './history.js';

export async function runChore(
  route: Route,
  options: AnyOptions,
  { chore, name = '', other }: Deed,
  tree: string,
): Promise<void> {
  const call = new Call(route, settingsFrom({ ...options, keepsTime: true }));
  try {
    if (chore === 'remove' || chore === 'move')
      return void (await ask(call, name, {
        do: chore,
        to: chore === 'move' ? other?.name : undefined,
      }));
    const words =
      chore === 'put tree'
        ? ({ verb: 'put', sources: [`${tree}/`], destination: '' } as const)
        : ({ verb: 'get', sources: [''], destination: `${tree}/` } as const);
    const { failures } = await copyTree({
      type: 'tree',
      ...words,
      sources: [...words.sources],
      call,
      options: {},
    });
    // A file that goes between the listing and its turn simply is not in the copy.
    const failure = failures.find(({ code }) => code !== 'NOT_FOUND' || chore === 'put tree');
    if (failure) throw failure;
  } finally {
    void call.close();
  }
}
