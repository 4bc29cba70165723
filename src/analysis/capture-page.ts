/** A capture as a ladder. It holds no states, so a bystander infers them from the machines' tables. */
import { cellsOf, type Cell } from '../../statecharts/cells.js';
import type { Side } from '../attributes/extension.js';
import { MACHINES, type MachineName } from '../simulator/page/charts.js';
import { markup } from '../simulator/page/html.js';
import { drawLadder, KEY } from '../simulator/page/ladder.js';
import { page } from '../simulator/page/page.js';
import { otherThan, type Marks } from '../simulator/story/story.js';
import { brief, Teller } from '../simulator/story/teller.js';
import type { DissectedLine } from './dissect.js';

const TABLES = Object.fromEntries(
  Object.entries(MACHINES).map(([name, machine]) => [name, cellsOf(machine)]),
) as Record<MachineName, Cell[]>;
const FROM_SENDER = /^(SS|MS|CS|ES|data)\b/;
const FROM_RECEIVER = /^(MR|RR|QR|ER)\b/;
const EXITS = ['ERok', 'ERe', 'ABs', 'ABr'];

/** For a command that answers nothing, the events that could have made an end send it. */
const CAUSES: Record<string, string[]> = {
  SS: ['Mark Pnt', 'Rest Pnt'],
  MS: ['Mark Pnt'],
  CS: ['Set Code'],
  data: ['Data OK'],
  'ES(OK)': ['Data End'],
  'ES(E)': ['S error'],
  'ES(A)': ['Timed out'],
  MR: ['OK for Ack'],
  RR: ['Data NOK'],
  'QR(H)': ['Hold up'],
  'ER(H)': ['End hold up'],
  'QR(OK)': ['End OK'],
  'ER(OK)': ['End OK'],
  'QR(E)': ['R error'],
  'QR(A)': ['Timed out'],
  RPOS: ['SFT OK'],
  RNEG: ['SFT NOK'],
  GO: ['RPOS OK'],
  STOP: ['None', 'RPOS NOK'],
};

class Bystander {
  readonly teller = new Teller();
  #states: Partial<Record<string, string>> = {};
  /** What each end's last cell has yet to send. */
  readonly #owed: Record<Side, string[]> = { P: [], Q: [] };
  #marks: Marks | undefined;
  #call = 0;

  hear({ event, isMalformed }: DissectedLine): void {
    const { teller } = this;
    if (event.kind === 'state') return;
    if (event.kind === 'link' || isMalformed || event.text.startsWith('service')) {
      if (event.text === 'a new call') this.#call++;
      const isReset = event.text.endsWith('reset');
      teller.remark(isMalformed || isReset ? 'fault' : 'notice', event.text);
      if (isReset)
        for (const key of Object.keys(this.#states).filter((one) => one.length > 3))
          this.#raise(key[0] as Side, key.slice(2) as MachineName, ['TS reset']);
      return;
    }
    const { from, text } = event;
    const [name = ''] = /^[\w()]+/.exec(text) ?? [];
    const bytes =
      name === 'data' ? Number(/[\d,]+/.exec(text)?.[0].replaceAll(',', '')) : undefined;
    const label = name === 'data' ? name : brief(text);
    const roles = FROM_SENDER.test(name)
      ? (['sender', 'receiver'] as const)
      : FROM_RECEIVER.test(name)
        ? (['receiver', 'sender'] as const)
        : ([from, otherThan(from)] as const);
    if (name === 'SFT') [this.#states, this.#marks] = [{}, undefined];
    this.#countMarks(name, text);
    const action = name.replace(/\((\w+)\)/, (_, status: string) => status.toLowerCase());
    const owed = this.#owed[from].findIndex((one) => one.startsWith(action));
    if (owed < 0) this.#raise(from, roles[0], CAUSES[name] ?? []);
    this.#owed[from].splice(0, owed + 1 || 1);
    teller.send(from, this.#call, label, bytes);
    teller.receive(otherThan(from), this.#call, label, bytes);
    this.#raise(otherThan(from), roles[1], [name === 'data' ? 'Data' : name]);
  }

  #countMarks(name: string, text: string): void {
    const window = /Acknowledgement Window = (\d+)/.exec(name === 'RPOS' ? text : '')?.[1];
    const marks = { sent: 0, acknowledged: 0, window: Number(window ?? Infinity), ...this.#marks };
    // A mark's number wraps at 256.
    const near = (last: number): number => last + ((Number(text.split(' ')[1]) - last) & 0xff);
    if (name === 'SS' || name === 'MS')
      marks.sent = near(name === 'SS' ? marks.acknowledged : marks.sent);
    if (name === 'MR') marks.acknowledged = near(marks.acknowledged);
    if (name === 'RPOS')
      marks.sent = marks.acknowledged = Number(/Initial Restart Mark = (\d+)/.exec(text)?.[1] ?? 0);
    if (name !== 'SFT') this.#marks = marks;
  }

  #raise(side: Side, machine: MachineName, events: string[]): void {
    const key = `${side} ${machine}`;
    const from = this.#states[key] ?? Object.keys(MACHINES[machine].states)[0];
    const cell = TABLES[machine].find(
      (one) => one.from === from && events.includes(one.event.replace(/ \(.*/, '')),
    );
    if (!cell) return;
    this.#states[key] = cell.to;
    this.#owed[side] = cell.actions.filter(
      (action) => !['A-W', 'Keep', 'Save', 'CLOSE'].includes(action),
    );
    this.teller.take(side, this.#call, { machine, ...cell }, this.#marks);
    if (machine !== side && EXITS.includes(cell.to)) this.#states[`${side} ${side}`] = cell.to;
  }
}

export async function capturePage(
  name: string,
  batches: AsyncIterable<DissectedLine[]>,
): Promise<string> {
  const bystander = new Bystander();
  for await (const lines of batches) for (const line of lines) bystander.hear(line);
  const { steps } = bystander.teller;
  const senders = new Set(
    steps
      .flatMap(({ sent }) => sent)
      .filter(({ label }) => label.startsWith('SS'))
      .map(({ from }) => from),
  );
  const role = (side: Side, verb: string): string =>
    senders.size === 1 ? `${verb} and ${senders.has(side) ? 'sends' : 'receives'}` : verb;
  return page(
    `The capture ${name}`,
    markup`<p>A capture has no times, and does not show when anything arrived, so each command is drawn as read before the next is sent. The states are inferred from the commands.</p>
      ${KEY}${drawLadder(steps, { P: role('P', 'calls'), Q: role('Q', 'answers') })}`,
  );
}
