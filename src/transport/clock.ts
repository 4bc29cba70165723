import type { Clock } from '../session/interfaces.js';

const ORIGIN = performance.timeOrigin;
const LONGEST_TIMER = 2 ** 31 - 1;

export const realClock: Clock = {
  now: () => ORIGIN + performance.now(),
  after(milliseconds, callback) {
    if (milliseconds <= 0) {
      const immediate = setImmediate(callback);
      return () => clearImmediate(immediate);
    }
    const timer = setTimeout(callback, Math.min(milliseconds, LONGEST_TIMER));
    return () => clearTimeout(timer);
  },
};
