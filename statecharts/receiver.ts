import { assign, setup } from 'xstate';
import { named, emptyCells } from './chart.js';
import { asking, counting } from './workings.js';

const ACTIONS = [
  'MR',
  'RR',
  'QRok',
  'QRh',
  'QRe',
  'QRa',
  'ERok',
  'ERh',
  'ERe',
  'Save',
  'Keep',
] as const;
const COMMANDS = ['SS', 'MS', 'CS', 'ES(OK)', 'ES(H)', 'ES(E)', 'ES(A)', 'Data'] as const;

export type ReceiverAction = (typeof ACTIONS)[number];

export interface ReceiverEvent {
  type:
    | (typeof COMMANDS)[number]
    | ('OK for Ack' | 'Hold up' | 'End hold up' | 'End OK' | 'Data NOK')
    | ('Inv Com' | 'Timed out' | 'R error' | 'GO NOK' | 'TS reset');
  /** A received command's argument: for SS and MS, the low byte of a mark. */
  argument?: number;
  /** For MS: this many marks in a row from `argument` on, with only data between them. */
  count?: number;
  /** For OK for Ack, the full number of the mark that is safe. */
  mark?: number;
}

export interface ReceiverContext {
  /** Full mark numbers. RR quotes the first and MR the second. */
  lastReceived: number;
  lastAcknowledged: number;
}

const start = { guard: 'isRestartMark', target: 'DATA' } as const;
const acknowledge = { actions: ['noteAcknowledgement', 'MR'] } as const;
const askAgain = { actions: ['goBack', 'RR'], target: 'RR' } as const;
const recover = { actions: ['MR', 'RR'], target: 'RR' } as const;
const quit = { actions: 'QRok', target: 'QRok' } as const;
const finish = { actions: 'ERok', target: 'ERok' } as const;
const fail = { actions: 'QRe', target: 'QRe' } as const;
const timeOut = { actions: 'QRa', target: 'ABs' } as const;

// A repair: as printed this cell sends only ER(H), and each end then waits for the other.
const releaseAndQuit = { actions: ['ERh', 'QRok'], target: 'QRok' } as const;

const keeping = {
  MS: { guard: 'isNextMark', actions: ['countMark', 'Save'] },
  CS: { actions: 'Save' },
  Data: { actions: 'Keep' },
} as const;

const discarding = { MS: {}, CS: {}, Data: {} } as const;

/** The columns of table 3.4 that every working state shares. */
const errors = {
  'ES(E)': { actions: 'ERe', target: 'ERe' },
  'ES(A)': 'ABr',
  'Inv Com': fail,
  'R error': fail,
} as const;

/** Appendix VI 3.3 and 3.4: the receiver of data. */
export const receiver = setup({
  types: {
    context: {} as ReceiverContext,
    input: {} as ReceiverContext,
    events: {} as ReceiverEvent,
  },
  actions: {
    ...named(ACTIONS),
    countMark: assign(
      counting(({ context, event }) => ({
        lastReceived: context.lastReceived + (event.count ?? 1),
      })),
    ),
    noteAcknowledgement: assign(
      counting(({ context, event }) => ({
        lastAcknowledged: event.mark ?? context.lastAcknowledged,
      })),
    ),
    goBack: assign(counting(({ context }) => ({ lastReceived: context.lastAcknowledged }))),
  },
  guards: {
    isRestartMark: asking(({ context, event }) => event.argument === (context.lastReceived & 0xff)),
    isNextMark: asking(
      ({ context, event }) => event.argument === ((context.lastReceived + 1) & 0xff),
    ),
  },
}).createMachine({
  id: 'level1-receiver',
  context: ({ input }) => input,
  initial: 'GO',
  on: emptyCells(COMMANDS),
  states: {
    GO: {
      on: {
        SS: start,
        'Hold up': { actions: 'QRh', target: 'PERR' },
        'End OK': quit,
        'Timed out': timeOut,
        'GO NOK': fail,
        'TS reset': { actions: 'RR', target: 'RR' },
        ...errors,
      },
    },
    DATA: {
      on: {
        ...keeping,
        'ES(OK)': 'ESok',
        'ES(H)': {},
        'OK for Ack': acknowledge,
        'Hold up': { actions: 'QRh', target: 'PEND' },
        'End OK': quit,
        'Data NOK': askAgain,
        'Timed out': timeOut,
        'TS reset': recover,
        ...errors,
      },
    },
    RR: {
      on: {
        SS: start,
        ...discarding,
        'ES(OK)': {},
        'ES(H)': {},
        'OK for Ack': acknowledge,
        'Hold up': { actions: 'QRh', target: 'PERR' },
        'Data NOK': {},
        'Timed out': timeOut,
        'TS reset': recover,
        ...errors,
      },
    },
    PEND: {
      on: {
        ...keeping,
        'ES(OK)': {},
        'ES(H)': 'HOLD',
        'OK for Ack': acknowledge,
        'End hold up': { actions: 'ERh', target: 'DATA' },
        'End OK': releaseAndQuit,
        'Data NOK': { ...askAgain, target: 'PERR' },
        'Timed out': timeOut,
        'TS reset': recover,
        ...errors,
      },
    },
    HOLD: {
      on: {
        'ES(H)': {},
        'OK for Ack': acknowledge,
        'End hold up': { actions: 'ERh', target: 'DATA' },
        'End OK': releaseAndQuit,
        'Data NOK': { ...askAgain, target: 'HORR' },
        'TS reset': { actions: ['MR', 'QRh'], target: 'PEND' },
        ...errors,
      },
    },
    PERR: {
      on: {
        SS: { ...start, target: 'PEND' },
        ...discarding,
        'ES(OK)': {},
        'ES(H)': 'HORR',
        'OK for Ack': acknowledge,
        'End hold up': { actions: 'ERh', target: 'RR' },
        'Data NOK': {},
        'Timed out': timeOut,
        'TS reset': recover,
        ...errors,
      },
    },
    HORR: {
      on: {
        'ES(H)': {},
        'OK for Ack': acknowledge,
        'End hold up': { actions: 'ERh', target: 'RR' },
        'Data NOK': {},
        'TS reset': recover,
        ...errors,
      },
    },
    ESok: {
      on: {
        'ES(OK)': {},
        'ES(H)': {},
        'OK for Ack': acknowledge,
        'Hold up': { actions: 'QRh', target: 'PEND' },
        'End OK': finish,
        'Data NOK': askAgain,
        'TS reset': quit,
        ...errors,
      },
    },
    QRok: {
      on: {
        SS: {},
        ...discarding,
        'ES(OK)': finish,
        'ES(H)': {},
        'OK for Ack': {},
        'Hold up': {},
        'End hold up': {},
        'Timed out': timeOut,
        'TS reset': { actions: 'QRok' },
        ...errors,
      },
    },
    QRe: {
      on: {
        ...errors,
        'Inv Com': {},
        'R error': {},
        'Timed out': timeOut,
        'TS reset': { actions: 'QRe' },
      },
    },
    ERok: { type: 'final' },
    ERe: { type: 'final' },
    ABs: { type: 'final' },
    ABr: { type: 'final' },
  },
});
