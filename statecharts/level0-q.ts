import { setup } from 'xstate';
import { named, emptyCells } from './chart.js';
import { close, inLevel1, type Level0Context, type Level1Exit } from './level0-p.js';
import { asking } from './workings.js';

const ACTIONS = ['RPOS', 'RNEG', 'STOPACK', 'CLOSE'] as const;
const COMMANDS = ['SFT OK', 'SFT NOK', 'GO', 'STOP'] as const;

export type QAction = (typeof ACTIONS)[number];

export interface QEvent {
  type: (typeof COMMANDS)[number] | Level1Exit | 'Inv Com' | 'TS reset' | 'Timed out' | 'Q error';
}

const endings = {
  STOP: [{ guard: '1980', actions: 'STOPACK', target: 'STOPACK' }, close],
  'Inv Com': close,
  'TS reset': close,
  'Timed out': close,
  'Q error': close,
} as const;

/** Appendix VI 2.3 and 2.4: process Q, as sender or receiver. */
export const level0Q = setup({
  types: { context: {} as Level0Context, input: {} as Level0Context, events: {} as QEvent },
  actions: named(ACTIONS),
  guards: { '1980': asking(({ context }) => context.edition === 1980) },
}).createMachine({
  id: 'level0-q',
  context: ({ input }) => input,
  initial: 'Open',
  on: emptyCells(COMMANDS),
  states: {
    Open: {
      on: {
        'SFT OK': { actions: 'RPOS', target: 'RPOS' },
        'SFT NOK': { actions: 'RNEG', target: 'RNEG' },
        ...endings,
      },
    },
    RPOS: { on: { GO: 'GO', ...endings } },
    RNEG: { on: endings },
    GO: inLevel1,
    ERok: { on: endings },
    ERe: { on: endings },
    ABs: { on: endings },
    ABr: { on: endings },
    STOPACK: { type: 'final', tags: '1980' },
    closed: { type: 'final' },
  },
});
