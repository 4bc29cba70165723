import { formatSeconds, plural, tabulate } from '../common/format.js';
import { traceLine } from '../session/trace.js';
import type { Report, Run } from './simulate.js';
import { labelOf, lossOf } from './story/sentences.js';
import { fold, type Arrow, type Step } from './story/story.js';

const SPAN = 38;
const STATE = 6;
const MOST_STEPS = 4000;

const clock = (time: number | undefined): string => (time?.toFixed(3) ?? '').padStart(8);

function drawArrow(arrow: Arrow): string {
  const loss = lossOf(arrow);
  const label = ` ${labelOf(arrow)}${loss && arrow.hasArrived ? `, ${loss}` : ''} `;
  const [head, length] = arrow.hasArrived
    ? [arrow.from === 'P' ? '>' : '<', SPAN]
    : ['x', SPAN - 12];
  if (arrow.from === 'P') return `${`--${label}`.padEnd(length - 1, '-')}${head}`.padEnd(SPAN);
  return `${head}${`${label}--`.padStart(length - 1, '-')}`.padStart(SPAN);
}

/** A line for each thing that is sent, and for each change of state. */
function drawStep({ kind, time, side, cell, sent, text }: Step): string[] {
  const blank = ' '.repeat(SPAN);
  if (kind !== 'end')
    return [
      `${clock(time)} ${' '.repeat(9 + STATE)} ${kind === 'fault' ? '***' : '...'} ${text ?? ''}`,
    ];
  // Level 0 enters a state of the same name as the one in which Level 1 has just ended.
  const state = cell && cell.from !== cell.to && cell.event !== cell.to ? cell.to : '';
  const rows = sent.length > 0 ? sent : state ? [undefined] : [];
  return rows.map((arrow, index) => {
    const [p = '', q = ''] = index < rows.length - 1 ? [] : side === 'P' ? [state] : ['', state];
    const arrival = arrow && !arrow.hasArrived ? 'lost'.padStart(8) : clock(arrow?.arrivedAt);
    return `${clock(time)} ${arrival} ${p.padStart(STATE)} |${arrow ? drawArrow(arrow) : blank}| ${q}`.trimEnd();
  });
}

function ladderLines({ steps }: Run): string[] {
  const heading = `${'sent'.padStart(8)} ${'arrived'.padStart(8)} ${' '.repeat(STATE)} P${' '.repeat(SPAN)}Q`;
  return [heading, ...fold(steps, MOST_STEPS).flatMap(drawStep)];
}

/** Everything that each end saw, in full. */
export function traceLines({ timeline }: Report): string[] {
  return timeline.map((moment) => {
    const when = moment.time.toFixed(3).padStart(9);
    if ('side' in moment) return `${when}  at ${moment.side}  ${traceLine(moment.event)}`;
    return 'fault' in moment ? `${when}  *** ${moment.fault}` : `${when}  ... ${moment.notice}`;
  });
}

export function percent(share: number): string {
  return `${(share * 100).toFixed(1)}%`;
}

export function summaryRows(report: Report): [string, string][] {
  const { outcome, error, violations, seconds, bytes, resent, efficiency, commands, calls } =
    report;
  const row = (name: string, value: string | false): [string, string][] =>
    value ? [[name, value]] : [];
  return [
    ['Outcome', error ? `${outcome}: ${error}` : outcome],
    ['Promises', violations.length > 0 ? `BROKEN: ${violations.join('; ')}` : 'kept'],
    [
      'Time',
      `${formatSeconds(seconds)}, in ${plural(calls, 'call')}${commands > 1 ? ` and ${plural(commands, 'command')}` : ''}`,
    ],
    ['File', plural(bytes, 'byte')],
    ['Sent again', plural(resent, 'byte')],
    ['Line efficiency', percent(efficiency)],
    ...row('Compression saved', report.saved > 0 && percent(report.saved)),
    ...row('Bytes spoilt', report.spoilt > 0 && report.spoilt.toLocaleString('en-GB')),
    ...row('Never fired', report.unfired.join('; ')),
  ];
}

export function reportLines(report: Run, inFull: boolean): string[] {
  return [
    ...(report.title ? [report.title, ''] : []),
    ...(inFull ? traceLines(report) : ladderLines(report)),
    '',
    ...tabulate(summaryRows(report)),
  ];
}
