/** A report as one page that needs nothing else: no script, font or image. */
import { formatBytes, printable } from '../common/format.js';
import { abridge, rungsOf, type Rung } from './ladder.js';
import type { Report, Sample } from './simulate.js';
import { summaryRows } from './text-report.js';

const STYLE = `
:root { color-scheme: light dark; --ink: #1c2330; --soft: #5d6779; --rule: #d9dee7; --paper: #fff;
  --sent: #1d5fc4; --acknowledged: #15805a; --fault: #c2361f; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8ef; --soft: #9aa4b5; --rule: #363e4c;
  --paper: #14181f; --sent: #74a9ff; --acknowledged: #4fcf9f; --fault: #ff8a73; } }
body { max-width: 54rem; margin: 2rem auto; padding: 0 1rem; color: var(--ink); background: var(--paper);
  font: 15px/1.45 system-ui, sans-serif; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.1rem; margin-top: 2rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1.5rem; } dt { color: var(--soft); } dd { margin: 0; }
svg { width: 100%; font-size: 12px; } svg text { fill: var(--soft); }
svg line { stroke: var(--rule); } polyline { fill: none; stroke: currentColor; stroke-width: 2; }
.sent { color: var(--sent); } .acknowledged { color: var(--acknowledged); } .fault { color: var(--fault); }
svg line.fault { stroke: currentColor; stroke-dasharray: 4 3; }
table { width: 100%; border-spacing: 0; font-size: 13px; font-variant-numeric: tabular-nums; }
td, th { padding: 0 .6rem; height: 1.75rem; } td:nth-child(-n+2), th:nth-child(-n+2) { text-align: right; }
td:first-child, th:first-child { color: var(--soft); font-weight: normal; width: 4rem; }
td:nth-child(2), td:last-child { font-weight: 600; width: 4rem; } th:last-child { text-align: left; }
td:nth-child(3) { border-inline: 2px solid var(--ink); padding: 0; text-align: center; }
.P, .Q { position: relative; border-bottom: 1.5px solid; }
.P::after, .Q::after { content: ""; position: absolute; bottom: -5.5px; border: 5px solid transparent; }
.P::after { right: 0; border-left: 9px solid; border-right: 0; }
.Q::after { left: 0; border-right: 9px solid; border-left: 0; }
.routine, .remark { color: var(--soft); } .remark { font-style: italic; } .command, div.fault { font-weight: 600; }`;

function escape(text: string): string {
  return printable(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

const PLOT = { width: 860, height: 300, left: 76, right: 24, top: 12, bottom: 34 };
const MOST_POINTS = 4000;

/** Round values from 0 to `most`, about five of them. */
function ticks(most: number, steps: number[], base: number): number[] {
  const magnitude = base ** Math.floor(Math.log(most / 6) / Math.log(base));
  const step = (steps.find((one) => one * magnitude >= most / 6) ?? base) * magnitude;
  return Array.from({ length: Math.floor(most / step) + 1 }, (_, index) =>
    Number((index * step).toPrecision(6)),
  );
}

function plot({ samples, seconds, bytes, timeline }: Report): string {
  const { width, height, left, right, top, bottom } = PLOT;
  const duration = Math.max(seconds, 0.001);
  const highest = Math.max(bytes, 8);
  const x = (time: number): string =>
    (left + (time / duration) * (width - left - right)).toFixed(1);
  const y = (count: number): string =>
    (height - bottom - (count / highest) * (height - top - bottom)).toFixed(1);
  const stride = Math.ceil(samples.length / MOST_POINTS);
  const shown = samples.filter((_, index) => index % stride === 0 || index === samples.length - 1);
  const curve = (key: keyof Omit<Sample, 'time'>): string => {
    const steps = shown.map(
      (sample, index) =>
        `${x(sample.time)},${y(shown[index - 1]?.[key] ?? 0)} ${x(sample.time)},${y(sample[key])}`,
    );
    return `<polyline class="${key}" points="${x(0)},${y(0)} ${steps.join(' ')} ${x(duration)},${y(shown.at(-1)?.[key] ?? 0)}"/>`;
  };
  return [
    `<svg viewBox="0 0 ${width} ${height}" role="img" aria-label="Bytes sent and acknowledged over time">`,
    ...ticks(highest, [1, 2], 2).map(
      (count) =>
        `<line x1="${left}" x2="${x(duration)}" y1="${y(count)}" y2="${y(count)}"/><text x="${left - 8}" y="${y(count)}" dy="4" text-anchor="end">${formatBytes(count)}</text>`,
    ),
    ...ticks(duration, [1, 2, 5], 10).map(
      (time) => `<text x="${x(time)}" y="${height - 12}" text-anchor="middle">${time} s</text>`,
    ),
    ...timeline.map((moment) =>
      'fault' in moment
        ? `<line class="fault" x1="${x(moment.time)}" x2="${x(moment.time)}" y1="${top}" y2="${y(0)}"><title>${escape(moment.fault)}</title></line>`
        : '',
    ),
    curve('sent'),
    curve('acknowledged'),
    '</svg>',
  ].join('');
}

function row({ time, from = undefined, label, kind, states }: Rung): string {
  const middle = `<div class="${kind} ${from ?? ''}">${escape(label)}</div>`;
  return `<tr><td>${time.toFixed(3)}<td>${escape(states.P ?? '')}<td>${middle}<td>${escape(states.Q ?? '')}`;
}

export function htmlReport(report: Report): string {
  const title = escape(report.title || 'A simulated transfer');
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
<h1>${title}</h1>
<dl>${summaryRows(report)
    .map(([name, value]) => `<dt>${name}<dd>${escape(value)}`)
    .join('')}</dl>
<h2>Bytes <span class="sent">sent</span> and <span class="acknowledged">acknowledged</span>, with the <span class="fault">faults</span></h2>
${plot(report)}
<h2>The dialogue, and the state of each end</h2>
<table>
<tr><th>seconds<th>P<th><th>Q
${abridge(rungsOf(report.timeline)).map(row).join('\n')}
</table>
</html>
`;
}
