/** Draws README.md from the machines. `npm run generate` writes it. */
import type { AnyStateMachine } from 'xstate';
import { attempts } from './attempts.js';
import { cellsOf, type Cell } from './cells.js';
import { level0P } from './level0-p.js';
import { level0Q } from './level0-q.js';
import { receiver } from './receiver.js';
import { sender } from './sender.js';

interface Figure {
  title: string;
  events: string[];
  /** Draw one arrow from a box of all the states that share a cell. */
  grouped?: boolean;
}

const LEVEL1_EXITS = ['ERok', 'ERe', 'ABs', 'ABr'];

const SECTIONS: [title: string, machine: AnyStateMachine, figures: Figure[]][] = [
  [
    'Level 0: process P',
    level0P,
    [
      {
        title: 'Normal events',
        events: ['None', 'RPOS OK', 'RPOS NOK', 'RNEG', 'End', 'STOPACK', ...LEVEL1_EXITS],
      },
      {
        title: 'Error events',
        events: ['Inv Com', 'TS reset', 'Timed out', 'P error'],
        grouped: true,
      },
    ],
  ],
  [
    'Level 0: process Q',
    level0Q,
    [
      { title: 'Normal events', events: ['SFT OK', 'SFT NOK', 'GO', ...LEVEL1_EXITS] },
      {
        title: 'STOP and error events',
        events: ['STOP', 'Inv Com', 'TS reset', 'Timed out', 'Q error'],
        grouped: true,
      },
    ],
  ],
  [
    'Level 1: the sender',
    sender,
    [
      {
        title: 'Normal events: the flow of data',
        events: ['Mark Pnt', 'Set Code', 'Data OK', 'Ack W End', 'MR', 'Data End', 'QR(OK)'],
      },
      { title: 'Normal events: restart and hold', events: ['RR', 'Rest Pnt', 'QR(H)', 'ER(H)'] },
      {
        title: 'Error and termination events',
        events: [
          'ER(OK)',
          'ER(E)',
          'QR(E)',
          'QR(A)',
          'Inv Com',
          'Timed out',
          'S error',
          'GO NOK',
          'TS reset',
        ],
        grouped: true,
      },
    ],
  ],
  [
    'Level 1: the receiver',
    receiver,
    [
      {
        title: 'Normal events: the flow of data',
        events: ['SS', 'CS', 'Data', 'MS', 'OK for Ack', 'ES(OK)', 'End OK'],
      },
      {
        title: 'Normal events: restart and hold',
        events: ['Data NOK', 'Hold up', 'ES(H)', 'End hold up'],
      },
      {
        title: 'Error and termination events',
        events: ['ES(E)', 'ES(A)', 'Inv Com', 'Timed out', 'R error', 'GO NOK', 'TS reset'],
        grouped: true,
      },
    ],
  ],
  [
    "One command's attempts",
    attempts,
    [
      {
        title: 'From the first call to the result',
        // prettier-ignore
        events: [
          'connected', 'agreed', 'complete', 'cannot resume', 'ER lost', 'STOP lost', 'can ask',
          'may repeat', 'cannot ask', 'failed', 'waited',
        ],
      },
    ],
  ],
];

const INTRODUCTION = `# The statecharts

The first four machines run every transfer. They use the names of the specification's Appendix VI,
so each file reads like its table. The fifth is niftp's own, and decides what follows each attempt;
[the architecture page](../docs/architecture.md#attempts-and-partners) explains it. This page is drawn from them by \`npm run generate\`.

An arrow reads *event / actions*. Events that leave the state as it is are in the table under each
diagram. A received command that appears in neither is treated as \`Inv Com\`. What is marked 1980
happens only in that edition. [rules.ts](rules.ts) says when an end raises its own events, and
[the protocol page](../docs/protocol.md#repairs-to-appendix-vi) gives the three repairs.`;

function groupBy<T>(items: T[], keyOf: (item: T) => string): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups.values()];
}

/** Joins cells that differ only in `part`. */
function merge(cells: Cell[], part: 'from' | 'event'): Cell[] {
  return groupBy(cells, (cell) => JSON.stringify({ ...cell, [part]: '' })).map((group) => ({
    ...group[0],
    [part]: group.map((cell) => cell[part]).join(', '),
  }));
}

function labelOf({ event, actions }: Cell): string {
  return actions.length > 0 ? `${event} / ${actions.join(' ')}` : event;
}

function draw(cells: Cell[], grouped: boolean): string {
  const id = (name: string): string => name.replaceAll(', ', '_');
  const arrows = groupBy(
    merge(grouped ? merge(cells, 'from') : cells, 'event'),
    ({ from, to }) => `${from}>${to}`,
  );
  const boxes = new Set(arrows.map(([{ from }]) => from).filter((from) => from.includes(',')));
  return [
    '```mermaid',
    'stateDiagram-v2',
    ...(grouped ? ['  direction LR'] : []),
    ...[...boxes].map((box) => `  state "${box}" as ${id(box)}`),
    ...arrows.map(
      (same) => `  ${id(same[0].from)} --> ${same[0].to}: ${same.map(labelOf).join('<br>')}`,
    ),
    '```',
  ].join('\n');
}

function tabulate(cells: Cell[]): string[] {
  if (cells.length === 0) return [];
  const rows = merge(
    merge(
      cells.map((cell) => ({ ...cell, to: '' })),
      'from',
    ),
    'event',
  ).map(({ from, event, actions }) => `| ${event} | ${from} | ${actions.join(' ') || 'none'} |`);
  return [['| Event | Stays in | Actions |', '|---|---|---|', ...rows].join('\n')];
}

export function statechartsPage(): string {
  const sections = SECTIONS.flatMap(([title, machine, figures]) => {
    const cells = cellsOf(machine);
    const isIn = ({ events }: Figure, { event }: Cell): boolean =>
      events.includes(event.replace(/ \(.*/, ''));
    const missed = cells.find((cell) => !figures.some((figure) => isIn(figure, cell)));
    if (missed) throw new Error(`No diagram of ${machine.id} shows the event ${missed.event}`);
    return [
      `## ${title}`,
      ...figures.flatMap((figure) => {
        const shown = cells.filter((cell) => isIn(figure, cell));
        return [
          `### ${figure.title}`,
          draw(
            shown.filter(({ from, to }) => from !== to),
            figure.grouped ?? false,
          ),
          ...tabulate(shown.filter(({ from, to }) => from === to)),
        ];
      }),
    ];
  });
  return `${[INTRODUCTION, ...sections].join('\n\n')}\n`;
}
