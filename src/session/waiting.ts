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
