import { setup } from 'xstate';
import { named, emptyCells } from './chart.js';
import { asking } from './workings.js';

const ACTIONS = ['GO', 'STOPt', 'STOPr', 'STOPa', 'CLOSE'] as const;
const COMMANDS = ['RPOS OK', 'RPOS NOK', 'RNEG', 'STOPACK'] as const;

/** The states in which Level 1 hands back to Level 0. */
export type Level1Exit = 'ERok' | 'ERe' | 'ABs' | 'ABr';

export type PAction = (typeof ACTIONS)[number];

export interface PEvent {
  type:
    | (typeof COMMANDS)[number]
    | Level1Exit
    | 'None'
    | 'Inv Com'
    | 'End'
    | 'TS reset'
    | 'Timed out'
    | 'P error';
}

export interface Level0Context {
  edition: 1977 | 1980;
}

/** State GO stands for the whole data phase, which names its way out. */
export const inLevel1 = { on: { ERok: 'ERok', ERe: 'ERe', ABs: 'ABs', ABr: 'ABr' } } as const;

export const close = { actions: 'CLOSE', target: 'closed' } as const;

const abort = { actions: 'STOPa', target: 'STOP' } as const;
const afterFailure = { on: { None: abort, 'Inv Com': {}, 'TS reset': close, 'P error': close } };

/** Appendix VI 2.1 and 2.2: process P, as receiver or sender. */
export const level0P = setup({
  types: { context: {} as Level0Context, input: {} as Level0Context, events: {} as PEvent },
  actions: named(ACTIONS),
  guards: { '1980': asking(({ context }) => context.edition === 1980) },
}).createMachine({
  id: 'level0-p',
  context: ({ input }) => input,
  initial: 'SFT',
  on: emptyCells(COMMANDS),
  states: {
    SFT: {
      on: {
        None: {},
        'RPOS OK': { actions: 'GO', target: 'GO' },
        'RPOS NOK': { actions: 'STOPr', target: 'STOP' },
        RNEG: { actions: 'STOPr', target: 'STOP' },
        'Inv Com': abort,
        End: { actions: 'STOPt', target: 'STOP' },
        'TS reset': close,
        'Timed out': abort,
        'P error': abort,
      },
    },
    GO: inLevel1,
    ERok: {
      on: {
        None: { actions: 'STOPt', target: 'STOP' },
        'Inv Com': {},
        'TS reset': close,
        'P error': abort,
      },
    },
    ERe: afterFailure,
    ABs: afterFailure,
    ABr: afterFailure,
    STOP: {
      on: {
        None: {},
        STOPACK: { guard: '1980', target: 'STOPACK' },
        'Inv Com': {},
        'TS reset': close,
        'Timed out': close,
        'P error': close,
      },
    },
    STOPACK: { type: 'final', tags: '1980' },
    closed: { type: 'final' },
  },
});
