/** A timeline as the rungs of a ladder between P and Q, for the terminal and the page alike. */
import type { Side } from '../attributes/extension.js';
import { plural } from '../common/format.js';
import type { Moment } from './simulate.js';

export interface Rung {
  time: number;
  /** Who sends `label`; absent for a remark, or a change of state alone. */
  from?: Side;
  label: string;
  kind: 'command' | 'routine' | 'state' | 'fault' | 'remark';
  /** The states that this moment leaves the two ends in, where they change. */
  states: Partial<Record<Side, string>>;
}

const TELLING = /(Mode of Access|Initial Restart Mark|State of Transfer)\?? \S+ ([^,]+)/g;

/** A Level 0 command with only the parameters that tell the story. */
function brief(text: string): string {
  const [name = ''] = /^(SFT|RPOS|RNEG|STOPACK|STOP)\b/.exec(text) ?? [];
  if (!name) return text.replace(/^data: ([\d,]+ bytes?).*/, '$1');
  const details = [...text.matchAll(TELLING)].map(([, attribute, value]) =>
    attribute === 'Initial Restart Mark' ? `mark ${value}` : value,
  );
  const isEnquiry = /Special Options = "\w+ outcome"/.test(text);
  return [name, isEnquiry ? '(how did it end?)' : details.join(', ')].join(' ').trim();
}

export function rungsOf(timeline: Moment[]): Rung[] {
  const rungs: Rung[] = [];
  for (const moment of timeline) {
    const { time } = moment;
    if ('fault' in moment) rungs.push({ time, label: moment.fault, kind: 'fault', states: {} });
    else if ('notice' in moment)
      rungs.push({ time, label: moment.notice, kind: 'remark', states: {} });
    else addEvent(rungs, moment);
  }
  return joinData(rungs);
}

const DATA = /^([\d,]+) bytes?$/;

/** A trace cuts a run of data wherever a command comes the other way; a ladder shows it whole. */
function joinData(rungs: Rung[]): Rung[] {
  const bytesIn = ({ label }: Rung): number => Number(DATA.exec(label)?.[1]?.replaceAll(',', ''));
  const parts = new Set<Rung>();
  let open: Rung | undefined;
  for (const rung of rungs) {
    const isData = DATA.test(rung.label);
    if (isData && open) {
      rung.label = plural(bytesIn(open) + bytesIn(rung), 'byte');
      parts.add(open);
    }
    const endsRun = rung.from === open?.from || rung.kind === 'fault' || rung.kind === 'remark';
    if (isData || endsRun) open = isData && !rung.states[rung.from ?? 'P'] ? rung : undefined;
  }
  return rungs.filter((rung) => !parts.has(rung));
}

function addEvent(rungs: Rung[], { time, side, event }: Extract<Moment, { side: Side }>): void {
  if (event.kind === 'traffic' && event.from === side) {
    const kind = /^(data|MS|MR)\b/.test(event.text) ? 'routine' : 'command';
    rungs.push({ time, from: side, label: brief(event.text), kind, states: {} });
  }
  if (event.kind !== 'state') return;
  const last = rungs.at(-1);
  const isSameStep =
    last?.time === time && (last.from === side || (last.kind === 'state' && last.states[side]));
  if (isSameStep && (!last.states[side] || event.from === 'GO' || last.states[side] === event.to)) {
    last.states[side] = event.to;
  } else {
    rungs.push({ time, label: '', kind: 'state', states: { [side]: event.to } });
  }
}

/** Rungs kept at each end of a long stretch of steady flow. */
const KEPT = 6;

export function abridge(rungs: Rung[]): Rung[] {
  const isSteady = ({ kind, states }: Rung): boolean =>
    (kind === 'routine' || kind === 'state') &&
    Object.values(states).every((state) => state === 'MR' || state === 'DATA');
  const kept: Rung[] = [];
  for (let start = 0; start < rungs.length;) {
    let end = start;
    while (end < rungs.length && isSteady(rungs[end] as Rung)) end++;
    const stretch = rungs.slice(start, Math.max(end, start + 1));
    const skipped = stretch.length - 2 * KEPT;
    if (skipped > 3) {
      const label = `${skipped.toLocaleString('en-GB')} more steps of data, marks and acknowledgements`;
      kept.push(
        ...stretch.slice(0, KEPT),
        { time: stretch[KEPT]?.time ?? 0, label, kind: 'remark', states: {} },
        ...stretch.slice(-KEPT),
      );
    } else {
      kept.push(...stretch);
    }
    start += stretch.length;
  }
  return kept;
}
