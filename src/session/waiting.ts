import { turnsOfEach } from '../common/turns.js';
import type { Clock } from './interfaces.js';

export function sleep(clock: Clock, milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      cancel();
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const cancel = clock.after(signal?.aborted ? 0 : milliseconds, wake);
    signal?.addEventListener('abort', wake);
  });
}

/** The result of `work`, or undefined if it takes longer than that. The work goes on. */
export async function within<T>(
  clock: Clock,
  milliseconds: number,
  work: Promise<T>,
): Promise<T | undefined> {
  let cancel = (): void => undefined;
  const late = new Promise<undefined>((resolve) => {
    cancel = clock.after(milliseconds, () => resolve(undefined));
  });
  return Promise.race([work, late]).finally(cancel);
}

export const STEPS_IN_TURN = 100;

const longWork = turnsOfEach(1);

/** Long pieces of work go on one in each turn of the event loop, so many delay others no more than one. */
export function giveWay(clock: Clock): Promise<void> {
  return longWork(clock).take(() => sleep(clock, 0));
}

/** Gives a function to await after each step, or few steps, of long work. Now and then it gives way. */
export function pacer(clock: Clock): (steps?: number) => Promise<void> | undefined {
  let done = 0;
  return (steps = 1) => {
    if ((done += steps) < STEPS_IN_TURN) return undefined;
    done = 0;
    return giveWay(clock);
  };
}

/** The result of `work`, or undefined as soon as the signal is aborted. The work goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T | undefined> {
  let giveUp = (): void => undefined;
  const aborted = new Promise<undefined>((resolve) => (giveUp = () => resolve(undefined)));
  if (signal.aborted) giveUp();
  signal.addEventListener('abort', giveUp);
  return Promise.race([work, aborted]).finally(() => signal.removeEventListener('abort', giveUp));
}
