import type { NiftpError } from '../../common/errors.js';
import { parseLocation } from '../../transport/address.js';
import { checkOperands } from '../many/operands.js';
import { resolve } from '../many/resolve.js';
import { run } from '../many/run.js';
import { checkNoMode } from '../options/check.js';
import type { CallOptions } from '../options/types.js';
import { withCall } from '../route.js';

/** Renames within one host. A file at the new name is replaced; a directory there, or a last slash, means "into it". */
export async function move(from: string, to: string, options: CallOptions = {}): Promise<void> {
  await moveAll([from], to, options, (_url, error) => {
    if (error) throw error;
  });
}

/** Moves each in turn. Several can only go into a directory. One that fails does not stop the rest. */
export async function moveAll(
  urls: string[],
  to: string,
  options: CallOptions,
  onResult: (url: string, error: NiftpError | undefined) => void,
): Promise<void> {
  checkOperands({ verb: 'move', sources: urls, destination: to });
  checkNoMode('a move', options);
  const names = urls.map((url) => parseLocation(url).path);
  const urlOfName = new Map(names.map((name, index) => [name, urls[index]]));
  await withCall(to, options, async (call, target) => {
    const items = await resolve({ type: 'move', call, names, target });
    await run(call, items, {
      participle: 'moved',
      isOrdered: true,
      onDone: ({ source }) => onResult(urlOfName.get(source) ?? source, undefined),
      onFailure: ({ source }, error) => onResult(urlOfName.get(source) ?? source, error),
    });
  });
}
