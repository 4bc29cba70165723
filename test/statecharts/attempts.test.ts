import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createActor } from 'xstate';
import { attempts, type AttemptsEvent } from '../../statecharts/attempts.js';
import { Chart } from '../../statecharts/chart.js';

const SENT = 'connected, agreed';

test.each([
  [`${SENT}, complete`, 'done', 'go on'],
  ['failed, waited', 'call', 'go on'],
  ['failed, waited, failed', 'failed', 'go on'],
  ['failed, waited, progress, failed', 'backOff', 'go on'],
  ['connected, cannot resume', 'startAfresh', 'afresh'],
  ['connected, cannot resume, failed, waited', 'call', 'afresh'],
  [`${SENT}, ER lost, can ask, waited`, 'askAgain', 'in doubt'],
  [`${SENT}, ER lost, can ask, waited, ${SENT}`, 'transfer', 'go on'],
  [`${SENT}, ER lost, can ask, waited, failed`, 'failed', 'in doubt'],
  [`${SENT}, ER lost, may repeat, waited`, 'call', 'go on'],
  [`${SENT}, ER lost, cannot ask`, 'outcomeUnknown', 'go on'],
  [`${SENT}, STOP lost, failed, waited`, 'askAgain', 'arrived'],
])('with one retry, %s leads to %s', (events, state, intent) => {
  const chart = new Chart(attempts, { intent: 'go on', retries: 1, failures: 0 });
  for (const type of events.split(', '))
    chart.raise({ type: type as AttemptsEvent['type'], mayPass: true });
  expect([chart.state, chart.context.intent]).toEqual([state, intent]);
});

test('a chart goes just as an XState actor does', () => {
  const states = Object.values(attempts.states);
  const step = fc.record({ pick: fc.nat(), mayPass: fc.boolean() });
  const property = fc.property(fc.nat(3), fc.array(step, { size: 'medium' }), (retries, steps) => {
    const input = { intent: 'go on' as const, retries, failures: 0 };
    const actor = createActor(attempts, { input }).start();
    const chart = new Chart(attempts, input);
    for (const { pick, mayPass } of steps) {
      const { ownEvents } = states.find(({ key }) => key === chart.state)!;
      const types = [...ownEvents, 'progress'];
      const event = { type: types[pick % types.length], mayPass } as AttemptsEvent;
      if (chart.done) break;
      actor.send(event);
      chart.raise(event);
      expect(actor.getSnapshot()).toMatchObject({ value: chart.state, context: chart.context });
    }
  });
  fc.assert(property, { numRuns: 300 });
});
