import { State, type Edition } from '../attributes/edition.js';
import type { Mode } from '../attributes/modes.js';
import { Attribute, numberIn } from '../attributes/table.js';
import { messagesIn, reportedError } from '../attributes/verdict.js';
import { shortHash } from '../common/bytes.js';
import { interrupted, type NiftpError } from '../common/errors.js';
import type { Dialler } from '../line/dialler.js';
import { Channel } from '../session/channel.js';
import type { Link } from '../session/interfaces.js';
import { initiate, type Conclusion, type Initiative } from '../session/p.js';
import type { Observer } from '../session/witness.js';
import type { Host } from '../store/host.js';
import type { Parameter } from '../wire/level0.js';
import type { Notice } from './options/types.js';
import type { CallSoFar, Partner } from './partners/partner.js';
import { recognise } from './partners/recognise.js';
import type { Settings } from './options/settings.js';

/** The way to one Q. */
export interface Route {
  host: Host;
  /** Names the Q in resume notes. */
  id: string;
  user: string | undefined;
  dial(): Promise<Link>;
  /** Where several calls can share a connection. */
  dialler?: Dialler;
  /** Gives an observer for the connection that has just been made. */
  observe?: () => Observer;
  /** Each connection runs a command. */
  isCommand?: boolean;
  /** What an idle connection must have in common with a call, to serve it. */
  kind?: string;
}

interface Dialogue extends Initiative {
  onConnected?(): void;
  /** Q has something to do after STOP, and P wants to hear that it did. */
  confirm?: boolean;
  /** The SFT itself changes something, so it is not sent again if its answer is lost. */
  isOnce?: boolean;
}

export interface Exchange extends Pick<Conclusion, 'error' | 'reply' | 'outcome'> {
  /** Q is known to have heard the STOP. */
  confirmed: boolean;
}

/** A connection to Q, made when needed and kept for as many transfers as Q will take on it. */
export class Call implements CallSoFar {
  readonly host: Host;
  readonly user: string | undefined;
  readonly edition: Edition;
  readonly timeoutSeconds: number;
  readonly stateDirectory: string;
  readonly hasPort: boolean;
  /** The program at the other end, as its last reply showed it. */
  partner: Partner;
  /** Hears of each RPOS, before any data moves. */
  onAccepted: (() => void) | undefined;
  /** The least time that an SFT has waited for its RPOS, in milliseconds. */
  quickestAnswer = Infinity;
  hasConnected = false;
  hasHeardReply = false;
  hasHeardRpos = false;

  #channel: Channel | undefined;
  #told = new Set<string>();

  constructor(
    readonly route: Route,
    public settings: Settings,
  ) {
    this.host = route.host;
    this.user = route.user;
    this.edition = settings.edition;
    this.timeoutSeconds = settings.timeout;
    this.stateDirectory = settings.stateDirectory;
    this.hasPort = !route.isCommand && settings.serial === undefined;
    this.partner = recognise(this.edition);
    settings.signal?.addEventListener('abort', this.breakOff);
  }

  /** Another call of the same command. */
  sibling(changes: Partial<Settings> = {}, dial = (): Promise<Link> => this.route.dial()): Call {
    const call = new Call(
      { ...this.route, dial, kind: undefined },
      { ...this.settings, ...changes },
    );
    call.partner = this.partner;

    call.#told = this.#told;
    return call;
  }

  /** Does some work of another kind on the same connection. */
  async with<T>(settings: Settings, work: () => Promise<T>): Promise<T> {
    const usual = this.settings;
    this.settings = settings;
    return work().finally(() => (this.settings = usual));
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
    this.settings.onNotice?.({ kind, text });
  }

  warnOnce(text: string): void {
    this.#notifyOnce('warning', text);
  }

  #notifyOnce(kind: Notice['kind'], text: string): void {
    if (!this.#told.has(text)) this.notify(kind, text);
    this.#told.add(text);
  }

