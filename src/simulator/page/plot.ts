/** Plots that fit any width. Only the curves are stretched, so the labels keep their size. */
import { markup, type Html } from './html.js';

export interface Curve {
  name: string;
  /** Each is a share of the width and of the height, from 0 to 1. */
  points: [x: number, y: number, isDoubtful?: boolean][];
  hasDots?: boolean;
}

export interface Plot {
  title: string;
  curves: Curve[];
  xTicks: [at: number, label: string][];
  yTicks: [at: number, label: string][];
  xTitle: string;
  /** Numbered upright lines, with their meanings beneath. */
  events?: [at: number, text: string][];
}

const COLOURS = 8;

/** Round values from 0 to `most`, about four of them. */
export function ticks(most: number, steps: number[], base: number): number[] {
  const magnitude = base ** Math.floor(Math.log(most / 5) / Math.log(base));
  const step = (steps.find((one) => one * magnitude >= most / 5) ?? base) * magnitude;
  return Array.from({ length: Math.floor(most / step) + 1 }, (_, index) =>
    Number((index * step).toPrecision(6)),
  );
}

export function drawPlot({ title, curves, xTicks, yTicks, xTitle, events = [] }: Plot): Html {
  const [x, y] = [(share: number) => share * 100, (share: number) => 100 - share * 100];
  const colour = (index: number): string => `c${index % COLOURS}`;
  return markup`<figure class="plot"><figcaption>${curves.map(({ name }, index) => name && markup`<span class="${colour(index)}">${name}</span>`)}</figcaption>
    <svg role="img" aria-label="${title}">
    ${yTicks.map(([at, label]) => markup`<line x2="100%" y1="${y(at)}%" y2="${y(at)}%"/><text dx="-6" dy="4" y="${y(at)}%" text-anchor="end">${label}</text>`)}
    ${xTicks.map(([at, label]) => markup`<text x="${x(at)}%" y="100%" dy="16" text-anchor="middle">${label}</text>`)}
    <text x="50%" y="100%" dy="33" text-anchor="middle">${xTitle}</text>
    ${events.map(([at], index) => markup`<line class="fault" x1="${x(at)}%" x2="${x(at)}%" y2="100%"/><text class="fault" x="${x(at)}%" dy="-4" text-anchor="middle">${index + 1}</text>`)}
    <svg viewBox="0 0 100 100" preserveAspectRatio="none">${curves.map(({ points }, index) => markup`<polyline class="${colour(index)}" points="${points.map(([across, up]) => markup`${x(across)},${y(up)} `)}"/>`)}</svg>
    ${curves.map(({ points, hasDots }, index) => hasDots && points.map(([across, up, isDoubtful]) => markup`<circle class="${colour(index)}${isDoubtful && ' doubtful'}" cx="${x(across)}%" cy="${y(up)}%" r="4"/>`))}
    </svg>${events.length > 0 && markup`<ol class="events">${events.map(([, text]) => markup`<li>${text}</li>`)}</ol>`}</figure>`;
}
