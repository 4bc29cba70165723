import type { Limits } from '../site.js';

/** Of one address's callers beyond a limit, this many at a time are told so. */
const MOST_BEING_REFUSED = 32;

/** The count of calls and channels that a daemon is serving, against its limits. */
export class Places {
  taken = 0;
  readonly #byAddress = new Map<string, number>();
  readonly #refusing = new Map<string, number>();

  constructor(private readonly limits: Pick<Limits, 'connections' | 'connectionsPerAddress'>) {}

  /** How many channels a call may have: half of what is free, so as to leave room for others. */
  roomFor(address: string): number {
    const free = Math.min(this.limits.connections - this.taken, this.#freeFor(address));
    return Math.ceil(free / 2);
  }

  /** With a `refusal` there was no place. With `isUnheard` too, the call should simply be dropped. */
  take(address: string): { refusal?: string; isUnheard?: boolean; give: () => void } {
    const { connections, connectionsPerAddress } = this.limits;
    if (this.#freeFor(address) <= 0) {
      return {
        refusal: `the daemon allows ${connectionsPerAddress} connections from one address`,
        isUnheard: count(this.#refusing, address, 1) > MOST_BEING_REFUSED,
        give: () => void count(this.#refusing, address, -1),
      };
    }
    if (this.taken >= connections) {
      const refusal = `the daemon is at its limit of ${connections} connections`;
      return { refusal, give: () => undefined };
    }
    const change = (by: number): void => {
      this.taken += by;
      count(this.#byAddress, address, by);
    };
    change(1);
    return { give: () => change(-1) };
  }

  #freeFor(address: string): number {
    return this.limits.connectionsPerAddress - (this.#byAddress.get(address) ?? 0);
  }
}

function count(counts: Map<string, number>, address: string, change: number): number {
  const sum = (counts.get(address) ?? 0) + change;
  if (sum > 0) counts.set(address, sum);
  else counts.delete(address);
  return sum;
}
