import type { Performed } from '../../statecharts/chart.js';
import { level0P, type PAction, type PEvent } from '../../statecharts/level0-p.js';
import { State, type Edition } from '../attributes/edition.js';
import { hasMissedPieces, readExtension } from '../attributes/extension.js';
import { Attribute, equal, numberIn, setTo } from '../attributes/table.js';
import type { Terms } from '../attributes/terms.js';
import { errorParameters, reportedError } from '../attributes/verdict.js';
import { NiftpError, toNiftpError, unsupported } from '../common/errors.js';
import type { Level0Command, Parameter } from '../wire/level0.js';
import type { Channel, Message } from './channel.js';
import { TransferControl } from './control.js';
import type { Outcome } from './data-phase.js';
import { Meter } from './meter.js';
import { timedOut, unexpected } from './surprises.js';
import { TracedChart } from './traced-chart.js';
import { runLevel1, type Work } from './work.js';

export interface Acceptance {
  terms: Terms;
  go: Parameter[];
  work: Work;
}

/** What holds for every transfer on a call. */
interface Manner {
  edition: Edition;
  timeoutSeconds: number;
}

/** One transfer, as P means it to go. */
export interface Initiative {
  offer: Parameter[];
  meter?: Meter;
  control?: TransferControl | undefined;
  /** Weighs an RPOS. Throws to refuse it; gives undefined when no data phase is needed. */
  accept(reply: Parameter[]): Promise<Acceptance | undefined>;
  /** Runs once the file is known to have arrived, before STOP says so. */
  onComplete?(): Promise<void>;
}

export interface Conclusion {
  /** Absent when the file is with its receiver. */
  error: NiftpError | undefined;
  reply: Level0Command | undefined;
  outcome: Outcome | undefined;
  /** The parameters of a STOPACK. */
  verdict: Parameter[] | undefined;
  /** The dialogue ended in good order with a peer that takes another SFT. */
  reusable: boolean;
}

/** Runs one transfer as process P. Unless the result says `reusable`, close the channel. */
export function initiate(
  channel: Channel,
  manner: Manner,
  initiative: Initiative,
): Promise<Conclusion> {
  return new ProcessP(channel, manner, initiative).run();
}

class ProcessP {
  readonly #chart: TracedChart<typeof level0P, PAction>;
  #error: NiftpError | undefined;
  #reply: Level0Command | undefined;
  #acceptance: Acceptance | undefined;
  #outcome: Outcome | undefined;
  #verdict: Parameter[] | undefined;
  #inGoodOrder = true;

  constructor(
    private readonly channel: Channel,
    private readonly manner: Manner,
    private readonly initiative: Initiative,
  ) {
    this.#chart = new TracedChart(level0P, { edition: manner.edition.year }, 'P', channel.witness);
  }

  async run(): Promise<Conclusion> {
    const { channel, initiative } = this;
    channel.sendLevel0({ name: 'SFT', parameters: initiative.offer });
    await this.#negotiate();
    if (this.#acceptance) await this.#transfer(this.#acceptance);
    const awaitsVerdict = this.manner.edition.hasStopack && this.#inGoodOrder;
    if (awaitsVerdict && this.#chart.state === 'STOP') await this.#awaitStopack();
    channel.flush();
    const takesMore = awaitsVerdict ? this.#verdict !== undefined : this.#isExtended;
    return {
      error: this.#error,
      reply: this.#reply,
      outcome: this.#outcome,
      verdict: this.#verdict,
      reusable: takesMore && this.#inGoodOrder && !channel.closed,
    };
  }

  get #isExtended(): boolean {
    return readExtension('Q', this.#reply?.parameters ?? []) !== undefined;
  }

  #next(deadline = this.#deadline()): Promise<Message | undefined> {
    return this.channel.next(deadline);
  }

  #deadline(): number {
    return this.channel.clock.now() + this.manner.timeoutSeconds * 1000;
  }

