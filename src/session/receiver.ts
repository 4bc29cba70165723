import type { Performed } from '../../statecharts/chart.js';
import { receiver, type ReceiverAction, type ReceiverEvent } from '../../statecharts/receiver.js';
import { nextReceiverEvent } from '../../statecharts/rules.js';
import { describeLevel1 } from '../attributes/describe.js';
import { LARGEST_WINDOW } from '../attributes/table.js';
import { has, recordFormat } from '../attributes/terms.js';
import { NiftpError } from '../common/errors.js';
import { selectedCoding, type Coding } from '../content/form.js';
import { eventName, Status, type Level1Command } from '../wire/level1.js';
import type { Message } from './channel.js';
import { DataPhase, RECEIVER_CODES, type Outcome, type PhaseSetting } from './data-phase.js';
import type { Awaited } from './deadline.js';
import { Intake, type Receiving } from './intake.js';
import type { Sink } from './interfaces.js';
import { TracedChart } from './traced-chart.js';

const SENDER_COMMANDS = /^(SS|MS|CS|ES\((OK|H|E|A)\))$/;

/** What QR(A) adds to its status for each state that can time out (§6.7). */
const AWAITED: Record<string, number> = { RR: 1, PERR: 1, QRok: 2, PEND: 3, QRe: 4, GO: 5 };

/** The states that keep no data until one particular command comes. */
const AWAITING_ANSWER = ['GO', 'RR', 'PERR', 'QRok'];

/** A sink that takes nothing for this long has stalled, and the sender is asked to hold. */
const STALL = 1000;
/** A mark waits this long for others to share its flush, unless the window is filling. */
const FLUSH_DELAY = 50;

/** Feeds the receiver's machine, and carries out its actions. */
export class Receiver extends DataPhase {
  protected readonly chart: TracedChart<typeof receiver, ReceiverAction>;
  readonly #sink: Sink;
  readonly #intake: Intake;
  #coding: Coding | undefined;
  #stateAtEvent = '';

  #securedMark: number;
  #securing = false;
  /** The highest mark that the flush in progress makes safe. A restart can lower it. */
  #securingMark = 0;
  #unsecuredSince: number | undefined;
  #congestedSince: number | undefined;
  #lost = false;
  #storing: Promise<void> | undefined;
  #stored = false;
  /** Marks that have come since our QR(E). */
  #marksDrained = 0;

  constructor(setting: PhaseSetting, work: Receiving) {
    super(setting, RECEIVER_CODES);
    const { terms, channel, meter } = setting;
    const { mark, position } = work.sink.start;
    this.#sink = work.sink;
    this.#intake = new Intake(work, terms, meter);
    this.#securedMark = mark;
    const context = { lastReceived: mark, lastAcknowledged: mark };
    this.chart = new TracedChart(receiver, context, 'receiver', channel.witness);
    this.#select(0, true);
    channel.expect(Math.max(0, (work.size ?? 0) - position));
  }

