import type { Performed } from '../../statecharts/chart.js';
import { nextSenderEvent, type Upcoming } from '../../statecharts/rules.js';
import { sender, type SenderAction, type SenderEvent } from '../../statecharts/sender.js';
import { State } from '../attributes/edition.js';
import { LARGEST_WINDOW } from '../attributes/table.js';
import { has, recordFormat } from '../attributes/terms.js';
import { NiftpError } from '../common/errors.js';
import { formatBytes } from '../common/format.js';
import { codingArgument } from '../content/form.js';
import type { Packer } from '../content/packer.js';
import { eventName, Status } from '../wire/level1.js';
import { dataLength, type RecordFormat } from '../wire/records.js';
import type { Message } from './channel.js';
import { DataPhase, SENDER_CODES, type Outcome, type PhaseSetting } from './data-phase.js';
import type { Awaited } from './deadline.js';
import { TracedChart } from './traced-chart.js';

export interface Sending {
  packer: Packer;
  /** No data goes before this. Level 0 has no keep-alive, so a flush is waited for here. */
  ready?: Promise<void> | undefined;
  onAcknowledged?: (mark: number) => void;
}

const RECEIVER_COMMANDS = /^(MR|RR|QR\((OK|H|E|A)\)|ER\((OK|H|E)\))$/;

/** What ES(A) adds to its status for each state that can time out (§6.4). */
const AWAITED: Record<string, number> = { WAIT: 1, ESok: 2, ESe: 3 };

/** Feeds the sender's machine, and carries out its actions. */
export class Sender extends DataPhase {
  protected readonly chart: TracedChart<typeof sender, SenderAction>;
  readonly #work: Sending;
  readonly #format: RecordFormat;
  readonly #coding: number;
  /** The argument of the last CS; SS counts as CS 0. */
  #selected = 0;
  #filling: Promise<void> | undefined;
  #isEndingRecord = false;
  #moved = 0;
  #allSent = false;
  /** The state in which a QR(OK) came. */
  #quitIn: string | undefined;
  #stateAtEvent = '';
  #lastSentAtEvent = 0;
  /** The last mark that the receiver has acknowledged since our ES(E). */
  #lastDrained = 0;

  constructor(setting: PhaseSetting, work: Sending) {
    super(setting, SENDER_CODES);
    const { terms, channel } = setting;
    this.#work = work;
    this.meter.acknowledged = work.packer.nominalPosition(terms.initialMark);
    this.#format = recordFormat(terms, work.packer.coding.code, 'sender');
    this.#coding = codingArgument(work.packer.coding);
    const context = {
      lastSent: terms.initialMark,
      lastAcknowledged: terms.initialMark,
      window: terms.window,
      mayRestart: has(terms, 'restart'),
      mayHold: has(terms, 'hold'),
    };
    this.chart = new TracedChart(sender, context, 'sender', channel.witness);
    this.#filling = work.ready && this.inBackground(work.ready, () => (this.#filling = undefined));
  }

