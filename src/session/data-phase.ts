import type { Level1Exit } from '../../statecharts/level0-p.js';
import { describeLevel1 } from '../attributes/describe.js';
import { State, type Edition } from '../attributes/edition.js';
import type { Terms } from '../attributes/terms.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { hex } from '../common/format.js';
import { Status, type Level1Command, type Level1Name } from '../wire/level1.js';
import type { Channel, Message } from './channel.js';
import type { TransferControl } from './control.js';
import { Deadline, type Awaited } from './deadline.js';
import type { Meter } from './meter.js';

export interface Outcome {
  /** How Level 1 ended; undefined if the connection did. */
  exit: Level1Exit | undefined;
  /** Absent only when the whole file is known to be with the receiver. */
  error: NiftpError | undefined;
  /** The sender has reached ES(OK) with nothing left, so the receiver may well have the file. */
  allSent: boolean;
  /** The argument of the peer's ES(E), QR(E) or abort, if that was the first sign of trouble. */
  peerStatus: number | undefined;
}

export interface PhaseSetting {
  channel: Channel;
  terms: Terms;
  meter: Meter;
  control: TransferControl;
  /** Why the GO that opened this phase is not acceptable. */
  badGo?: NiftpError | undefined;
}

interface RoleCodes {
  error: number;
  protocolError: number;
  refusesGo: number;
  /** The State of Transfer for a problem at this end, with and without a retry. */
  states: [retry: number, final: number];
}

export const RECEIVER_CODES: RoleCodes = {
  error: Status.receiverError,
  protocolError: Status.receiverFoundProtocolError,
  refusesGo: Status.receiverRefusesGo,
  states: [State.receiverMayRecover, State.receiverFailed],
};

export const SENDER_CODES: RoleCodes = {
  error: Status.senderError,
  protocolError: Status.senderFoundProtocolError,
  refusesGo: Status.senderRefusesGo,
  states: [State.senderMayRecover, State.senderFailed],
};

/** The error that a peer's ES(E), QR(E) or abort stands for. */
function peerError(status: number, edition: Edition): NiftpError {
  const said = (what: string): string => `the other end ${what} with status ${hex(status, 2)}`;
  if (status >= Status.abort) return new NiftpError('TIMED_OUT', said('timed out'));
  const codes = status & 0x08 ? SENDER_CODES : RECEIVER_CODES;
  const retryable = status === codes.error || (edition.retriesEvenStatus && status % 2 === 0);
  let what = retryable ? 'reported a problem that may pass' : 'reported a problem';
  if (status === codes.protocolError) what = 'reported a protocol error';
  if (status === codes.refusesGo) what = 'did not accept GO';
  return new NiftpError('PEER_FAILED', said(what), {
    retryable,
    state: codes.states[retryable ? 0 : 1],
  });
}

/** What the sender and the receiver share: the loop, the time-out, and the first error. */
export abstract class DataPhase {
  protected readonly channel: Channel;
  protected readonly terms: Terms;
  protected readonly meter: Meter;
  protected readonly control: TransferControl;
  protected readonly deadline: Deadline;
  protected error: NiftpError | undefined;
  protected peerStatus: number | undefined;
  /** The argument for our ES(E), QR(E) or ER(E). */
  protected errorStatus = 0;
  protected lastSpoke: number;
  /** A time at which `act` may have something new to do. */
  protected wakeAt = Infinity;
  /** The message being handled. */
  protected message: Message | undefined;

  readonly #codes: RoleCodes;
  readonly #badGo: NiftpError | undefined;
  readonly #timeout: number;
  /** A failure of local work, waiting for the loop. */
  #failure: NiftpError | undefined;

  constructor({ channel, terms, meter, control, badGo }: PhaseSetting, codes: RoleCodes) {
    this.channel = channel;
    this.terms = terms;
    this.meter = meter;
    this.control = control;
    this.deadline = new Deadline(channel, terms.timeoutSeconds);
    this.lastSpoke = channel.clock.now();
    this.#codes = codes;
    this.#badGo = badGo;
    this.#timeout = terms.timeoutSeconds * 1000;
  }

