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

const STEPS_IN_TURN = 50;

/** Gives a function to await at each step of long work, which now and then lets others have a turn. */
export function pacer(clock: Clock): () => Promise<void> | undefined {
  let steps = 0;
  return () => (++steps % STEPS_IN_TURN === 0 ? sleep(clock, 0) : undefined);
}

/** The result of `work`, or undefined as soon as the signal is aborted. The work goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T | undefined> {
  let giveUp = (): void => undefined;
  const aborted = new Promise<undefined>((resolve) => (giveUp = () => resolve(undefined)));
  if (signal.aborted) giveUp();
  signal.addEventListener('abort', giveUp);
  return Promise.race([work, aborted]).finally(() => signal.removeEventListener('abort', giveUp));
}
