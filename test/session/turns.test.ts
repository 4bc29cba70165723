import { expect, test } from 'vitest';
import { Turns } from '../../src/common/turns.js';
import { pacer, STEPS_IN_TURN } from '../../src/session/waiting.js';
import { realClock } from '../../src/transport/clock.js';

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

test('work waits in order, and a failure gives its place up', async () => {
  const turns = new Turns(4);
  const begun: string[] = [];
  const ends: (() => void)[] = [];
  const take = (name: string, weight: number) =>
    turns.take(() => new Promise((_, fail) => ends.push(fail) && begun.push(name)), weight);
  void Promise.allSettled([take('first', 2), take('heavy', 4), take('light', 1)]);
  for (const expected of [['first'], ['first', 'heavy'], ['first', 'heavy', 'light']]) {
    await nextTurn();
    expect(begun).toEqual(expected);
    ends.shift()!();
  }
});

test('eight long pieces of work do no more in a turn than one does', async () => {
  let steps = 0;
  const work = async () => {
    const pace = pacer(realClock);
    for (let step = 0; step < 5 * STEPS_IN_TURN; step++, steps++) await pace();
  };
  const all = Promise.all(Array.from({ length: 8 }, work));
  await nextTurn();
  for (let turn = 0; turn < 20; turn++) {
    const before = steps;
    await nextTurn();
    expect(steps - before).toBeLessThanOrEqual(STEPS_IN_TURN);
  }
  await all;
});
