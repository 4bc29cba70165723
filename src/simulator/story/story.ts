/** A run as steps that a person can follow. The ladder and the page are both drawn from it. */
import type { Side } from '../../attributes/extension.js';

/** A command, or a run of data, on its way. Times are in seconds, and absent where nothing gives them. */
export interface Arrow {
  from: Side;
  call: number;
  /** `data` for data. */
  label: string;
  sentAt: number | undefined;
  /** When the other end read the last that it got of it. */
  arrivedAt?: number | undefined;
  hasArrived: boolean;
  /** The story stops before its fate is known. */
  isOnItsWay?: boolean;
  bytes?: number;
  arrivedBytes?: number;
}

export interface Cell {
  machine: string;
  from: string;
  event: string;
  actions: string[];
  to: string;
}

/** Where one end's two machines stand. */
export interface Position {
  level0?: string | undefined;
  level1?: { machine: string; state: string } | undefined;
}

export interface Marks {
  /** As the sender knows them. */
  sent: number;
  acknowledged: number;
  window: number;
}

export interface Step {
  kind: 'end' | 'fault' | 'notice' | 'fold';
  time: number | undefined;
  /** Of a step at one end. */
  side?: Side;
  got?: Arrow;
  cell?: Cell;
  sent: Arrow[];
  /** Of the other kinds. A fold stands for `count` steps. */
  text?: string;
  count?: number;
  /** After the step. */
  positions: Record<Side, Position>;
  marks: Marks | undefined;
}

export const otherThan = (side: Side): Side => (side === 'P' ? 'Q' : 'P');

export const isRoutine = ({ label }: Arrow): boolean => /^(data|MS|MR)\b/.test(label);

export const isWhole = ({ hasArrived, bytes, arrivedBytes }: Arrow): boolean =>
  hasArrived && arrivedBytes === bytes;

/** Steps kept at each end of a long stretch of steady flow. */
const KEPT = 9;

/** Puts one step in place of the middle of each steady stretch, and of the whole if it is still over `most`. */
export function fold(steps: Step[], most: number): Step[] {
  const isSteady = ({ kind, got, sent, cell }: Step): boolean =>
    kind === 'fold' ||
    (kind === 'end' &&
      [...(got ? [got] : []), ...sent].every((arrow) => isRoutine(arrow) && isWhole(arrow)) &&
      (!cell ||
        cell.from === cell.to ||
        [cell.from, cell.to].every((state) => state === 'MR' || state === 'DATA')));
  const kept: Step[] = [];
  for (let start = 0, end; start < steps.length; start = end) {
    for (
      end = start + 1;
      isSteady(steps[start] as Step) && end < steps.length && isSteady(steps[end] as Step);
    )
      end++;
    kept.push(...shortened(steps.slice(start, end), KEPT, 'of data, marks and acknowledgements'));
  }
  return kept.length > most ? shortened(kept, most >> 1, 'in the middle of a very long run') : kept;
}

function shortened(stretch: Step[], kept: number, what: string): Step[] {
  const middle = stretch.slice(kept, -kept);
  const last = middle.at(-1);
  if (!last || middle.length < 5) return stretch;
  const count = middle.reduce((sum, step) => sum + (step.count ?? 1), 0);
  const text = `${count.toLocaleString('en-GB')} more steps ${what}`;
  const { positions, marks } = last;
  return [
    ...stretch.slice(0, kept),
    { kind: 'fold', time: middle[0]?.time, sent: [], text, count, positions, marks },
    ...stretch.slice(-kept),
  ];
}
