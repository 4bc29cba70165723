import { assign, setup } from 'xstate';
import { emptyCells } from './chart.js';
import { asking, counting } from './workings.js';

/** What the next attempt is for. */
export type Intent =
  /** To move the data, from the last safe mark if there is one. */
  | 'go on'
  /** To move all the data, since Q would not go on from that mark. */
  | 'afresh'
  /** To learn whether Q stored the file: all was sent, and no ER(OK) came. */
  | 'in doubt'
  /** To repeat a STOP that may have been lost. The file itself has arrived. */
  | 'arrived';

/** What a kind of partner allows after a lost ER(OK). */
export type Remedy = 'can ask' | 'may repeat' | 'cannot ask';

export interface AttemptsContext {
  intent: Intent;
  retries: number;
  /** In a row, with no progress between them. */
  failures: number;
}

export interface AttemptsEvent {
  type:
    | 'connected'
    | 'agreed'
    | 'complete'
    | 'cannot resume'
    | 'ER lost'
    | 'STOP lost'
    | Remedy
    | 'failed'
    | 'progress'
    | 'waited';
  /** With a failure: trying again may help. */
  mayPass?: boolean;
}

const intend = (intent: Intent): { type: 'intend'; params: Intent } => ({
  type: 'intend',
  params: intent,
});

const retry = [{ guard: 'may retry', target: 'backOff' }, { target: 'failed' }] as const;

/** The ways in which any attempt can end. */
const endings = {
  complete: 'done',
  'cannot resume': { actions: intend('afresh'), target: 'startAfresh' },
  failed: retry,
} as const;

const agreed = { actions: intend('go on'), target: 'transfer' } as const;

/** One put or get, from its first call to its result. The client's `runAttempts` drives it. */
export const attempts = setup({
  types: {
    context: {} as AttemptsContext,
    input: {} as AttemptsContext,
    events: {} as AttemptsEvent,
  },
  actions: {
    intend: assign(counting((_, intent: Intent) => ({ intent }))),
    countFailure: assign(counting(({ context }) => ({ failures: context.failures + 1 }))),
    forgive: assign(counting(() => ({ failures: 0 }))),
  },
  guards: {
    'may retry': asking(
      ({ context, event }) => Boolean(event.mayPass) && context.failures < context.retries,
    ),
    'has a question': asking(({ context }) => ['in doubt', 'arrived'].includes(context.intent)),
  },
}).createMachine({
  id: 'attempts',
  context: ({ input }) => input,
  initial: 'call',
  // A bad line may drop any number of times, so long as each call gets further.
  on: { ...emptyCells([]), progress: { actions: 'forgive' } },
  states: {
    call: { on: { connected: 'offer', ...endings } },
    offer: { on: { connected: {}, agreed, ...endings } },
    transfer: {
      on: {
        'ER lost': 'inDoubt',
        'STOP lost': { actions: intend('arrived'), target: 'askAgain' },
        ...endings,
      },
    },
    inDoubt: {
      on: {
        'can ask': retry.map((way) => ({ ...way, actions: intend('in doubt') })),
        'may repeat': retry,
        'cannot ask': 'outcomeUnknown',
      },
    },
    askAgain: { on: { connected: {}, agreed, ...endings } },
    backOff: {
      entry: 'countFailure',
      on: { waited: [{ guard: 'has a question', target: 'askAgain' }, { target: 'call' }] },
    },
    startAfresh: { on: { connected: 'offer', ...endings } },
    done: { type: 'final' },
    failed: { type: 'final' },
    outcomeUnknown: { type: 'final' },
  },
});
