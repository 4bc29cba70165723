/** A tree as far as plain listings can show it, for a Q that has no other way. */
import { toNiftpError } from '../../common/errors.js';
import { withCommas } from '../../common/format.js';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { isOwnName } from '../../store/paths.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import { listingTooLong, listOn, nameBehind } from '../get/list.js';
import { isPlainName } from '../get/patterns.js';

/** A server must not be able to make a tree endless. */
const MOST_NAMES = 2_000_000;

const UNKNOWN = { size: undefined, time: undefined, bits: undefined };

/** Undefined also where Q will not say. */
export function kindByListing(call: Call, path: string): Promise<TreeEntry['kind'] | undefined> {
  return listOn(call, path === '.' ? '' : path).then(
    () => 'directory',
    (thrown: unknown) => {
      const error = toNiftpError(thrown);
      if (error.retryable) throw error;
      return error.code === 'WRONG_TYPE' ? 'file' : undefined;
    },
  );
}

export async function scanByListings(call: Call, top: string): Promise<TreeEntry[]> {
  const all: TreeEntry[] = [];
  /** Such a Q follows links, so a directory that lists just as one above it does is taken for a loop. */
  async function visit(own: TreeEntry, above: string[]): Promise<void> {
    all.push(own);
    const entries = await listOn(call, below(top, own.name)).catch((thrown: unknown) => {
      const error = toNiftpError(thrown);
      if (
        error.retryable ||
        error.code === 'TOO_BIG' ||
        (own.name === '' && (error.reason || !['NOT_FOUND', 'WRONG_TYPE'].includes(error.code)))
      )
        throw error;
      if (own.name === '' && error.code === 'NOT_FOUND') all.pop();
      else if (own.name === '') own.kind = 'file';
      else own.isUnread = true;
      return [];
    });
    if (all.length + entries.length > MOST_NAMES)
      throw listingTooLong(`${withCommas(MOST_NAMES)} names`);
    const likeness = JSON.stringify(entries);
    if (above.includes(likeness)) return void (own.isUnread = true);
    for (const { name: shown, isDirectory, size, modified } of entries) {
      const last = nameBehind(shown);
      const name = own.name ? `${own.name}/${last}` : last;
      if (!isPlainName(last) || isOwnName(last)) {
        call.warnOnce(`${last} is passed over, as that is no plain name`);
        continue;
      }
      const time = modified && !isNaN(modified.getTime()) ? modified.getTime() * 1000 : undefined;
      const entry: TreeEntry = {
        ...UNKNOWN,
        name,
        kind: isDirectory ? 'directory' : 'file',
        size,
        time,
      };
      if (isDirectory) await visit(entry, [...above, likeness]);
      else all.push(entry);
    }
  }
  await visit({ ...UNKNOWN, name: '', kind: 'directory' }, []);
  return all;
}
