/** Drives the machine for one command's attempts: `statecharts/attempts.ts` has its table. */
import {
  attempts,
  type AttemptsEvent,
  type Intent,
  type Remedy,
} from '../../statecharts/attempts.js';
import { Chart } from '../../statecharts/chart.js';
import { interrupted, NiftpError, toNiftpError } from '../common/errors.js';
import type { Meter } from '../session/meter.js';
import { sleep } from '../session/waiting.js';
import type { Call } from './call.js';

const FIRST_DELAY = 500;
const LONGEST_DELAY = 30_000;

/** What an attempt is told, and how it reports on its way. */
export interface Turn {
  intent: Intent;
  onConnected: () => void;
  onAgreed: () => void;
}

/** How an attempt ended. One that simply fails may throw instead. */
export type Verdict =
  | { type: 'complete' | 'cannot resume' | 'STOP lost' }
  | { type: 'ER lost'; error: NiftpError; remedy: Remedy }
  | { type: 'failed'; error: NiftpError };

export interface Attempted {
  meter?: Meter;
  attempt(turn: Turn): Promise<Verdict>;
  /** Whether the same command, run again, would find out what a doubtful attempt did. */
  canAskLater?(): boolean;
}

/** Makes attempts until one works, and says how many it took. */
export async function runAttempts(call: Call, work: Attempted): Promise<number> {
  const { retries, signal } = call.settings;
  const chart = new Chart(attempts, { intent: 'go on', retries, failures: 0 });
  const raise = (type: AttemptsEvent['type'], mayPass?: boolean): void =>
    void chart.raise({ type, mayPass });
  const reports = { onConnected: () => raise('connected'), onAgreed: () => raise('agreed') };
  let safe = 0;
  for (let count = 1; ; count++) {
    const verdict = await work
      .attempt({ intent: chart.context.intent, ...reports })
      .catch((thrown: unknown): Verdict => ({ type: 'failed', error: toNiftpError(thrown) }));
    if (verdict.type !== 'complete' && signal?.aborted) throw interrupted();
    if (!('error' in verdict)) {
      raise(verdict.type);
      if (chart.state === 'done') return count;
      continue;
    }
    const { error } = verdict;
    const acknowledged = work.meter?.acknowledged ?? 0;
    // A file that keeps growing also gets further each time, but must start afresh.
    if (acknowledged > safe && error.code !== 'SOURCE_CHANGED') {
      safe = acknowledged;
      raise('progress');
    }
    raise(verdict.type, mayPass(call, error));
    if (verdict.type === 'ER lost') raise(verdict.remedy, mayPass(call, error));
    const { intent, failures } = chart.context;
    if (chart.state === 'backOff') {
      await backOff(call, error, failures);
      raise('waited');
    } else {
      const staysInDoubt = intent === 'in doubt' && error.retryable && !work.canAskLater?.();
      throw chart.state === 'outcomeUnknown' || staysInDoubt ? outcomeUnknown(error) : error;
    }
  }
}

function backOff(call: Call, error: NiftpError, failures: number): Promise<void> {
  const { retries, signal } = call.settings;
  const delay = Math.min(FIRST_DELAY * 2 ** (failures - 1), LONGEST_DELAY);
  const plan = `trying again in ${delay / 1000} s (${failures} of ${retries})`;
  call.notify('retrying', `${error.message}; ${plan}`);
  return sleep(call.host.clock, delay, signal);
}

function mayPass(
  { settings, hasConnected, hasHeardReply }: Call,
  { code, retryable }: NiftpError,
): boolean {
  if (settings.insists) return retryable;
  if (code === 'DISK_FULL' || !hasConnected || (code === 'TIMED_OUT' && !hasHeardReply))
    return false;
  return retryable && (hasHeardReply || code !== 'CANNOT_CONNECT');
}

function outcomeUnknown(cause: NiftpError): NiftpError {
  const message = `${cause.message} after all was sent, so it may have been stored`;
  return new NiftpError('OUTCOME_UNKNOWN', message, { cause });
}