  protected abstract readonly chart: { state: unknown; done: boolean };
  /** Whether the next message can be dealt with now. */
  protected abstract get listening(): boolean;
  protected abstract get awaited(): Awaited;
  protected abstract raise(type: 'Inv Com' | 'GO NOK' | 'local error'): void;
  protected abstract receive(message: Message): void;
  /** Raises one event of this end's own, if one is due. */
  protected abstract act(): boolean;
  /** Shows the peer that we are alive, with a command that changes nothing. */
  protected abstract keepAlive(): void;
  protected abstract timeOut(): void;

  protected async loop(): Promise<Level1Exit | undefined> {
    const { channel } = this;
    const { clock } = channel;
    let nextKeepAlive = clock.now() + this.#timeout / 4;
    const stopWatching = this.control.watch(channel.wake);
    if (this.#badGo) {
      this.noteError(this.#badGo, this.#codes.refusesGo);
      this.raise('GO NOK');
    }
    while (!this.chart.done && !channel.closed) {
      const isNewTurn = channel.hasHadItsTurn();
      if (isNewTurn) await channel.yieldTurn();
      if (channel.closed || this.#step(isNewTurn)) continue;
      const now = clock.now();
      if (now >= nextKeepAlive) {
        if (now - this.lastSpoke >= this.#timeout / 8) this.keepAlive();
        nextKeepAlive = now + this.#timeout / 4;
      }
      this.deadline.expect(this.awaited);
      const deadline = this.deadline.at;
      if (now >= deadline) {
        this.error ??= this.deadline.error();
        if (this.terms.edition.hangsUpAtTimeout) channel.abort(this.error);
        else this.timeOut();
        continue;
      }
      await channel.wait(Math.min(deadline, nextKeepAlive, this.wakeAt));
    }
    stopWatching();
    channel.flush();
    channel.enterLevel0();
    if (this.chart.done) return this.chart.state as Level1Exit;
    this.error ??= channel.closed;
    return undefined;
  }

  /** Messages come first, but not always, or a steady flow would never be acknowledged. */
  #step(actFirst: boolean): boolean {
    try {
      const failure = this.#failure;
      this.#failure = undefined;
      if (failure) throw failure;
      this.message = undefined;
      if (actFirst && this.act()) return true;
      this.message = this.listening ? this.channel.poll() : undefined;
      if (!this.message) return this.act();
      this.#receive(this.message);
    } catch (error) {
      this.fail(toNiftpError(error));
    }
    return true;
  }

  #receive(message: Message): void {
    if (message.kind === 'level1') this.#notePeerError(message.command);
    if (message.kind === 'malformed') this.invalid(message.problem);
    else this.receive(message);
  }

  #notePeerError({ name, argument }: Level1Command): void {
    const isFailure = name === (this.#codes === SENDER_CODES ? 'QR' : 'ES') && argument >> 5 === 1;
    if (!isFailure) return;
    if (!this.error) this.peerStatus = argument;
    this.error ??= peerError(argument, this.terms.edition);
    if (name === 'ES' || this.errorStatus === 0) this.errorStatus = argument;
  }

  /** Runs local work beside the loop. */
  protected inBackground(work: Promise<void>, then: () => void): Promise<void> {
    return work
      .then(then, (error: unknown) => {
        this.#failure ??= toNiftpError(error);
      })
      .finally(this.channel.wake);
  }

  protected fail(error: NiftpError): void {
    this.noteError(error, this.#codes.error + (error.retryable ? 0 : Status.noRetry));
    if (!this.chart.done) this.raise('local error');
  }

  protected invalid(problem: string): void {
    this.noteInvalid(problem);
    this.raise('Inv Com');
  }

  /** With no `problem`, the machine found no cell for the message in hand. */
  protected noteInvalid(problem?: string): void {
    const { message } = this;
    let what = message?.kind === 'level1' ? describeLevel1(message.command) : 'data';
    if (message?.kind === 'level0') what = message.command.name;
    const error = new NiftpError(
      'PROTOCOL_ERROR',
      `the other end sent ${problem ?? `${what} out of turn`}`,
    );
    this.noteError(error, this.#codes.protocolError);
  }

  protected noteError(error: NiftpError, status: number): void {
    if (this.errorStatus !== 0) return;
    this.error ??= error.with({ state: this.#codes.states[error.retryable ? 0 : 1] });
    this.errorStatus = status;
  }

  protected send(name: Level1Name, argument: number): void {
    this.lastSpoke = this.channel.clock.now();
    this.channel.sendLevel1({ name, argument: argument & 0xff });
  }
}
