import { assign, setup } from 'xstate';
import { named, emptyCells } from './chart.js';
import { asking, counting } from './workings.js';

const ACTIONS = ['SS', 'CS', 'MS', 'ESok', 'ESh', 'ESe', 'ESa', 'A-W', 'DATA'] as const;
const COMMANDS = [
  'MR',
  'RR',
  'ER(OK)',
  'ER(H)',
  'ER(E)',
  'QR(OK)',
  'QR(H)',
  'QR(E)',
  'QR(A)',
] as const;

export type SenderAction = (typeof ACTIONS)[number];

export interface SenderEvent {
  type:
    | (typeof COMMANDS)[number]
    | ('Data End' | 'Mark Pnt' | 'Rest Pnt' | 'Ack W End' | 'Data OK' | 'Set Code')
    | ('Inv Com' | 'Timed out' | 'S error' | 'GO NOK' | 'TS reset');
  /** A received command's argument: for MR and RR, the low byte of a mark. */
  argument?: number;
  /** For Mark Pnt: this many marks in a row, with only data between them. */
  count?: number;
}

export interface SenderContext {
  /** Full mark numbers: LMS and LMA of Appendix V 2(d). */
  lastSent: number;
  lastAcknowledged: number;
  /** Infinity when marks need no acknowledgement. */
  window: number;
  mayRestart: boolean;
  mayHold: boolean;
}

interface Step {
  context: SenderContext;
  event: SenderEvent;
}

function acknowledgedMark({ context, event }: Step): number {
  return context.lastAcknowledged + (((event.argument ?? 0) - context.lastAcknowledged) & 0xff);
}

// Counted back from the last mark sent, which stays right when nothing is ever acknowledged.
function restartMark({ context, event }: Step): number {
  return context.lastSent - ((context.lastSent - (event.argument ?? 0)) & 0xff);
}

const acknowledged = { guard: 'markWasSent', actions: ['noteAcknowledgement', 'A-W'] } as const;
const restart = { guard: 'mayRestartThere', actions: 'goBack', target: 'RR' } as const;
const hold = { guard: 'mayHold', actions: 'ESh', target: 'HOLD' } as const;
const end = { actions: 'ESok', target: 'ESok' } as const;
const startAndEnd = { actions: ['SS', 'ESok'], target: 'ESok' } as const;
const fail = { actions: 'ESe', target: 'ESe' } as const;
const timeOut = { actions: 'ESa', target: 'ABs' } as const;

/** The columns of table 3.2 that every working state shares. */
const errors = {
  'QR(E)': fail,
  'QR(A)': 'ABr',
  'Inv Com': fail,
  'S error': fail,
  'TS reset': 'WAIT',
} as const;

/** Appendix VI 3.1 and 3.2: the sender of data. */
export const sender = setup({
  types: { context: {} as SenderContext, input: {} as SenderContext, events: {} as SenderEvent },
  actions: {
    ...named(ACTIONS),
    countMark: assign(
      counting(({ context, event }) => ({ lastSent: context.lastSent + (event.count ?? 1) })),
    ),
    noteAcknowledgement: assign(counting((step) => ({ lastAcknowledged: acknowledgedMark(step) }))),
    goBack: assign(counting((step) => ({ lastSent: restartMark(step) }))),
  },
  guards: {
    markWasSent: asking((step) => acknowledgedMark(step) <= step.context.lastSent),
    mayRestartThere: asking(
      (step) => step.context.mayRestart && restartMark(step) >= step.context.lastAcknowledged,
    ),
    mayHold: asking(({ context }) => context.mayHold),
  },
}).createMachine({
  id: 'level1-sender',
  context: ({ input }) => input,
  initial: 'GO',
  on: emptyCells(COMMANDS),
  states: {
    GO: {
      on: {
        'QR(OK)': startAndEnd,
        'QR(H)': { ...hold, actions: ['SS', 'ESh'] },
        'Data End': startAndEnd,
        'Mark Pnt': { actions: 'SS', target: 'DATA' },
        'GO NOK': fail,
        ...errors,
      },
    },
    DATA: {
      on: {
        MR: acknowledged,
        RR: restart,
        'QR(OK)': end,
        'QR(H)': hold,
        'Data End': end,
        'Mark Pnt': { actions: ['countMark', 'MS', 'A-W'] },
        'Ack W End': 'MR',
        'Data OK': { actions: 'DATA' },
        'Set Code': { actions: 'CS' },
        ...errors,
      },
    },
    RR: {
      on: {
        MR: acknowledged,
        'QR(H)': { ...hold, target: 'HORR' },
        'Data End': startAndEnd,
        'Rest Pnt': { actions: 'SS', target: 'DATA' },
        ...errors,
      },
    },
    HOLD: {
      on: {
        MR: acknowledged,
        RR: { ...restart, target: 'HORR' },
        'ER(H)': 'DATA',
        'QR(OK)': {},
        'QR(H)': {},
        'Data OK': {},
        'Timed out': timeOut,
        ...errors,
      },
    },
    HORR: {
      on: {
        MR: acknowledged,
        'ER(H)': 'RR',
        'QR(H)': {},
        'Rest Pnt': {},
        'Timed out': timeOut,
        ...errors,
      },
    },
    MR: {
      on: {
        MR: { ...acknowledged, target: 'DATA' },
        RR: restart,
        'QR(OK)': end,
        'QR(H)': hold,
        'Data End': end,
        'Mark Pnt': {},
        'Data OK': {},
        'Timed out': timeOut,
        ...errors,
      },
    },
    ESok: {
      on: {
        MR: acknowledged,
        RR: restart,
        'QR(OK)': {},
        'QR(H)': hold,
        'Data End': {},
        'ER(OK)': 'ERok',
        'Timed out': timeOut,
        ...errors,
      },
    },
    WAIT: {
      on: {
        MR: acknowledged,
        RR: restart,
        'QR(OK)': end,
        'QR(H)': hold,
        'Data End': {},
        'Data OK': {},
        'Timed out': timeOut,
        ...errors,
      },
    },
    ESe: {
      on: {
        'ER(OK)': 'ERok',
        'ER(E)': 'ERe',
        'QR(E)': {},
        'QR(A)': 'ABr',
        'Inv Com': {},
        'Timed out': timeOut,
        'S error': {},
        'TS reset': { actions: 'ESe' },
      },
    },
    ERok: { type: 'final' },
    ERe: { type: 'final' },
    ABs: { type: 'final' },
    ABr: { type: 'final' },
  },
});
