import { isDeepStrictEqual } from 'node:util';
import { level0Q, type QAction, type QEvent } from '../../statecharts/level0-q.js';
import { State, type Edition } from '../attributes/edition.js';
import { editionOf } from '../attributes/editions.js';
import {
  fitReply,
  readExtension,
  writeExtension,
  type Extension,
  type Side,
} from '../attributes/extension.js';
import { Attribute, equal, numberIn, USUAL_TIMEOUT } from '../attributes/table.js';
import { termsAfterGo, type Terms } from '../attributes/terms.js';
import { errorParameters, messageParameter } from '../attributes/verdict.js';
import { FULL_SHARE, type Share } from '../common/budget.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { codingArgument, sendingCoding } from '../content/form.js';
import type { Parameter } from '../wire/level0.js';
import type { Channel, Message } from './channel.js';
import { TransferControl } from './control.js';
import type { Outcome } from './data-phase.js';
import type { Meter } from './meter.js';
import { timedOut, unexpected } from './surprises.js';
import { TracedChart } from './traced-chart.js';
import { within } from './waiting.js';
import { runLevel1, type Work } from './work.js';

/** How a granted transfer ended, as far as Q saw. */
export interface Ending {
  outcome?: Outcome | undefined;
  /** The parameters of P's STOP. */
  stop?: Parameter[] | undefined;
  /** What came in place of GO or STOP. */
  error?: NiftpError | undefined;
}

/** A transfer that Q is willing to make. */
export interface Grant {
  reply: Parameter[];
  terms: Terms;
  meter: Meter;
  share?: Share;
  /** Absent when the data is all there already. */
  work: Work | undefined;
  /** Gives other work, if GO takes away the code that Q chose for sending. */
  recode?: ((terms: Terms) => Promise<Work>) | undefined;
  /** Called once, however the transfer ends. Gives the error, if there was one. */
  finish(ending: Ending): Promise<NiftpError | undefined>;
}

export type Decision =
  | { grant: Grant }
  | { refusal: NiftpError }
  /** An operation is done, and these words say so. They go in an RNEG, since no transfer follows. */
  | { done: Extension; onHeard?: (() => Promise<void>) | undefined };

/** What Q says to an SFT. */
interface Reply {
  parameters: Parameter[];
  grant?: Grant;
  onHeard?: (() => Promise<void>) | undefined;
}

/** The filestore's side of Q. */
export interface Responder {
  decide(edition: Edition, sft: Parameter[]): Promise<Decision>;
  /** Hears the parameters of GO and STOP, for the messages in them. */
  hear(parameters: Parameter[]): void;
}

interface CallSetting {
  hadServiceName: boolean;
  /** When the first SFT must have arrived. */
  sftDeadline: number;
  /** How long to wait for each later SFT, and for the STOP after a refusal. */
  sftSeconds: number;
  /** Close after one transfer, whoever calls. */
  singleUse?: boolean | undefined;
  control?: TransferControl | undefined;
}

/**
 * Serves one call as process Q, for as many transfers as it carries. Gives what went wrong
 * outside any transfer, if anything did.
 */
export function answerCall(
  channel: Channel,
  responder: Responder,
  setting: CallSetting,
): Promise<NiftpError | undefined> {
  return new ProcessQ(channel, responder, setting).run();
}

function askAgain(edition: Edition): Reply {
  const busy = new NiftpError('UNAVAILABLE', 'still preparing the file');
  return {
    parameters: [
      ...errorParameters(edition.stateFor(busy, 'rejected'), busy),
      ...equal(Attribute.specialOptions, writeExtension('Q', { wait: true })),
    ],
  };
}

function withoutTransfer(message: string, words: Extension): Parameter[] {
  return [
    ...equal(Attribute.state, State.rejectedWithMessage),
    ...messageParameter(message),
    ...equal(Attribute.specialOptions, writeExtension('Q', words)),
  ];
}

