import { State, type Edition } from '../attributes/edition.js';
import { EDITIONS } from '../attributes/editions.js';
import { readExtension, writeExtension } from '../attributes/extension.js';
import type { Mode } from '../attributes/modes.js';
import { Attribute, numberIn, setTo } from '../attributes/table.js';
import { messagesIn, reportedError } from '../attributes/verdict.js';
import { shortHash } from '../common/bytes.js';
import { NiftpError, interrupted } from '../common/errors.js';
import { Channel } from '../session/channel.js';
import type { Link } from '../session/interfaces.js';
import { initiate, type Conclusion, type Initiative } from '../session/p.js';
import type { Host } from '../store/host.js';
import type { Parameter } from '../wire/level0.js';
import { DEFAULT_TIMEOUT, type AnyOptions, type Notice } from './options.js';

/** The way to one Q. */
export interface Route {
  host: Host;
  /** Names the Q in resume notes. */
  id: string;
  user: string | undefined;
  dial(): Promise<Link>;
}

interface Dialogue extends Initiative {
  /** Q has something to do after STOP, and P wants to hear that it did. */
  confirm?: boolean;
}

export interface Exchange extends Pick<Conclusion, 'error' | 'reply' | 'outcome'> {
  /** Q is known to have heard the STOP. */
  confirmed: boolean;
}

/**
 * A connection to Q, made when needed and kept for as many transfers as Q will take on it. It holds
 * the command's options for them all.
 */
export class Call {
  readonly host: Host;
  readonly user: string | undefined;
  readonly edition: Edition;
  readonly timeoutSeconds: number;
  /** How far any attempt has got. */
  hasConnected = false;
  hasHeardReply = false;
  /** Q has shown that it speaks our edition. */
  hasUnderstood = false;
  /** Q is niftp. */
  isExtended = false;
  #channel: Channel | undefined;
  readonly #warnings = new Set<string>();

  constructor(
    readonly route: Route,
    readonly options: AnyOptions,
  ) {
    this.host = route.host;
    this.user = route.user;
    this.edition = EDITIONS[options.edition ?? 1977];
    this.timeoutSeconds = options.timeout ?? DEFAULT_TIMEOUT;
    options.signal?.addEventListener('abort', this.#interrupt);
  }

  /** Names a command's resumption state, which only the same command may find. */
  keyFor(mode: Mode, ...facts: unknown[]): string {
    return shortHash(this.route.id, this.user, this.edition.year, mode, ...facts);
  }

  /** Another transfer would need no new connection. */
  get isOpen(): boolean {
    return this.#channel !== undefined && !this.#channel.closed;
  }

  newTransferId(): number {
    return parseInt(this.host.random().slice(0, 4), 16);
  }

  notify(kind: Notice['kind'], text: string): void {
    this.options.onNotice?.({ kind, text });
  }

  warnOnce(text: string): void {
    if (!this.#warnings.has(text)) this.notify('warning', text);
    this.#warnings.add(text);
  }

  /** One transfer, with Q's own account of any failure where Q can give one. */
  async exchange(dialogue: Dialogue): Promise<Exchange> {
    const conclusion = await this.#initiate(dialogue);
    const { reply, outcome, verdict, reusable } = conclusion;
    const hasQuestion =
      outcome?.peerStatus !== undefined || (dialogue.confirm && !conclusion.error);
    const account =
      verdict ??
      (hasQuestion && this.isExtended && reusable ? await this.#askOutcome() : undefined);
    const error = account ? this.#weigh(conclusion, account) : conclusion.error;
    return { error, reply, outcome, confirmed: account !== undefined };
  }

  async close(): Promise<void> {
    await this.#hangUp(true);
    this.options.signal?.removeEventListener('abort', this.#interrupt);
  }

  async #initiate(dialogue: Dialogue): Promise<Conclusion> {
    const accept: Dialogue['accept'] = (reply) => {
      for (const { kind, text } of messagesIn(reply)) this.notify(kind, text);
      return dialogue.accept(reply);
    };
    for (;;) {
      const wasIdle = this.#channel !== undefined;
      const channel = (this.#channel ??= await this.#connect());
      const asked = this.host.clock.now();
      const conclusion = await initiate(channel, this, { ...dialogue, accept });
      const { reply, error, reusable } = conclusion;
      this.hasHeardReply ||= reply !== undefined;
      const extension = readExtension('Q', reply?.parameters ?? []);
      this.isExtended = extension !== undefined;
      this.hasUnderstood ||= reply?.name === 'RPOS' || this.isExtended;
      if (!reusable) await this.#hangUp(error?.code !== 'TIMED_OUT');
      // Q may have closed a connection that lay idle, which is no failure of this transfer.
      const wentStale = wasIdle && !reply && error?.code === 'CONNECTION_LOST';
      // Q says "wait" after a third of the time-out. Believed any sooner, it could keep us spinning.
      const hasWorked = this.host.clock.now() - asked >= (this.timeoutSeconds * 1000) / 6;
      const isPreparing = reply?.name === 'RNEG' && extension?.wait && hasWorked;
      if (!wentStale && !isPreparing) return conclusion;
    }
  }

  /** The 1977 edition has no STOPACK, so a niftp Q gives its account as the answer to an SFT. */
  async #askOutcome(): Promise<Parameter[] | undefined> {
    const offer = setTo(Attribute.specialOptions, writeExtension('P', { outcome: true }));
    const accept = (): Promise<undefined> => Promise.resolve(undefined);
    const answer = this.#channel && (await initiate(this.#channel, this, { offer, accept }));
    if (!answer?.reusable) await this.#hangUp(false);
    return answer?.reply?.parameters;
  }

  #weigh(
    { error, outcome, reply, verdict }: Conclusion,
    account: Parameter[],
  ): NiftpError | undefined {
    const state = numberIn(account, Attribute.state) ?? State.complete;
    const complains = verdict
      ? state !== State.complete
      : readExtension('Q', account)?.error !== undefined;
    if (!complains || reply?.name !== 'RPOS' || (error && outcome?.peerStatus === undefined))
      return error;
    const said = reportedError(this.edition, account, 'Q');
    if (error && messagesIn(account).length === 0) return error.with({ state });
    return said.with({
      message: `at the other end, ${said.message}`,
      retryable: error?.retryable ?? false,
      state: verdict ? state : (error?.state ?? State.endedWithProblem),
    });
  }

  async #connect(): Promise<Channel> {
    const { onTrace, onCapture, signal } = this.options;
    if (signal?.aborted) throw interrupted();
    const link = await this.route.dial();
    this.hasConnected = true;
    onCapture?.('P', 'call');
    const channel = new Channel(link, this.host.clock, 'P', {
      trace: onTrace,
      capture: onCapture,
      commandLimit: 0x10000,
    });
    if (signal?.aborted) channel.abort(interrupted());
    return channel;
  }

  async #hangUp(politely: boolean): Promise<void> {
    const channel = this.#channel;
    if (politely) await channel?.close();
    else channel?.abort(interrupted());
    this.#channel = undefined;
  }

  /** The connection simply breaks, which is what lets every kind of Q keep its partial file. */
  readonly #interrupt = (): void => this.#channel?.abort(interrupted());
}