  async run(): Promise<Outcome> {
    const exit = await this.loop();
    const error = this.error ?? this.#doubt();
    if (!error) this.meter.acknowledge(this.meter.position);
    return { exit, error, allSent: this.#allSent, peerStatus: this.peerStatus };
  }

  /** ER(OK) also follows QR(OK), and then does not prove that the file was kept. */
  #doubt(): NiftpError | undefined {
    if (!this.#quitIn) return undefined;
    return this.#quitIn === 'WAIT' && this.#allSent
      ? new NiftpError('CONNECTION_LOST', 'a reset left the end of the transfer in doubt', {
          state: State.receiverWantedNoMore,
        })
      : new NiftpError('STOPPED_EARLY', 'the other end stopped the transfer before the end');
  }

  protected readonly listening = true;

  protected get awaited(): Awaited {
    const { state } = this.chart;
    if (state === 'ESe') return 'error answer';
    if (state === 'WAIT') return 'answer';
    return state === 'DATA' && this.channel.writable ? 'nothing' : 'traffic';
  }

  protected receive(message: Message): void {
    if (message.kind === 'reset') return this.#raise({ type: 'TS reset' });
    if (message.kind !== 'level1') return this.raise('Inv Com');
    const type = eventName(message.command);
    if (!RECEIVER_COMMANDS.test(type)) return this.raise('Inv Com');
    if (type === 'MR' && this.chart.state === 'ESe') this.#drainTo(message.command.argument);
    if (type === 'QR(OK)') this.#quitIn ??= this.chart.state;
    this.#raise({ type: type as SenderEvent['type'], argument: message.command.argument });
  }

  /** An MR for a further mark shows that the receiver is still reading its way to our ES(E). */
  #drainTo(lowByte: number): void {
    const { lastSent, lastAcknowledged } = this.chart.context;
    const mark = lastAcknowledged + ((lowByte - lastAcknowledged) & 0xff);
    if (mark <= Math.max(lastAcknowledged, this.#lastDrained) || mark > lastSent) return;
    this.#lastDrained = mark;
    this.deadline.noteMarkDrained();
  }

  protected act(): boolean {
    if (this.control.takeRequests().reset) this.channel.requestReset();
    const upcoming = this.#upcoming();
    const marks = upcoming === 'mark' ? this.#work.packer.marksInHand(this.channel.batchSize) : 1;
    const event = nextSenderEvent(this.chart, upcoming, marks);
    if (event) this.#raise(event);
    return event !== undefined;
  }

  #upcoming(): Upcoming {
    if (this.chart.state !== 'DATA' || this.#filling) return undefined;
    const { packer } = this.#work;
    const next = packer.upcoming();
    if (next === 'more') {
      this.#filling = this.inBackground(packer.fill(), () => (this.#filling = undefined));
      return undefined;
    }
    if (this.control.paused) return undefined;
    if (next === 'end') return next;
    if (this.#selected !== this.#coding) return 'code';
    return this.channel.writable ? next : undefined;
  }

  protected keepAlive(): void {
    if (this.chart.state !== 'DATA' || !this.channel.writable) return;
    const { packer } = this.#work;
    // CS belongs between records (§6.3), unless the edition puts commands inside them anyway.
    if (!packer.isInsideRecord || this.terms.form.marksInsideRecords)
      return this.#raise({ type: 'Set Code' });
    if (!packer.canEndRecord || this.#selected !== this.#coding) return;
    this.#isEndingRecord = true;
    this.#raise({ type: 'Data OK' });
    this.#isEndingRecord = false;
  }

  protected timeOut(): void {
    // The table has no time-out in DATA: with the link blocked, no ES(A) could get through.
    if (this.chart.state === 'DATA' && this.error) this.channel.abort(this.error);
    else this.#raise({ type: 'Timed out' });
  }

  protected raise(type: 'Inv Com' | 'GO NOK' | 'local error'): void {
    this.#raise({ type: type === 'local error' ? 'S error' : type });
  }

  #raise(event: SenderEvent): void {
    this.#stateAtEvent = this.chart.state;
    this.#lastSentAtEvent = this.chart.context.lastSent;
    if (event.type === 'Data End') this.#allSent = true;
    this.chart.run(event, this.#perform);
  }

  readonly #perform = ({ type, cause }: Performed<SenderAction>): void => {
    const { packer } = this.#work;
    const { lastSent } = this.chart.context;
    switch (type) {
      case 'SS':
        packer.seek(lastSent);
        this.meter.reach(lastSent, packer.nominalPosition(lastSent));
        this.#selected = 0;
        return this.send('SS', lastSent);
      case 'CS':
        this.#selected = this.#coding;
        return this.send('CS', this.#coding);
      case 'MS':
        return this.#sendMarks(this.#lastSentAtEvent + 1, lastSent);
      case 'DATA':
        return this.#sendData();
      case 'A-W':
        return cause === 'MR' ? this.#advanceWindow() : undefined;
      case 'ESok':
        return this.send('ES', Status.ok);
      case 'ESh':
        return this.send('ES', Status.hold);
      case 'ESe':
        if (cause === 'Inv Com') this.noteInvalid();
        return this.send('ES', this.errorStatus);
      case 'ESa':
        return this.send('ES', Status.abort + (AWAITED[this.#stateAtEvent] ?? 0));
    }
  };

  /** One event can stand for several marks, and then for the data between them too. */
  #sendMarks(first: number, last: number): void {
    const { packer } = this.#work;
    for (let mark = first; mark <= last; mark++) {
      packer.passMark();
      this.meter.reach(mark, packer.position);
      this.send('MS', mark);
      if (mark < last) this.#sendData();
    }
  }

  #sendData(): void {
    const { packer } = this.#work;
    const { transferLimit, window } = this.terms;
    const from = packer.position;
    const batch = this.#isEndingRecord
      ? packer.takeToRecordEnd()
      : packer.take(this.channel.batchSize);
    if (from >= this.meter.furthest) this.#moved += dataLength(batch);
    if (this.#moved > transferLimit) {
      throw new NiftpError('TOO_BIG', `it is larger than the agreed ${formatBytes(transferLimit)}`);
    }
    this.channel.sendData(batch, this.#format);
    this.lastSpoke = this.channel.clock.now();
    this.meter.advance(from, packer.position);
    if (packer.hasRunOutOfMarks) return packer.release(Infinity);
    if (window < Infinity) return;
    // With nothing acknowledged, only as many marks are kept as an RR could tell apart.
    const { lastSent, mayRestart } = this.chart.context;
    packer.release(mayRestart ? Math.max(0, lastSent - LARGEST_WINDOW) : Infinity);
  }

  #advanceWindow(): void {
    const { packer, onAcknowledged } = this.#work;
    const { lastAcknowledged } = this.chart.context;
    packer.release(lastAcknowledged);
    this.meter.acknowledge(packer.nominalPosition(lastAcknowledged));
    onAcknowledged?.(lastAcknowledged);
  }
}
