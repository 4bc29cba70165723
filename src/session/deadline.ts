/**
 * When the data phase gives up on the peer.
 *
 * While a transfer runs, only silence counts, since a peer that is paused or waiting for its disk may
 * rightly send nothing but keep-alives. But some commands must be answered as soon as they are read,
 * and whatever comes before the answer is discarded. That may be a slow line emptying, or a peer that
 * will never answer, so such a wait has a limit however much comes.
 */
import type { NiftpError } from '../common/errors.js';
import type { Channel } from './channel.js';
import { timedOut, unanswered } from './surprises.js';

/** What an end is waiting for from its peer. */
export type Awaited =
  /** It is this end's turn. */
  | 'nothing'
  /** Any sign of life will do. */
  | 'traffic'
  /** One command, after which the transfer goes on or ends in good order. */
  | 'answer'
  /** The answer to our QR(E) or ES(E). The transfer has failed, so there is little to wait for. */
  | 'error answer';

/** The longest wait for an answer, in time-outs. */
const LONGEST_DRAIN = 10;

export class Deadline {
  #awaited: Awaited = 'nothing';
  #since = 0;
  #lastMarkAt = -Infinity;

  constructor(
    private readonly channel: Channel,
    private readonly seconds: number,
  ) {}

  /** Starts the time again if the kind of wait has changed. */
  expect(awaited: Awaited): void {
    if (awaited === this.#awaited) return;
    this.#awaited = awaited;
    this.#since = this.channel.clock.now();
  }

  /** A mark of the open window has come out of the line, so the answer may be behind it. */
  noteMarkDrained(): void {
    this.#lastMarkAt = this.channel.clock.now();
  }

  get at(): number {
    if (this.#awaited === 'nothing') return Infinity;
    const { lastProgress, lastDataTaken } = this.channel;
    const timeout = this.seconds * 1000;
    const renewedAt =
      this.#awaited === 'error answer' ? Math.max(this.#lastMarkAt, lastDataTaken) : lastProgress;
    const due = Math.max(this.#since, renewedAt) + timeout;
    return this.#awaited === 'traffic' ? due : Math.min(due, this.#since + LONGEST_DRAIN * timeout);
  }

  /** The error for a deadline that has passed. */
  error(): NiftpError {
    const now = this.channel.clock.now();
    const wasSilent = now >= this.channel.lastProgress + this.seconds * 1000;
    return wasSilent ? timedOut(this.seconds) : unanswered(Math.round((now - this.#since) / 1000));
  }
}
