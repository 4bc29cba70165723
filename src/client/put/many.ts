import { setMaxListeners } from 'node:events';
import { basename } from 'node:path';
import { isRepeatable } from '../../attributes/modes.js';
import { NiftpError } from '../../common/errors.js';
import { plural } from '../../common/format.js';
import { namesNoFile } from '../../transport/address.js';
import { BatchNote } from './batch-note.js';
import type { Call } from '../call.js';
import { routeTo, withCall } from '../route.js';
import { DEFAULT_MODE, type PutOptions, type TransferResult } from '../options.js';
import { send } from './input.js';

type FileResult = TransferResult | NiftpError;

export interface PutManyOptions extends PutOptions {
  /** Calls to make side by side. By default one, and more for dozens of files to be replaced. */
  parallel?: number;
  /** Hears of each file as it ends. */
  onResult?: (path: string, result: FileResult) => void;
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
  given: PutManyOptions = {},
): Promise<FileResult[]> {
  // Every call listens to the signal, which is more than the caller's own may allow.
  const signal = given.signal && AbortSignal.any([given.signal]);
  if (signal) setMaxListeners(0, signal);
  const options = { ...given, signal, mode: given.mode ?? DEFAULT_MODE };
  const route = routeTo(url, options);
  checkDistinct(paths, route.path);
  // Q may have no room for an extra call, so one that meets trouble hands its file to the first.
  // That starts the file afresh, which only some modes can bear.
  const mayHandBack = isRepeatable(options.mode);
  const extraOptions = mayHandBack ? { ...options, retries: 0 } : options;
  const calls = Math.min(
    paths.length,
    options.parallel ?? (mayHandBack ? usualCalls(paths.length, options) : 1),
  );
  const waiting = [...paths.entries()].reverse();
  const results: FileResult[] = [];
  const extras: Promise<void>[] = [];
  const failures: unknown[] = [];
  let batch: BatchNote | undefined;

  const work = async (call: Call, isExtra: boolean): Promise<void> => {
    for (let entry; failures.length === 0 && (entry = waiting.pop());) {
      const [index, path] = entry;
      const result = await send(call, path, route, options.mode, {
        batch: batch?.entry(index),
      }).catch((error: unknown) => error as NiftpError);
      const error = result instanceof NiftpError ? result : undefined;
      if (error?.retryable && isExtra && mayHandBack) return void waiting.push(entry);
      if (error && FATAL.includes(error.code)) throw error;
      results[index] = result;
      options.onResult?.(path, result);
      // Another program may serve one call at a time, so the extras wait until Q proves to be niftp.
      while (call.isExtended && extras.length < calls - 1)
        extras.push(withCall(route, extraOptions, (extra) => work(extra, true)).catch(stopAll));
    }
  };
  const stopAll = (error: unknown): void => void failures.push(error);

  await withCall(route, options, async (call) => {
    if (!mayHandBack && paths.length > 1)
      batch = await BatchNote.load(call, options.mode, route.path, paths);
    await work(call, false).catch(stopAll);
    await Promise.all(extras);
    await work(call, false).catch(stopAll);
  });
  // Last of all, since a user who kills the command while it hangs up will run it again.
  const sent = results.filter((result) => !(result instanceof NiftpError));
  await (sent.length === paths.length ? batch?.remove() : batch?.leave());
  if (failures.length === 0) return results;
  throw withCountOfRest(failures[0], paths.length - results.filter(Boolean).length - 1);
}

function withCountOfRest(error: unknown, rest: number): unknown {
  if (!(error instanceof NiftpError) || rest <= 0) return error;
  return error.with({ message: `${error.message} (${plural(rest, 'more file')} not sent)` });
}

function usualCalls(
  files: number,
  { via, limitRate, control, onTrace, onCapture }: PutOptions,
): number {
  const needsOneCall = via || limitRate || control || onTrace || onCapture;
  return needsOneCall ? 1 : Math.min(Math.ceil(files / FILES_PER_CALL), MOST_CALLS);
}

function checkDistinct(paths: string[], directory: string): void {
  if (paths.length > 1 && !namesNoFile(directory)) {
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