  /** One transfer, with Q's own account of any failure where Q can give one. */
  async exchange(dialogue: Dialogue): Promise<Exchange> {
    const conclusion = await this.#initiate(dialogue);
    const { reply, outcome, verdict, reusable } = conclusion;
    let { error } = conclusion;
    if (error && reply?.name === 'RNEG') error = this.partner.readRefusal(error);
    const hasQuestion = outcome?.peerStatus !== undefined || (dialogue.confirm && !error);
    const account = verdict ?? (hasQuestion && reusable ? await this.#askOutcome() : undefined);
    if (account && reply?.name === 'RPOS') error = this.#weigh(conclusion, account);
    return { error, reply, outcome, confirmed: account !== undefined };
  }

  async close(): Promise<void> {
    const [{ kind }, channel] = [this.route, this.#channel];
    if (kind && channel && this.isOpen && this.settings.connection?.keep(kind, channel))
      this.#channel = undefined;
    await this.#hangUp(true);
    this.settings.signal?.removeEventListener('abort', this.breakOff);
  }

  async #initiate(dialogue: Dialogue): Promise<Conclusion> {
    let asked = 0;
    const accept: Dialogue['accept'] = (reply) => {
      this.hasHeardRpos = true;
      this.quickestAnswer = Math.min(this.quickestAnswer, this.host.clock.now() - asked);
      this.partner = recognise(this.edition, reply, this.partner);
      this.onAccepted?.();
      // A host may greet us with each file.
      for (const { kind, text } of messagesIn(reply)) this.#notifyOnce(kind, text);
      return dialogue.accept(reply);
    };
    for (;;) {
      if (this.settings.signal?.aborted) throw interrupted();
      this.#channel ??= this.settings.connection?.take(this.route.kind ?? '');
      const wasIdle = this.#channel !== undefined;
      this.hasConnected ||= wasIdle;
      const channel = (this.#channel ??= await this.#connect());
      dialogue.onConnected?.();
      asked = this.host.clock.now();
      const conclusion = await initiate(channel, this, { ...dialogue, accept });
      const { reply, error, reusable } = conclusion;
      this.hasHeardReply ||= reply !== undefined;
      if (reply?.name === 'RNEG')
        this.partner = recognise(this.edition, reply.parameters, this.partner);
      if (!reusable) await this.#hangUp(error?.code !== 'TIMED_OUT');
      // Q may have closed a connection that lay idle, which is no failure of this transfer.
      const wentStale = wasIdle && !reply && error?.code === 'CONNECTION_LOST' && !dialogue.isOnce;
      // Q says "wait" after a third of the time-out. Believed any sooner, it could keep us spinning.
      const hasWorked = this.host.clock.now() - asked >= (this.timeoutSeconds * 1000) / 6;
      const isPreparing = reply?.name === 'RNEG' && this.partner.said.wait && hasWorked;
      if (!wentStale && !isPreparing) return conclusion;
    }
  }

  async #askOutcome(): Promise<Parameter[] | undefined> {
    const offer = this.partner.outcomeQuestion;
    if (!offer || !this.#channel) return undefined;
    const accept = (): Promise<undefined> => Promise.resolve(undefined);
    const answer = await initiate(this.#channel, this, { offer, accept });
    if (!answer.reusable) await this.#hangUp(false);
    return answer.reply?.parameters;
  }

  /** `account` is a STOPACK, or the answer to the partner's outcome question. */
  #weigh({ error, outcome, verdict }: Conclusion, account: Parameter[]): NiftpError | undefined {
    const state = numberIn(account, Attribute.state) ?? State.complete;
    const complains = verdict
      ? state !== State.complete
      : recognise(this.edition, account).said.error;
    if (!complains || (error && outcome?.peerStatus === undefined)) return error;
    const said = reportedError(this.edition, account, 'Q');
    if (error && messagesIn(account).length === 0) return error.with({ state });
    return said.with({
      message: `at the other end, ${said.message}`,
      retryable: error?.retryable ?? false,
      state: verdict ? state : (error?.state ?? State.endedWithProblem),
    });
  }

  async #connect(): Promise<Channel> {
    const { onTrace, onCapture, signal } = this.settings;
    if (signal?.aborted) throw interrupted();
    const link = await this.route.dial();
    this.hasConnected = true;
    onCapture?.('P', 'call');
    const channel = new Channel(link, this.host.clock, 'P', {
      trace: onTrace,
      capture: onCapture,
      commandLimit: 0x10000,
      ...this.route.observe?.(),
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
  readonly breakOff = (): void => this.#channel?.abort(interrupted());
}
