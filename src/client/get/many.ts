import { usage, type NiftpError } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { makeLocalPath } from '../../store/operations.js';
import { namesNoFile } from '../../transport/address.js';
import { checkOperands } from '../many/operands.js';
import { resolve } from '../many/resolve.js';
import { run } from '../many/run.js';
import { askForChannels, forWorkerPool } from '../many/worker-pool.js';
import { checkNoMode, warnOfUnknownOptions } from '../options/check.js';
import type { GetOptions, Output, TransferResult } from '../options/types.js';
import { byHost, callTo } from '../route.js';
import { readingMode } from './commands.js';

export interface GetManyOptions extends Omit<GetOptions, 'onDone'> {
  /** Connections to use side by side. By default, many files share one. */
  parallel?: number;
  /** Hears of each file as it ends, while fetching it again would still do nothing twice. */
  onResult?: (name: string, result: TransferResult | NiftpError) => unknown;
}

/**
 * Fetches files into a directory, or one after another into a stream. A name that no file has is
 * tried as a pattern. A file that fails does not stop the rest, but a failure of a call rejects.
 */
export async function getMany(
  urls: string[],
  output?: Output,
  options: GetManyOptions = {},
): Promise<(TransferResult | NiftpError)[]> {
  checkOperands({ verb: 'get', sources: urls, destination: output, kinship: options.kinship });
  warnOfUnknownOptions(options);
  const isOrdered = typeof output === 'object';
  if (!isOrdered) checkNoMode('a get', options);
  const parallel = isOrdered ? 1 : options.parallel;
  const servers = byHost(urls).map(({ url, paths: names }) => {
    if (names.some(namesNoFile)) throw usage('one of the URLs names a directory; -r copies a tree');
    return { call: callTo(url, forWorkerPool(options)).call, names };
  });
  const results: (TransferResult | NiftpError)[] = [];
  const report = (name: string, result: TransferResult | NiftpError): unknown => {
    results.push(result);
    return options.onResult?.(name, result);
  };
  try {
    for (const { call, names } of servers)
      if (names.some(isPattern)) askForChannels(call, parallel);
    const resolved = await resolve({ type: 'get', servers, output, mode: readingMode(options) });
    for (const { call, items, unmatched } of resolved) {
      for (const [pattern, error] of unmatched) await report(pattern, error);
      if (options.mkpath && typeof output === 'string' && items[0]?.path)
        await makeLocalPath(call.host, output);
      await run(call, items, {
        participle: 'fetched',
        parallel,
        isOrdered: parallel === 1,
        onDone: ({ name }, result) => report(name, result),
        onFailure: ({ name }, error) => report(name, error),
      });
    }
  } finally {
    await Promise.all(servers.map(({ call }) => call.close()));
  }
  return results;
}
