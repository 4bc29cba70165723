import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { createActor, type AnyStateMachine } from 'xstate';
import { describe, expect, it } from 'vitest';
import { Chart } from '../../statecharts/chart.js';
import { nextSenderEvent } from '../../statecharts/rules.js';
import { level0P, level0Q, receiver, sender } from '../../src/index.js';

type Move = { actions: string[]; next: string };
type Cell = Move | 'invalid' | 'impossible';
type Table = Record<string, Record<string, Cell>>;

const PRINTED: Record<string, Table> = JSON.parse(
  readFileSync(new URL('appendix-vi.json', import.meta.url), 'utf8'),
);

/** Every cell in which we depart from the print. The other two repairs are in rules.ts. */
const REPAIRED: Record<string, Move> = {
  'receiver / PEND / End OK': { actions: ['ERh', 'QRok'], next: 'QRok' },
  'receiver / HOLD / End OK': { actions: ['ERh', 'QRok'], next: 'QRok' },
};

const SENDING = { lastSent: 1, lastAcknowledged: 0, window: 2, mayRestart: true, mayHold: true };
const RECEIVING = { lastReceived: 1, lastAcknowledged: 0 };

const MACHINES: Record<string, [AnyStateMachine, object]> = {
  'level0-p': [level0P, { edition: 1977 }],
  'level0-q': [level0Q, { edition: 1977 }],
  sender: [sender, SENDING],
  receiver: [receiver, RECEIVING],
};

/** Each machine's name here, and its table. */
const TABLES = Object.entries(PRINTED).map(
  ([name, table]) => [name.replace('level1-', ''), table] as const,
);

function step(name: string, state: string, event: { type: string }, context: object = {}) {
  const [machine, usual] = MACHINES[name];
  const chart = new Chart(machine, { ...usual, ...context }, state);
  const actions = chart.raise(event).map(({ type }) => type);
  return { move: { actions, next: chart.state }, context: chart.context };
}

/** What a machine does with an event whose mark number, if it has one, is in order. */
function outcome(name: string, state: string, type: string) {
  const event = { type, argument: type === 'MS' ? 2 : 1 };
  try {
    return step(name, state, event).move;
  } catch (error) {
    if (/cannot occur/.test(String(error))) return 'impossible';
    throw error;
  }
}

it('has all 448 cells to compare with, and repairs only cells that differ', () => {
  const cells = new Map(
    TABLES.flatMap(([name, table]) =>
      Object.entries(table).flatMap(([state, row]) =>
        Object.entries(row).map(([event, cell]) => [`${name} / ${state} / ${event}`, cell]),
      ),
    ),
  );
  expect(cells.size).toBe(448);
  for (const key of Object.keys(REPAIRED)) {
    expect(cells.get(key)).toEqual({ actions: ['ERh'], next: 'QRok' });
  }
});

describe.each(TABLES)('%s', (name, table) => {
  it('starts in the first row of its table', () => {
    const [machine, context] = MACHINES[name];
    expect(new Chart(machine, context).state).toBe(Object.keys(table)[0]);
  });

  it.each(Object.entries(table))('follows row %s', (state, row) => {
    for (const [event, cell] of Object.entries(row)) {
      const key = `${name} / ${state} / ${event}`;
      const expected = REPAIRED[key] ?? (cell === 'invalid' ? row['Inv Com'] : cell);
      // The second time, a chart may remember the cell.
      for (const time of ['first', 'second'])
        expect.soft(outcome(name, state, event), `${key}, the ${time} time`).toEqual(expected);
    }
  });
});

it.each([
  ['sender', 'ESe', ['MR', 'RR', 'ER(H)', 'QR(OK)', 'QR(H)']],
  ['receiver', 'QRe', ['SS', 'MS', 'CS', 'ES(OK)', 'ES(H)', 'Data']],
  ['level0-p', 'STOP', ['STOPACK']],
])('%s in %s passes over commands that have no cell', (name, state, commands) => {
  for (const type of commands) {
    expect(outcome(name, state, type), type).toEqual({ actions: [], next: state });
  }
});

