import type { Sink } from '../session/interfaces.js';

/** For a sender that repeats the end of a transfer that has been stored already. */
export function discardingSink(mark: number): Sink {
  const nothing = (): undefined => undefined;
  const done = (): Promise<void> => Promise.resolve();
  return {
    start: { mark, position: 0, state: '' },
    write: nothing,
    congestion: nothing,
    mark: nothing,
    rewind: nothing,
    secure: done,
    commit: done,
  };
}
