import { posix } from 'node:path';
import { toNiftpError, unless } from '../../common/errors.js';
import { isPattern, shownName } from '../../common/names.js';
import type { Call } from '../call.js';
import type { CallOptions } from '../options/types.js';
import { withCall } from '../route.js';
import { listOn, nameBehind, type ListEntry } from './list.js';
import { expand } from './patterns.js';

/** What `ls` shows: a directory's contents or, failing that, the file of that name or the matches. */
export function show(url: string, options: CallOptions): Promise<ListEntry[]> {
  return withCall(url, options, (call, path) =>
    listOn(call, path).catch(async (error: unknown) => {
      const { code } = toNiftpError(error);
      const mayBeOther = code === 'WRONG_TYPE' || (code === 'NOT_FOUND' && isPattern(path));
      if (!mayBeOther || path.endsWith('/')) throw error;
      const finding = code === 'WRONG_TYPE' ? fileAt(call, path) : expand(call, path);
      const found = (await unless(finding, 'NOT_FOUND', 'WRONG_TYPE')) ?? [];
      if (found.length === 0) throw error;
      return found.map((entry) => ({ ...entry, name: shownName(entry.name) }));
    }),
  );
}

async function fileAt(call: Call, path: string): Promise<ListEntry[]> {
  const beside = await listOn(call, path.replace(/[^/]*$/, ''));
  return beside
    .filter(({ name }) => nameBehind(name) === posix.basename(path))
    .map((entry) => ({ ...entry, name: path }));
}
