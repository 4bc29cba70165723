/** The pages for a run and for a sweep. */
import { formatBytes, plural } from '../../common/format.js';
import { describeFault } from '../faults.js';
import { layerOf, type Scenario } from '../scenario.js';
import type { Run } from '../simulate.js';
import { isComparable, nameOfSetting, sweepTable, type Sweep, type SweepRow } from '../sweep.js';
import { summaryRows } from '../text-report.js';
import { definitions, markup, type Html } from './html.js';
import { drawLadder, KEY } from './ladder.js';
import { page } from './page.js';
import { drawPlot, ticks, type Curve } from './plot.js';

const MOST_POINTS = 1000;
const MOST_EVENTS = 20;
const LAYERS = { bare: '', checked: ', checked for damage', noisy: ', with repair' };

function settingsOf(scenario: Scenario): [string, string][] {
  const { direction, mode, edition, line, window = 255, mark_spacing, faults } = scenario;
  const spacing = edition === 1980 ? 2048 : mark_spacing;
  const errors =
    line.error_rate > 0
      ? `, spoiling 1 byte in ${Math.round(1 / line.error_rate).toLocaleString('en-GB')}`
      : '';
  return [
    [
      'Transfer',
      `${direction === 'put' ? 'P sends to Q' : 'Q sends to P'}${mode ? ` (${mode})` : ''}, ${edition} edition`,
    ],
    [
      'Line',
      `${line.speed.toLocaleString('en-GB')} bit/s, ${line.delay} s each way${errors}${LAYERS[layerOf(scenario)]}`,
    ],
    ['Marks', spacing ? `every ${formatBytes(spacing)}` : 'spaced to suit the file'],
    [
      'Window',
      scenario.facilities?.includes('acknowledge') === false
        ? 'none: no mark is acknowledged'
        : `${plural(window, 'mark')} may await acknowledgement`,
    ],
    ['Faults', faults.map(describeFault).join('; ') || 'none'],
  ];
}

const storyOf = ({ story = '' }: Scenario): Html[] =>
  story
    .trim()
    .split(/\n\s*\n/)
    .map((paragraph) => markup`<p>${paragraph.replace(/\s+/g, ' ')}</p>`);

function progressPlot({ samples, seconds, bytes, timeline }: Run): Html {
  const [duration, highest] = [
    Math.max(seconds, 0.001),
    samples.reduce((most, { sent }) => Math.max(most, sent), Math.max(bytes, 8)),
  ];
  const stride = Math.ceil(samples.length / MOST_POINTS);
  const shown = samples.filter((_, index) => index % stride === 0 || index === samples.length - 1);
  const curve = (name: 'sent' | 'acknowledged'): Curve => {
    const points: Curve['points'] = [[0, 0]];
    for (const sample of shown)
      points.push(
        [sample.time / duration, points.at(-1)?.[1] ?? 0],
        [sample.time / duration, sample[name] / highest],
      );
    return { name, points: [...points, [1, points.at(-1)?.[1] ?? 0]] };
  };
  const faults = timeline
    .flatMap((moment) => ('fault' in moment ? [moment] : []))
    .slice(0, MOST_EVENTS);
  return drawPlot({
    title: 'Bytes sent and acknowledged over time',
    curves: [curve('sent'), curve('acknowledged')],
    xTicks: ticks(duration, [1, 2, 5], 10).map((time) => [time / duration, String(time)]),
    yTicks: ticks(highest, [1, 2], 2).map((count) => [
      count / highest,
      formatBytes(count).replace('.0', ''),
    ]),
    xTitle: 'seconds',
    events: faults.map(({ time, fault }) => [time / duration, `${time.toFixed(2)} s: ${fault}`]),
  });
}

export function runPage(run: Run, scenario: Scenario): string {
  const [p, q] = scenario.direction === 'put' ? ['sends', 'receives'] : ['receives', 'sends'];
  return page(
    run.title || 'A simulated transfer',
    markup`${storyOf(scenario)}<div class="facts">${definitions(settingsOf(scenario))}${definitions(summaryRows(run))}</div>
      <h2>How far the file had come</h2>${progressPlot(run)}
      <h2>What happened, step by step</h2>${KEY}${drawLadder(run.steps, { P: `calls and ${p}`, Q: `answers and ${q}` })}`,
  );
}

/** The values are evenly spaced, since they usually grow by factors. */
export function sweepPage(scenario: Scenario, sweeps: Sweep[], rows: SweepRow[]): string {
  const [first, other] = sweeps as [Sweep, Sweep?];
  const longest = Math.max(0.001, ...rows.map(({ seconds }) => seconds));
  const across = (value: number): number =>
    (first.values.indexOf(value) + 0.5) / first.values.length;
  const short = (value: number): string =>
    value >= 1000
      ? `${Number((value / (first.key === 'speed' ? 1000 : 1024)).toFixed(1))}k`
      : value > 0 && value < 0.01
        ? value.toExponential()
        : String(value);
  const curves = (other?.values ?? [undefined]).map((second): Curve => ({
    name: other ? `${nameOfSetting(other)} ${second ?? ''}` : 'time for the transfer',
    points: rows
      .filter((row) => row.second === second)
      .map((row) => [across(row.value), row.seconds / longest, !isComparable(row)]),
    hasDots: true,
  }));
  const plot = drawPlot({
    title: 'The time of each run',
    curves,
    xTicks: first.values.map((value) => [across(value), short(value)]),
    yTicks: ticks(longest, [1, 2, 5], 10).map((time) => [time / longest, `${time} s`]),
    xTitle: nameOfSetting(first),
  });
  const [heading = [], ...body] = sweepTable(sweeps, rows);
  return page(
    scenario.title || 'A sweep',
    markup`${storyOf(scenario)}${definitions(settingsOf(scenario))}
      <h2>The same scenario with each ${sweeps.map(nameOfSetting).join(' and ')}</h2>${plot}
      ${!rows.every(isComparable) && markup`<p>A hollow point is a run that failed, or in which a fault never fired.</p>`}
      <div class="table"><table><tr>${heading.map((cell) => markup`<th>${cell}</th>`)}</tr>${body.map((row) => markup`<tr>${row.map((cell) => markup`<td>${cell}</td>`)}</tr>`)}</table></div>`,
  );
}