describe('mark numbers', () => {
  const WRAPPED = { lastAcknowledged: 254, lastSent: 258, window: 10 };

  it.each([
    ['MR', 0xfe, { lastAcknowledged: 254, lastSent: 258 }],
    ['MR', 0x00, { lastAcknowledged: 256, lastSent: 258 }],
    ['MR', 0x02, { lastAcknowledged: 258, lastSent: 258 }],
    ['RR', 0xfe, { lastAcknowledged: 254, lastSent: 254 }],
    ['RR', 0x01, { lastAcknowledged: 254, lastSent: 257 }],
    ['RR', 0x02, { lastAcknowledged: 254, lastSent: 258 }],
  ])('the sender widens %s %i to a full number', (type, argument, marks) => {
    const event = { type, argument };
    expect(step('sender', 'DATA', event, WRAPPED).context).toMatchObject(marks);
  });

  it.each([
    ['MR for a mark not yet sent', { type: 'MR', argument: 0x03 }, {}],
    ['MR that goes backwards', { type: 'MR', argument: 0xfd }, {}],
    ['RR for a mark not yet sent', { type: 'RR', argument: 0x03 }, {}],
    ['RR from before the last MR', { type: 'RR', argument: 0xfd }, {}],
    ['RR that was not agreed', { type: 'RR', argument: 0x00 }, { mayRestart: false }],
    ['QR(H) that was not agreed', { type: 'QR(H)' }, { mayHold: false }],
  ])('the sender takes %s as invalid', (_, event, context) => {
    const { move } = step('sender', 'DATA', event, { ...WRAPPED, ...context });
    expect(move).toEqual({ actions: ['ESe'], next: 'ESe' });
  });

  it('the receiver counts on from 255 to 256', () => {
    const event = { type: 'MS', argument: 0 };
    expect(step('receiver', 'DATA', event, { lastReceived: 255 }).context.lastReceived).toBe(256);
  });

  it.each([
    ['DATA', 'MS', 1],
    ['DATA', 'MS', 3],
    ['GO', 'SS', 0],
    ['RR', 'SS', 2],
  ])('after mark 1, the receiver in %s takes %s %i as invalid', (state, type, argument) => {
    const event = { type, argument };
    expect(step('receiver', state, event).move).toEqual({ actions: ['QRe'], next: 'QRe' });
  });
});

it.each(TABLES)('a chart of %s goes just as an XState actor does', (name, table) => {
  const [machine, input] = MACHINES[name];
  const types = [...new Set(Object.values(table).flatMap(Object.keys))];
  const events = fc.record({ type: fc.constantFrom(...types), argument: fc.nat(3) });
  const property = fc.property(fc.array(events, { size: 'medium' }), (sequence) => {
    const heard: string[] = [];
    const names = [...Object.keys(machine.implementations.actions), 'impossible'];
    const listeners = names
      .filter((action) => /^([A-Z]|impossible)/.test(action))
      .map((action) => [action, () => heard.push(action)]);
    const actor = createActor(machine.provide({ actions: Object.fromEntries(listeners) }), {
      input,
    });
    const chart = new Chart(machine, input);
    actor.start();
    for (const event of sequence) {
      if (chart.done) break;
      actor.send(event);
      if (heard[0] === 'impossible') expect(() => chart.raise(event)).toThrow('cannot occur');
      else expect(chart.raise(event).map(({ type }) => type)).toEqual(heard);
      expect(actor.getSnapshot()).toMatchObject({ value: chart.state, context: chart.context });
      heard.length = 0;
    }
  });
  fc.assert(property, { numRuns: 300 });
});

it.each([
  ['sender', 'DATA', 'Mark Pnt', 'Data OK'],
  ...['DATA', 'PEND', 'RR', 'PERR', 'QRok'].map((state) => ['receiver', state, 'MS', 'Data']),
])('the %s in %s takes a row of marks as it would take each', (name, state, mark, data) => {
  const [machine, context] = MACHINES[name];
  const oneByOne = new Chart(machine, context, state);
  for (const argument of [2, 3, 4])
    for (const type of [mark, data]) oneByOne.raise({ type, argument });
  const row = { type: mark, argument: 2, count: 3 };
  expect(step(name, state, row)).toMatchObject({
    move: { next: oneByOne.state },
    context: oneByOne.context,
  });
});

it('a row of marks stops at the end of the window', () => {
  const position = { state: 'DATA', context: { ...SENDING, window: 5 } } as const;
  expect(nextSenderEvent(position, 'mark', 9)).toEqual({ type: 'Mark Pnt', count: 4 });
});
