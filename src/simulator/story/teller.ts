/** Builds a story from what each end says that it sent, read and did. An arrow arrives only if it is read. */
import type { Side } from '../../attributes/extension.js';
import {
  fold,
  otherThan,
  type Arrow,
  type Cell,
  type Marks,
  type Position,
  type Step,
} from './story.js';

/** One end of one call. */
interface End {
  /** What it has sent that is still on its way, each with the resets that it had seen by then. */
  flying: { arrow: Arrow; resets: number }[];
  /** The run of data that it is in the middle of. */
  run?: Arrow | undefined;
  resetsSeen: number;
}

/** Beyond this, steps are folded as the story goes, so that its memory is bounded. */
const MOST_STEPS = 8000;

const TELLING = /(Mode of Access|Initial Restart Mark|State of Transfer)\?? \S+ ([^,]+)/g;

/** A Level 0 command with only the parameters that tell the story. */
export function brief(text: string): string {
  const [name = ''] = /^(SFT|RPOS|RNEG|STOPACK|STOP|GO)\b/.exec(text) ?? [];
  if (!name) return text;
  const details = [...text.replace(/"[^"]*"/g, '').matchAll(TELLING)].map(([, attribute, value]) =>
    attribute === 'Initial Restart Mark' ? `mark ${value}` : value,
  );
  const isEnquiry = /Special Options = "\w+ outcome"/.test(text);
  return [name, isEnquiry ? '(how did it end?)' : details.join(', ')].join(' ').trim();
}

export class Teller {
  steps: Step[] = [];
  readonly #ends = new Map<string, End>();
  #positions: Step['positions'] = { P: {}, Q: {} };
  #marks: Marks | undefined;
  #resets = 0;
  #latestCall = 0;

  constructor(private readonly now: () => number | undefined = () => undefined) {}

  /** How many arrows of the latest call are on their way. */
  get flying(): number {
    return (['P', 'Q'] as const)
      .flatMap((side) => this.#end(side, this.#latestCall).flying)
      .filter(({ arrow }) => !arrow.hasArrived).length;
  }

  remark(kind: 'fault' | 'notice', text: string, crashed?: Side): void {
    if (crashed) this.#place(crashed, {});
    this.#add({ kind, text });
  }

  /** For a story that stops short. Only what was sent before a reset is known to be lost. */
  breakOff(): void {
    for (const { arrow, resets } of [...this.#ends.values()].flatMap(({ flying }) => flying))
      arrow.isOnItsWay = !arrow.hasArrived && resets === this.#resets;
  }

  /** The line resets. Each end then sees that in its own time. */
  reset(): void {
    this.#resets++;
  }

  seeReset(side: Side, call: number): void {
    const end = this.#end(side, call);
    // What it sent between two resets that it took for one is lost as well.
    if (end.resetsSeen === this.#resets)
      end.flying = end.flying.filter(({ resets }) => resets < this.#resets);
    Object.assign(end, { resetsSeen: this.#resets, run: undefined });
  }

  send(side: Side, call: number, label: string, bytes?: number): void {
    const end = this.#end(side, call);
    if (bytes !== undefined && end.run) return void (end.run.bytes = (end.run.bytes ?? 0) + bytes);
    const arrow: Arrow = {
      from: side,
      call,
      label,
      sentAt: this.now(),
      hasArrived: false,
      ...(bytes !== undefined && { bytes, arrivedBytes: 0 }),
    };
    end.run = bytes === undefined ? undefined : arrow;
    end.flying.push({ arrow, resets: end.resetsSeen });
    this.#latestCall = Math.max(this.#latestCall, call);
    if (label.startsWith('SFT')) this.#beginTransfer(side, call, 'SFT');
    const last = this.#lastAt(side);
    (last?.cell && !label.startsWith('SFT') ? last : this.#add({ kind: 'end', side })).sent.push(
      arrow,
    );
  }

  receive(side: Side, call: number, label: string, bytes?: number): void {
    const [end, { flying }] = [this.#end(side, call), this.#end(otherThan(side), call)];
    const isOpen = ({ arrow, resets }: End['flying'][number]): boolean =>
      resets >= end.resetsSeen &&
      arrow.label === label &&
      (bytes === 0 || bytes === undefined || arrow.arrivedBytes !== arrow.bytes);
    const index = flying.findIndex(isOpen);
    const arrow = flying[index]?.arrow;
    if (!arrow)
      return label === 'data'
        ? undefined
        : this.remark('notice', `${side} reads something that was never sent: ${label}`);
    flying.splice(0, bytes === undefined ? index + 1 : index);
    const earlier = arrow.hasArrived ? this.steps.findLastIndex(({ got }) => got === arrow) : -1;
    // A run of data arrives with its last byte.
    if (earlier >= 0 && this.steps[earlier]?.sent.length === 0) this.steps.splice(earlier, 1);
    Object.assign(arrow, { hasArrived: true, arrivedAt: this.now() });
    if (bytes !== undefined)
      arrow.arrivedBytes = Math.min((arrow.arrivedBytes ?? 0) + bytes, arrow.bytes ?? 0);
    if (label.startsWith('SFT')) this.#beginTransfer(side, call, 'Open');
    this.#add({ kind: 'end', side, got: arrow });
  }

  take(side: Side, call: number, cell: Cell, marks?: Marks): void {
    const { machine, from, to, event } = cell;
    if (event === 'Data OK' && from === to && this.#end(side, call).run) return;
    if (call >= this.#latestCall) {
      const position = this.#positions[side];
      this.#place(
        side,
        machine === side
          ? { ...position, level0: to }
          : { ...position, level1: { machine, state: to } },
      );
      this.#marks = marks ?? this.#marks;
    }
    const last = this.#lastAt(side);
    const step = last?.got && !last.cell ? last : this.#add({ kind: 'end', side });
    Object.assign(step, { cell, positions: this.#positions, marks: this.#marks });
  }

  #beginTransfer(side: Side, call: number, level0: string): void {
    if (call < this.#latestCall) return;
    this.#place(side, { level0 });
    this.#marks = undefined;
  }

  #place(side: Side, position: Position): void {
    this.#positions = { ...this.#positions, [side]: position };
  }

  #lastAt(side: Side): Step | undefined {
    const last = this.steps.at(-1);
    return last?.side === side && last.time === this.now() ? last : undefined;
  }

  #add(what: Pick<Step, 'kind' | 'side' | 'got' | 'text'>): Step {
    if (this.steps.length >= MOST_STEPS) this.steps = fold(this.steps, MOST_STEPS / 2);
    const step = {
      ...what,
      time: this.now(),
      sent: [],
      positions: this.#positions,
      marks: this.#marks,
    };
    this.steps.push(step);
    return step;
  }

  #end(side: Side, call: number): End {
    const end = this.#ends.get(side + call) ?? { flying: [], resetsSeen: this.#resets };
    this.#ends.set(side + call, end);
    return end;
  }
}
