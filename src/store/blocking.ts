/**
 * A call that the system answers from its cache costs less than the hand-over to a thread. But it
 * holds up every other transfer, so reads and writes may block for only so long.
 */

/** In milliseconds, for each turn of the event loop. */
const BUDGET = 4;
/** After one call has overspent the budget, threads serve for this many times as long as it took. */
const PENALTY = 10;

let spent = 0;
let threadsUntil = 0;

export function mayBlock(): boolean {
  return spent < BUDGET && performance.now() >= threadsUntil;
}

export function blocking<T>(work: () => T): T {
  const started = performance.now();
  const result = work();
  const ended = performance.now();
  if (spent === 0) setImmediate(() => (spent = 0));
  spent += ended - started;
  if (ended - started > BUDGET) threadsUntil = ended + (ended - started) * PENALTY;
  return result;
}

/** For work on names and attributes, which is never given to a thread. */
export function promptly<T>(work: () => T): Promise<T> {
  return new Promise((resolve) => resolve(work()));
}