  async #negotiate(): Promise<void> {
    const { edition, timeoutSeconds } = this.manner;
    const message = await this.#next();
    if (message?.kind !== 'level0' || !['RPOS', 'RNEG'].includes(message.command.name)) {
      this.#error = message ? unexpected(message) : timedOut(timeoutSeconds);
      this.#inGoodOrder = false;
      if (message?.kind === 'closed') return;
      return this.#raise(
        message ? (message.kind === 'reset' ? 'TS reset' : 'Inv Com') : 'Timed out',
      );
    }
    const { name, parameters } = (this.#reply = message.command);
    const tooOld = hasMissedPieces(this.initiative.offer, parameters)
      ? unsupported('read a request with so many options')
      : undefined;
    if (name === 'RNEG') {
      this.#error = tooOld ?? reportedError(edition, parameters, 'Q');
      return this.#raise('RNEG');
    }
    try {
      if (tooOld) throw tooOld;
      this.#acceptance = await this.initiative.accept(parameters);
      if (!this.#acceptance) await this.initiative.onComplete?.();
    } catch (error) {
      this.#error = toNiftpError(error);
      return this.#raise('RPOS NOK');
    }
    this.#raise(this.#acceptance ? 'RPOS OK' : 'End');
  }

  async #transfer({ terms, work }: Acceptance): Promise<void> {
    const { channel, initiative } = this;
    const { meter = new Meter(), control = new TransferControl() } = initiative;
    const { exit, error } = (this.#outcome = await runLevel1(
      { channel, terms, meter, control },
      work,
    ));
    this.#error = error;
    this.#inGoodOrder = exit === 'ERok' || exit === 'ERe';
    if (!error) await initiative.onComplete?.();
    if (!exit) return;
    this.#raise(exit);
    this.#raise(
      exit === 'ERok' && error && error.state !== State.receiverWantedNoMore ? 'P error' : 'None',
    );
  }

  async #awaitStopack(): Promise<void> {
    const deadline = this.#deadline();
    while (this.#chart.state === 'STOP') {
      const message = await this.#next(deadline);
      if (message?.kind === 'closed') return;
      if (message?.kind === 'level0' && message.command.name === 'STOPACK') {
        this.#verdict = message.command.parameters;
        this.#raise('STOPACK');
      } else {
        this.#raise(message ? (message.kind === 'reset' ? 'TS reset' : 'Inv Com') : 'Timed out');
      }
    }
  }

  #raise(type: PEvent['type']): void {
    this.#chart.run({ type }, (action) => this.#perform(action));
  }

  #perform({ type, cause }: Performed<PAction>): void {
    const { channel } = this;
    if (type === 'CLOSE')
      return channel.abort(
        this.#error ?? new NiftpError('CONNECTION_LOST', 'the connection was closed'),
      );
    if (type === 'GO')
      return channel.sendLevel0({ name: 'GO', parameters: this.#acceptance?.go ?? [] });
    const parameters = this.#stopParameters(type === 'STOPr' ? 'rejected' : 'aborted', cause);
    channel.sendLevel0({ name: 'STOP', parameters });
  }

  #stopParameters(phase: 'rejected' | 'aborted', cause: string): Parameter[] {
    const { edition } = this.manner;
    const state = edition.hasSelectors ? setTo : equal;
    const error = this.#error;
    if (!error) return state(Attribute.state, State.complete);
    if (cause === 'RNEG') {
      return state(
        Attribute.state,
        numberIn(this.#reply?.parameters ?? [], Attribute.state) ?? error.state,
      );
    }
    const code = edition.stateFor(error, phase);
    if (error.state !== undefined) this.#error = error.with({ state: code });
    return errorParameters(code, error, this.#isExtended ? 'Q' : undefined)
      .filter(({ attribute }) => edition.table.has(attribute))
      .map((parameter) => ({ ...parameter, modify: edition.hasSelectors }));
  }
}
