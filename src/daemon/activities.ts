import { NiftpError } from '../common/errors.js';
import type { Clock } from '../session/interfaces.js';
import { within } from '../session/waiting.js';

/** One connection. */
export interface Caller {
  address: string;
  hangUp(error: NiftpError): void;
  /** Aborted when the call is over, so that long preparations can stop. */
  signal: AbortSignal;
  /** From now on a hang-up is noticed at once. Says whether it has spoken without awaiting its answer. */
  watch?(): boolean;

  /** Why all its transfers are refused. */
  refusal?: NiftpError | undefined;
}

/** An old call whose connection has closed gets this long to read and save what it was sent. */
const GRACE = 250;

interface Activity {
  caller: Caller;
  ended: Promise<true>;
}

/** The transfers in progress in this daemon, so that a retry can replace its half-open elder. */
export class Activities {
  readonly #running = new Map<string, Activity>();

  constructor(private readonly clock: Clock) {}

  has(key: string): boolean {
    return this.#running.has(key);
  }

  /** Ends any call that holds `key`, waits for it to save its work, and takes its place. */
  async enter(key: string, caller: Caller): Promise<() => void> {
    for (let elder; (elder = this.#running.get(key));) {
      if (await within(this.clock, GRACE, elder.ended)) continue;
      elder.caller.hangUp(new NiftpError('CONNECTION_LOST', 'a new call took the transfer over'));
      await elder.ended;
    }
    let end = (): void => undefined;
    const ended = new Promise<true>((resolve) => (end = () => resolve(true)));
    this.#running.set(key, { caller, ended });
    return () => {
      this.#running.delete(key);
      end();
    };
  }
}