function replyFor(edition: Edition, decision: Decision, to?: Side): Reply {
  if ('grant' in decision) return { parameters: decision.grant.reply, grant: decision.grant };
  if ('done' in decision)
    return {
      parameters: withoutTransfer('done', { ...decision.done, done: true }),
      onHeard: decision.onHeard,
    };
  const { refusal } = decision;
  return { parameters: errorParameters(edition.stateFor(refusal, 'rejected'), refusal, to) };
}

class ProcessQ {
  #chart!: TracedChart<typeof level0Q, QAction>;
  /** The parameters for whichever command the next action sends. */
  #parameters: Parameter[] = [];
  /** Why the last transfer on this call failed, for a niftp P that asks. */
  #lastError: NiftpError | undefined;
  /** A decision that was not ready in time, kept until P repeats its SFT. */
  #slow: { sft: Parameter[]; decision: Promise<Decision> } | undefined;
  #trouble: NiftpError | undefined;
  /** Of the last SFT. One that names none is taken to be of the same. */
  #edition: Edition | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly responder: Responder,
    private readonly setting: CallSetting,
  ) {}

  async run(): Promise<NiftpError | undefined> {
    let deadline = this.setting.sftDeadline;
    while (await this.#serveOne(deadline)) deadline = this.#after(this.setting.sftSeconds);
    await Promise.all([this.channel.close(), this.#dropSlow()]);
    return this.#trouble;
  }

  /** Says whether the call stays open for another SFT. */
  async #serveOne(deadline: number): Promise<boolean> {
    const first = await this.channel.next(deadline);
    const sft =
      first?.kind === 'level0' && first.command.name === 'SFT'
        ? first.command.parameters
        : undefined;
    const edition = editionOf(
      sft ?? [],
      this.#edition?.hasServiceName ?? this.setting.hadServiceName,
    );
    this.#edition = edition;
    this.#chart = new TracedChart(level0Q, { edition: edition.year }, 'Q', this.channel.witness);
    if (first?.kind === 'level0' && first.command.name === 'STOP') {
      this.#parameters = this.#verdict(edition, first.command.parameters, false, false);
      this.#raise('STOP');
      return false;
    }
    if (!sft) {
      const error = this.#outOfTurn(first, this.setting.sftSeconds);
      if (first?.kind !== 'closed') this.#trouble = error;
      return false;
    }
    const extension = readExtension('P', sft);
    const isExtended = extension !== undefined;
    const { parameters, grant, onHeard } = await this.#replyTo(edition, sft);
    this.#parameters = extension ? fitReply(parameters, extension) : parameters;
    this.#raise(grant ? 'SFT OK' : 'SFT NOK');
    const ending = await this.#untilStop(grant);
    if (grant) this.#lastError = await grant.finish(ending);
    if (!ending.stop) return false;
    // A P that has timed out says STOP too, but cannot repeat the State that it never heard.
    if (numberIn(ending.stop, Attribute.state) === State.rejectedWithMessage) await onHeard?.();
    this.#parameters = this.#verdict(edition, ending.stop, grant !== undefined, isExtended);
    this.#raise('STOP');
    // CLOSE ends the transfer; between two niftp ends the link remains for the next (Appendix V 1).
    return (isExtended || edition.hasStopack) && !this.setting.singleUse;
  }

  async #replyTo(edition: Edition, sft: Parameter[]): Promise<Reply> {
    const extension = readExtension('P', sft);
    if (!extension) return replyFor(edition, await this.responder.decide(edition, sft));
    if (extension.outcome) return { parameters: this.#lastOutcome(edition) };
    if (this.#slow && !isDeepStrictEqual(this.#slow.sft, sft)) await this.#dropSlow();
    this.#slow ??= { sft, decision: this.responder.decide(edition, sft) };
    // Level 0 has no keep-alive, so a long digest or check is answered with "ask again".
    const patience = ((numberIn(sft, Attribute.timeout) || USUAL_TIMEOUT) * 1000) / 3;
    const decision = await within(this.channel.clock, patience, this.#slow.decision);
    if (!decision) return askAgain(edition);
    this.#slow = undefined;
    return replyFor(edition, decision, 'P');
  }

  async #dropSlow(): Promise<void> {
    const decision = await this.#slow?.decision;
    this.#slow = undefined;
    if (!decision || !('grant' in decision)) return;
    await decision.grant.finish({
      error: new NiftpError('CONNECTION_LOST', 'the caller did not wait'),
    });
  }

  #lastOutcome(edition: Edition): Parameter[] {
    const error = this.#lastError;
    if (error) return errorParameters(edition.stateFor(error, 'rejected'), error, 'P');
    return withoutTransfer('the last transfer was complete', {});
  }

  async #untilStop(grant: Grant | undefined): Promise<Ending> {
    const seconds = grant?.terms.timeoutSeconds ?? this.setting.sftSeconds;
    let outcome: Outcome | undefined;
    let message = await this.channel.next(this.#after(seconds));
    if (grant?.work && message?.kind === 'level0' && message.command.name === 'GO') {
      outcome = await this.#transfer(grant, grant.work, message.command.parameters);
      if (!outcome.exit) return { outcome };
      this.#raise(outcome.exit);
      // After our own abort the peer is silent or gone, and is not waited for a second time.
      message = await this.channel.next(
        this.#after(outcome.exit === 'ABs' ? Math.min(seconds, 1) : seconds),
      );
    }
    if (message?.kind !== 'level0' || message.command.name !== 'STOP') {
      return { outcome, error: this.#outOfTurn(message, seconds) };
    }
    if (grant) this.responder.hear(message.command.parameters);
    return { outcome, stop: message.command.parameters };
  }

  async #transfer(grant: Grant, work: Work, go: Parameter[]): Promise<Outcome> {
    const { terms, meter, recode, share = FULL_SHARE } = grant;
    this.channel.share = share;
    this.#raise('GO');
    this.responder.hear(go);
    const { channel } = this;
    const { control = new TransferControl() } = this.setting;
    try {
      const after = termsAfterGo(terms, go);
      // The file was checked, and its marks placed, for the code chosen before the RPOS.
      const [chosen, left] = [terms, after].map(({ form }) => codingArgument(sendingCoding(form)));
      const next = 'packer' in work && left !== chosen ? await recode?.(after) : work;
      if (!next)
        throw new NiftpError('UNACCEPTABLE_TERMS', 'GO took away the code chosen for the file');
      return runLevel1({ channel, terms: after, meter, control }, next);
    } catch (error) {
      return runLevel1({ channel, terms, meter, control, badGo: toNiftpError(error) }, work);
    }
  }

  /** STOPACK repeats the code of STOP, unless P thinks that a failed transfer went well. */
  #verdict(
    edition: Edition,
    stop: Parameter[],
    wasGranted: boolean,
    isExtended: boolean,
  ): Parameter[] {
    const error = wasGranted ? this.#lastError : undefined;
    const stated = numberIn(stop, Attribute.state);
    if (!error)
      return equal(Attribute.state, stated ?? (wasGranted ? State.complete : State.rejected));
    const state =
      stated === State.complete
        ? State.endedWithProblem
        : (stated ?? edition.stateFor(error, 'aborted'));
    return errorParameters(state, error.with({}), isExtended ? 'P' : undefined);
  }

  /** Every event that is out of turn at Level 0 makes Q close. */
  #outOfTurn(message: Message | undefined, seconds: number): NiftpError {
    if (!message) this.#raise('Timed out');
    else if (message.kind !== 'closed')
      this.#raise(message.kind === 'reset' ? 'TS reset' : 'Inv Com');
    return message ? unexpected(message) : timedOut(seconds);
  }

  #after(seconds: number): number {
    return this.channel.clock.now() + seconds * 1000;
  }

  #raise(type: QEvent['type']): void {
    this.#chart.run({ type }, ({ type: name }) => {
      if (name !== 'CLOSE') this.channel.sendLevel0({ name, parameters: this.#parameters });
    });
  }
}
