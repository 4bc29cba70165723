/** A story as a ladder to step through, with the panel that follows the reader. */
import type { Side } from '../../attributes/extension.js';
import { labelOf, lossOf, sentenceOf } from '../story/sentences.js';
import { fold, isRoutine, type Arrow, type Step } from '../story/story.js';
import { drawChart, type MachineName } from './charts.js';
import { definitions, markup, type Html } from './html.js';

/** In pixels. Each step has a row, whatever time it took, so that a long wait does not hide the rest. */
const ROW = 22;
const MOST_STEPS = 700;
const SIDES = ['P', 'Q'] as const;

function rowsOf({ kind, sent, text = '' }: Step): number {
  return kind === 'end' ? Math.max(1, sent.length) : Math.min(4, 1 + Math.ceil(text.length / 45));
}

export function drawLadder(
  all: Step[],
  roles: Record<Side, string> = { P: 'calls', Q: 'answers' },
): Html {
  const steps = fold(all, MOST_STEPS);
  const tops = [0];
  for (const step of steps) tops.push((tops.at(-1) ?? 0) + rowsOf(step) * ROW);
  return markup`<section class="run">
    <div class="ladder"><div class="ends">${SIDES.map((side) => markup`<span><b>${side}</b> ${roles[side]}</span>`)}</div>
      <div class="rungs"><svg height="${tops.at(-1)}" aria-hidden="true">${drawArrows(steps, tops)}</svg>
      <ol>${steps.map(drawRow)}</ol></div></div>
    ${drawPanel(steps, roles)}
    <details class="words"><summary>Every step in words</summary><ol>${steps.map((step) => markup`<li>${sentenceOf(step)}</li>`)}</ol></details>
  </section>`;
}

const classOf = (arrow: Arrow): string =>
  lossOf(arrow) && !arrow.isOnItsWay
    ? 'lost'
    : arrow.bytes !== undefined
      ? 'data'
      : isRoutine(arrow)
        ? 'mark'
        : 'command';

function drawRow(step: Step): Html {
  const { kind, time, side, cell, sent, text, positions, marks } = step;
  const places = SIDES.map((one) =>
    [positions[one].level0, positions[one].level1?.machine, positions[one].level1?.state].join(),
  );
  const taken =
    cell && [side, cell.machine, cell.from, cell.event, cell.actions.join(' '), cell.to].join('|');
  const labels = sent.map(
    (arrow) =>
      markup`<span class="${classOf(arrow)}">${[labelOf(arrow), lossOf(arrow)].filter(Boolean).join(': ')}</span>`,
  );
  return markup`<li class="${side ?? kind}" style="height:${rowsOf(step) * ROW}px" data-at="${places.join('|')}" data-cell="${taken}" data-marks="${marks && [marks.acknowledged, marks.sent, marks.window].join()}">
    <time>${time?.toFixed(time < 1000 ? 3 : 0)}</time>${cell && cell.from !== cell.to && markup`<i>${cell.to}</i>`}
    <div>${text === undefined ? labels : markup`<span>${text}</span>`}</div></li>`;
}

/** An arrow whose other end is in a fold goes to that fold. */
function drawArrows(steps: Step[], tops: number[]): Html[] {
  const middleOf = (index: number, row = 0): number => (tops[index] ?? 0) + (row + 0.5) * ROW;
  const arrivals = new Map(steps.map(({ got }, index) => [got, index]));
  const lines: Html[] = [];
  const drawn = new Set<Arrow>();
  const draw = (arrow: Arrow, step: number, y1: number, y2: number): void => {
    const [x1, x2] = (arrow.hasArrived ? [0, 100] : [0, 70]).map((x) =>
      arrow.from === 'P' ? x : 100 - x,
    );
    drawn.add(arrow);
    lines.push(
      markup`<line class="${classOf(arrow)}${!arrow.hasArrived && !arrow.isOnItsWay && ' gone'}" data-steps=" ${step} ${arrivals.get(arrow)} " x1="${x1}%" y1="${y1}" x2="${x2}%" y2="${y2}"/>`,
    );
  };
  steps.forEach(({ sent, got }, index) => {
    if (got && !drawn.has(got))
      draw(
        got,
        index,
        middleOf(steps.findLastIndex(({ kind }, at) => kind === 'fold' && at < index)),
        middleOf(index),
      );
    sent.forEach((arrow, row) => {
      const start = middleOf(index, row);
      const end =
        arrivals.get(arrow) ?? steps.findIndex(({ kind }, at) => kind === 'fold' && at > index);
      draw(arrow, index, start, arrow.hasArrived ? middleOf(end) : start + ROW * 0.8);
    });
  });
  return lines;
}

function drawPanel(steps: Step[], roles: Record<Side, string>): Html {
  const ends = SIDES.map((side) => {
    const machines = new Set(
      steps.flatMap(({ positions }) => positions[side].level1?.machine ?? []),
    );
    const hasLevel0 = steps.some(({ positions }) => positions[side].level0);
    const charts = [...(hasLevel0 ? [side] : []), ...machines].map((name) =>
      drawChart(name as MachineName),
    );
    return markup`<div class="end" data-side="${side}"><h3>${side} <small>${roles[side]}</small></h3>${charts}<p class="meaning"></p></div>`;
  });
  return markup`<aside class="panel">
    <div class="controls"><button class="back" aria-label="Step back">◀</button>
      <input type="range" min="0" max="${steps.length - 1}" value="0" aria-label="Step">
      <button class="forward" aria-label="Step forward">▶</button><output></output></div>
    <p class="sentence" aria-live="polite"></p><p class="cell"></p><div class="window"></div>
    <div class="charts">${ends}</div></aside>`;
}

const TERMS: [string, string][] = [
  ['SFT', 'P proposes a transfer; Q agrees with RPOS, or refuses with RNEG'],
  ['GO, STOP', 'P starts the transfer, and later closes it'],
  ['SS, CS', 'the data begins at this mark, and is in this code'],
  ['MS, MR', 'a mark in the data, to which a transfer can go back; all before it is safe'],
  ['RR', 'the receiver asks for the data again from this mark'],
  [
    'ES, ER',
    'the sender ends, and the receiver agrees: (OK) all is well, (H) a pause, (E) an error',
  ],
  ['QR', 'the receiver asks the sender to end or to pause'],
  ['Window', 'the marks that may await an MR; a filled box is one that does'],
  [
    'Table cell',
    "what the specification's tables say to do in this state on this event; Keep stores data, and A-W moves the window on",
  ],
];

export const KEY = markup`<details class="key" open><summary>How to read the ladder</summary>
  <p>P makes the call, and Q answers it. Time runs down, a row to each step, with the seconds on the left where they are known. An arrow slants from where it is sent to where it is read, so two that cross were on the line together. A word beside an end is the state that it has just entered.</p>
  <ul>${(
    [
      ['command', 'a command'],
      ['data', 'data'],
      ['mark', 'a mark (MS), or its acknowledgement (MR)'],
      ['lost gone', 'lost: never read at the other end'],
    ] as const
  ).map(
    ([style, meaning]) =>
      markup`<li><svg width="44" height="12"><line class="${style}" x1="0" y1="6" x2="38" y2="6"/></svg> ${meaning}</li>`,
  )}
  <li><span class="fault">a fault</span></li></ul>
  <details><summary>What the commands and terms mean</summary>${definitions(TERMS)}</details>
  <p class="hint">Step with the arrow keys, the slider, or a tap on a row.</p></details>`;
