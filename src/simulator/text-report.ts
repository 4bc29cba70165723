import { formatSeconds, plural, tabulate } from '../common/format.js';
import { traceLine } from '../session/trace.js';
import { abridge, rungsOf, type Rung } from './ladder.js';
import type { Report } from './simulate.js';

const SPAN = 44;
const STATE = 7;

function drawRung({ time, from, label, kind, states }: Rung): string {
  const when = time.toFixed(3).padStart(9);
  if (kind === 'fault' || kind === 'remark')
    return `${when}  ${' '.repeat(STATE)} ${kind === 'fault' ? '***' : '...'} ${label}`;
  let middle = ' '.repeat(SPAN);
  if (from === 'P') middle = `${`-- ${label} `.padEnd(SPAN - 1, '-')}>`;
  if (from === 'Q') middle = `<${` ${label} --`.padStart(SPAN - 1, '-')}`;
  return `${when}  ${(states.P ?? '').padStart(STATE)} |${middle}| ${states.Q ?? ''}`.trimEnd();
}

function ladderLines({ timeline }: Report): string[] {
  const heading = `${'seconds'.padStart(9)}  ${' '.repeat(STATE)} P${' '.repeat(SPAN)}Q`;
  return [heading, ...abridge(rungsOf(timeline)).map(drawRung)];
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
  ];
}

export function reportLines(report: Report, inFull: boolean): string[] {
  return [
    ...(report.title ? [report.title, ''] : []),
    ...(inFull ? traceLines(report) : ladderLines(report)),
    '',
    ...tabulate(summaryRows(report)),
  ];
}