  async run(): Promise<Outcome> {
    const exit = await this.loop();
    await this.#storing;
    if (this.#stored) return { exit, error: undefined, allSent: true, peerStatus: undefined };
    const error =
      this.error ?? new NiftpError('STOPPED_EARLY', 'the transfer was stopped before the end');
    return { exit, error, allSent: false, peerStatus: this.peerStatus };
  }

  protected get listening(): boolean {
    const { state } = this.chart;
    // Only a reset or a stronger ES matters now; other bytes are a hasty P's STOP, for Level 0.
    if (state === 'ESok') return !this.channel.hasUnread || this.channel.isAtEs;
    // In QRok an ES(OK) brings ER(OK) at once, so it waits until the file is safe.
    if (state === 'QRok' && this.#storing) return this.#stored;
    if (state !== 'DATA' && state !== 'PEND') return true;
    return !this.#isCongested() && !(this.control.paused && !has(this.terms, 'hold'));
  }

  protected get awaited(): Awaited {
    if (!this.#isPeersTurn) return 'nothing';
    const { state } = this.chart;
    if (state === 'QRe') return 'error answer';
    return AWAITING_ANSWER.includes(state) ? 'answer' : 'traffic';
  }

  get #isPeersTurn(): boolean {
    const { state, context } = this.chart;
    if (state === 'QRe' || state === 'QRok') return this.listening;
    const owesAcknowledgement = this.#securing && context.lastReceived > context.lastAcknowledged;
    return this.listening && !owesAcknowledgement && !['HOLD', 'HORR', 'ESok'].includes(state);
  }

  #isCongested(): boolean {
    if (this.#congestedSince !== undefined) return true;
    const congestion = this.#sink.congestion();
    if (!congestion) return false;
    this.#congestedSince = this.channel.clock.now();
    void this.inBackground(congestion, () => (this.#congestedSince = undefined));
    return true;
  }

  protected receive(message: Message): void {
    if (message.kind === 'level1') return this.#command(message.command, message.following?.length);
    if (message.kind === 'data') return this.#data();
    const canGoOn = this.#mayRestart || ['HOLD', 'ESok', 'QRok', 'QRe'].includes(this.chart.state);
    if (canGoOn) return this.#raise({ type: 'TS reset' });
    this.fail(
      new NiftpError('CONNECTION_LOST', 'the connection was reset, and restarts were not agreed'),
    );
  }

  #data(): void {
    const { state } = this.chart;
    const wouldKeep = state === 'DATA' || state === 'PEND';
    if (wouldKeep && !this.#coding) this.invalid('data in a code that was not agreed');
    else this.#raise({ type: 'Data' });
  }

  #command(command: Level1Command, count: number | undefined): void {
    const { name, argument } = command;
    const type = eventName(command);
    if (!SENDER_COMMANDS.test(type)) return this.raise('Inv Com');
    if (name === 'MS' && this.chart.state === 'QRe') this.#drainMarks(count ?? 1);
    // The framing follows the code even while data is being discarded.
    if (name === 'SS') this.#select(0, true);
    if (name === 'CS') this.#select(argument, false);
    if (name === 'CS' && !this.#coding && argument !== 0) {
      return this.invalid(`${describeLevel1(command)}, a code that was not agreed`);
    }
    this.#raise({ type: type as ReceiverEvent['type'], argument, count });
    if (this.chart.state !== 'ESok' || this.channel.isAtEs) return;
    this.#storing ??= this.inBackground(
      this.#intake.commit(this.#assertWanted),
      () => (this.#stored = true),
    );
  }

  /** The sender may have filled its window before it read our QR(E), but can have sent no more. */
  #drainMarks(count: number): void {
    const { lastReceived, lastAcknowledged } = this.chart.context;
    const { window } = this.terms;
    this.#marksDrained += count;
    if (window < Infinity && lastReceived + this.#marksDrained <= lastAcknowledged + window)
      this.deadline.noteMarkDrained();
  }

  /** ES(E) and ES(A) supersede ES(OK) (§6.4), until the file has its name. */
  readonly #assertWanted = (): void => {
    if (this.error && this.peerStatus !== undefined) throw this.error;
  };

  #select(argument: number, isNewRecord: boolean): void {
    const { unpacker } = this.#intake;
    this.#coding = selectedCoding(this.terms.form, argument);
    if (this.#coding) unpacker.select(this.#coding);
    const format = recordFormat(this.terms, this.#coding?.code, 'receiver');
    const gatherMarks = this.terms.form.marksInsideRecords && this.#coding !== undefined;
    // The spread comes last, as V8 is slow to add to an object that began with one.
    this.channel.expectData({ separator: unpacker.separator, gatherMarks, ...format }, isNewRecord);
  }

  /** Without acknowledgements, the low byte in an RR could mean more than one mark. */
  get #mayRestart(): boolean {
    return has(this.terms, 'restart') && has(this.terms, 'acknowledge');
  }

  protected act(): boolean {
    const { chart, control } = this;
    const requests = control.takeRequests();
    if (requests.reset) this.channel.requestReset();
    this.#lost ||= requests.lost && this.#mayRestart;
    const now = this.channel.clock.now();
    const stalledAt = (this.#congestedSince ?? Infinity) + STALL;
    this.wakeAt = Math.min(this.#secureWhenDue(now), stalledAt > now ? stalledAt : Infinity);
    const event = nextReceiverEvent(chart, {
      safeMark: this.#safeMark(),
      hold: has(this.terms, 'hold') && (control.paused || now >= stalledAt),
      quit: control.quitting,
      lost: this.#lost,
      stored: this.#stored,
    });
    if (event) this.#raise(event);
    return event !== undefined;
  }

  /** Starts a flush if one is due; otherwise says when one will be. */
  #secureWhenDue(now: number): number {
    const { state, context } = this.chart;
    const waiting = context.lastReceived - this.#securedMark;
    if (waiting <= 0 || this.#securing || this.#storing || state === 'QRe') return Infinity;
    const dueAt = (this.#unsecuredSince ??= now) + FLUSH_DELAY;
    if (now < dueAt && waiting < Math.min(this.terms.window, LARGEST_WINDOW) / 8) return dueAt;
    this.#securing = true;
    this.#securingMark = context.lastReceived;
    this.#unsecuredSince = undefined;
    void this.inBackground(this.#sink.secure(), () => {
      this.#securing = false;
      this.#securedMark = this.#securingMark;
    });
    return Infinity;
  }

  #safeMark(): number {
    const { lastReceived, lastAcknowledged } = this.chart.context;
    if (!has(this.terms, 'acknowledge')) return lastAcknowledged;
    const lag = Math.min(this.control.acknowledgementLag, this.terms.window - 1);
    const safe = this.#stored ? lastReceived : Math.min(this.#securedMark, lastReceived - lag);
    return Math.min(safe, lastAcknowledged + LARGEST_WINDOW);
  }

  /** Repeating the last MR is always allowed (§6.6). It is sent only while things are moving. */
  protected keepAlive(): void {
    const { state, context } = this.chart;
    const isAlive = !this.#isPeersTurn || this.channel.lastProgress > this.lastSpoke;
    const isUnderstood = has(this.terms, 'acknowledge') || this.terms.extended;
    if (isAlive && isUnderstood && state !== 'GO' && state !== 'QRe') {
      this.#raise({ type: 'OK for Ack', mark: context.lastAcknowledged });
    }
  }

  protected timeOut(): void {
    this.#raise({ type: 'Timed out' });
  }

  protected raise(type: 'Inv Com' | 'GO NOK' | 'local error'): void {
    this.#raise({ type: type === 'local error' ? 'R error' : type });
  }

  #raise(event: ReceiverEvent): void {
    this.#stateAtEvent = this.chart.state;
    this.chart.run(event, this.#perform);
  }

  /** One event can stand for several marks, and then for the data after each too. */
  #saveMarks(last: number): void {
    const following = this.message?.kind === 'level1' ? this.message.following : undefined;
    if (!following) return this.#intake.mark(last);
    following.forEach((batch, index) => {
      this.#intake.mark(last - following.length + 1 + index);
      this.#intake.keep(batch);
    });
  }

  readonly #perform = ({ type, cause }: Performed<ReceiverAction>): void => {
    const { lastReceived, lastAcknowledged } = this.chart.context;
    switch (type) {
      case 'Keep':
        return this.message?.kind === 'data' ? this.#intake.keep(this.message.batch) : undefined;
      case 'Save':
        return cause === 'MS' ? this.#saveMarks(lastReceived) : undefined;
      case 'MR':
        this.send('MR', lastAcknowledged);
        return this.#intake.acknowledged(lastAcknowledged);
      case 'RR':
        if (cause === 'Data NOK') this.#lost = false;
        this.#securedMark = Math.min(this.#securedMark, lastReceived);
        this.#securingMark = Math.min(this.#securingMark, lastReceived);
        this.#intake.rewind(lastReceived);
        return this.send('RR', lastReceived);
      case 'QRok':
        return this.send('QR', Status.ok);
      case 'QRh':
        return this.send('QR', Status.hold);
      case 'QRe':
        if (cause === 'Inv Com') this.noteInvalid();
        return this.send('QR', this.errorStatus);
      case 'QRa':
        return this.send('QR', Status.abort + (AWAITED[this.#stateAtEvent] ?? 0));
      case 'ERok':
        return this.send('ER', Status.ok);
      case 'ERh':
        return this.send('ER', Status.hold);
      case 'ERe':
        return this.send('ER', this.errorStatus);
    }
  };
}
