import { NiftpError, toNiftpError, interrupted } from '../common/errors.js';
import type { Meter } from '../session/meter.js';
import { sleep } from '../session/waiting.js';
import type { Call } from './call.js';
import { DEFAULT_RETRIES } from './options.js';

const FIRST_DELAY = 500;
const LONGEST_DELAY = 30_000;

/** Thrown by an attempt that has learnt something, and should be made again at once. */
export class StartAgain extends Error {}

/** Makes attempts until one works, with back-off. Gives the result and how many it took. */
export async function persist<T>(
  call: Call,
  meter: Meter | undefined,
  attempt: () => Promise<T>,
): Promise<{ result: T; attempts: number }> {
  const { retries = DEFAULT_RETRIES, signal } = call.options;
  let failures = 0;
  let safe = 0;
  for (let attempts = 1; ; attempts++) {
    try {
      return { result: await attempt(), attempts };
    } catch (thrown) {
      if (signal?.aborted) throw interrupted();
      if (thrown instanceof StartAgain) continue;
      const error = toNiftpError(thrown);
      // A bad line may drop any number of times, so long as each call gets further.
      // A file that keeps growing also gets further each time, but must start afresh.
      if (meter && meter.acknowledged > safe && error.code !== 'SOURCE_CHANGED')
        [failures, safe] = [0, meter.acknowledged];
      if (!isWorthRetrying(call, error) || failures >= retries) throw error;
      const delay = Math.min(FIRST_DELAY * 2 ** failures++, LONGEST_DELAY);
      call.notify(
        'retrying',
        `${error.message}; trying again in ${delay / 1000} s (${failures} of ${retries})`,
      );
      await sleep(call.host.clock, delay, signal);
    }
  }
}

function isWorthRetrying(
  { options, hasConnected, hasHeardReply }: Call,
  { code, retryable }: NiftpError,
): boolean {
  if (options.retries !== undefined) return retryable;
  // Unless retries were asked for, a wrong address or a full disk is reported at once.
  if (code === 'DISK_FULL' || !hasConnected || (code === 'TIMED_OUT' && !hasHeardReply))
    return false;
  return retryable && (hasHeardReply || code !== 'CANNOT_CONNECT');
}
