/** The four machines as pictures, drawn from their own tables. */
import { cellsOf } from '../../../statecharts/cells.js';
import { level0P } from '../../../statecharts/level0-p.js';
import { level0Q } from '../../../statecharts/level0-q.js';
import { receiver } from '../../../statecharts/receiver.js';
import { sender } from '../../../statecharts/sender.js';
import { markup, type Html } from './html.js';

export const MACHINES = { P: level0P, Q: level0Q, sender, receiver };
export type MachineName = keyof typeof MACHINES;

/** What each state means, for its tip and for the line beneath the picture. */
const MEANINGS: Record<string, string> = {
  'P SFT': 'awaiting the answer to its proposal',
  'P GO': 'the data phase is under way',
  'P STOP': 'has closed the transfer',
  'Q Open': 'awaiting a proposal',
  'Q RPOS': 'has agreed, and awaits GO',
  'Q RNEG': 'has refused',
  'Q GO': 'the data phase is under way',
  'sender GO': 'about to start',
  'sender DATA': 'sending',
  'sender RR': 'going back to a mark',
  'sender HOLD': 'paused',
  'sender HORR': 'paused, and will then go back',
  'sender MR': 'its window is full',
  'sender ESok': 'all sent, awaiting the receiver',
  'sender WAIT': 'after a reset, waiting to be told where to go on',
  'sender ESe': 'has reported an error',
  'receiver GO': 'awaiting the start',
  'receiver DATA': 'receiving',
  'receiver RR': 'awaiting the restart',
  'receiver PEND': 'has asked for a pause',
  'receiver HOLD': 'the sender has paused',
  'receiver PERR': 'has asked for a pause and a restart',
  'receiver HORR': 'paused, with a restart to come',
  'receiver ESok': 'has it all, and is storing it',
  'receiver QRok': 'has asked the sender to end',
  'receiver QRe': 'has reported an error',
  ERok: 'the data ended in good order',
  ERe: 'the data ended in an error',
  ABs: 'has given up',
  ABr: 'the other end gave up',
  closed: 'the transfer is over',
};

const [COLUMNS, CELL_WIDTH, CELL_HEIGHT, BOX_WIDTH, BOX_HEIGHT] = [3, 62, 31, 44, 17];

type Point = [x: number, y: number];

/** A bow from the edge of one box to the edge of another, so that the way back lies beside it. */
function bow([x1, y1]: Point, [x2, y2]: Point): Html {
  const length = Math.hypot(x2 - x1, y2 - y1);
  const bend = length > 1.5 * CELL_WIDTH || (x1 === x2 && length > CELL_HEIGHT) ? 34 : 7;
  const [cx, cy] = [
    (x1 + x2) / 2 + ((y2 - y1) / length) * bend,
    (y1 + y2) / 2 - ((x2 - x1) / length) * bend,
  ];
  const edge = (x: number, y: number): Html => {
    const share = Math.min(
      (BOX_WIDTH / 2 + 1) / Math.abs(cx - x),
      (BOX_HEIGHT / 2 + 1) / Math.abs(cy - y),
    );
    return markup`${x + (cx - x) * share} ${y + (cy - y) * share}`;
  };
  return markup`M${edge(x1, y1)}Q${cx} ${cy} ${edge(x2, y2)}`;
}

export function drawChart(name: MachineName): Html {
  const states = Object.keys(MACHINES[name].states);
  const place = (state: string): Point => {
    const index = states.indexOf(state);
    return [
      ((index % COLUMNS) + 0.5) * CELL_WIDTH,
      (Math.floor(index / COLUMNS) + 0.5) * CELL_HEIGHT,
    ];
  };
  const moves = new Map(
    cellsOf(MACHINES[name])
      .filter(({ from, to }) => from !== to)
      .map((cell) => [`${cell.from} ${cell.to}`, cell]),
  );
  const boxes = states.map((state) => {
    const [x, y] = place(state);
    const squeeze =
      state.length > 6 && markup` textLength="${BOX_WIDTH - 6}" lengthAdjust="spacingAndGlyphs"`;
    return markup`<g data-state="${state}"><title>${MEANINGS[`${name} ${state}`] ?? MEANINGS[state]}</title>
      <rect x="${x - BOX_WIDTH / 2}" y="${y - BOX_HEIGHT / 2}" width="${BOX_WIDTH}" height="${BOX_HEIGHT}" rx="5"/>
      <text x="${x}" y="${y + 4}"${squeeze}>${state}</text></g>`;
  });
  const isLevel0 = name === 'P' || name === 'Q';
  const title = isLevel0 ? 'Level 0: the terms' : `Level 1: the ${name}`;
  return markup`<figure class="chart ${isLevel0 ? 'level0' : 'level1'}" data-machine="${name}"><figcaption>${title}</figcaption>
    <svg viewBox="0 0 ${COLUMNS * CELL_WIDTH} ${Math.ceil(states.length / COLUMNS) * CELL_HEIGHT}" role="img" aria-label="${title}">
    ${[...moves.values()].map(({ from, to }) => markup`<path data-from="${from}" data-to="${to}" d="${bow(place(from), place(to))}"/>`)}${boxes}</svg></figure>`;
}
