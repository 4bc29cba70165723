import { basename } from 'node:path';
import { NiftpError } from '../common/errors.js';
import type { Call } from './call.js';
import { routeTo, withCall } from './connect.js';
import type { PutOptions, TransferResult } from './options.js';
import { isDirectory, send } from './put.js';

type Outcome = TransferResult | NiftpError;

export interface PutManyOptions extends PutOptions {
  /** Calls to make side by side. By default one, and more for dozens of files. */
  parallel?: number;
  /** Hears of each file as it ends. */
  onResult?: (path: string, result: Outcome) => void;
}

/** Each file waits for two round trips and two flushes, which calls side by side can share. */
const FILES_PER_CALL = 32;
const MOST_CALLS = 32;

/** After these, no later file would fare better. */
const FATAL = [
  'USAGE',
  'INTERRUPTED',
  'CANNOT_CONNECT',
  'CONNECTION_LOST',
  'TIMED_OUT',
  'UNTRUSTED_PEER',
  'USER_UNKNOWN',
  'BAD_PASSWORD',
  'ACCOUNT_UNKNOWN',
  'BAD_ACCOUNT_PASSWORD',
  'NO_CREDIT',
];

/**
 * Sends files into a directory, and gives each one's result or error in order. A file that fails
 * does not stop the rest, but a failure of the call itself rejects.
 */
export async function putMany(
  paths: string[],
  url: string,
  options: PutManyOptions = {},
): Promise<Outcome[]> {
  const route = routeTo(url, options);
  checkDistinct(paths, route.path);
  const waiting = [...paths.entries()].reverse();
  const results: Outcome[] = [];
  const extras: Promise<void>[] = [];
  let fatal: NiftpError | undefined;

  const work = async (call: Call, isExtra: boolean): Promise<void> => {
    for (let entry; !fatal && (entry = waiting.pop());) {
      const [index, path] = entry;
      const sending = send(call, path, route, options.mode ?? 'replace-or-make', options);
      const result = await sending.catch((error: unknown) => error as NiftpError);
      // Q may have no room for an extra call, so one that meets trouble leaves it to the first.
      if (isExtra && result instanceof NiftpError && result.retryable)
        return void waiting.push(entry);
      results[index] = result;
      if (result instanceof NiftpError && FATAL.includes(result.code)) fatal ??= result;
      else options.onResult?.(path, result);
      // Another program may serve one call at a time, so the extras wait until Q proves to be niftp.
      while (call.isExtended && extras.length < callsFor(paths.length, options) - 1)
        extras.push(withCall(route, { ...options, retries: 0 }, (extra) => work(extra, true)));
    }
  };

  await withCall(route, options, async (call) => {
    await work(call, false);
    await Promise.all(extras);
    await work(call, false);
  });
  if (fatal) throw fatal;
  return results;
}

function callsFor(files: number, options: PutManyOptions): number {
  const { parallel, via, limitRate, control, onTrace, onCapture } = options;
  const needsOneCall = via || limitRate || control || onTrace || onCapture;
  return Math.min(
    files,
    parallel ?? (needsOneCall ? 1 : Math.min(Math.ceil(files / FILES_PER_CALL), MOST_CALLS)),
  );
}

function checkDistinct(paths: string[], directory: string): void {
  if (paths.length > 1 && !isDirectory(directory)) {
    throw new NiftpError('USAGE', 'several files need a URL that ends in a slash');
  }
  const seen = new Map<string, string>();
  for (const path of paths) {
    const earlier = seen.get(basename(path)) ?? path;
    if (earlier !== path)
      throw new NiftpError(
        'USAGE',
        `${earlier} and ${path} would get the same name; send them one by one`,
      );
    seen.set(basename(path), path);
  }
}
