import { afterEach, describe, expect, test, vi } from 'vitest';
import { MODES } from '../../src/attributes/modes.js';
import { loadResolver } from '../../src/client/many/lazy-resolvers.js';
import { runCrowd } from '../../src/simulator/crowd/crowd.js';
import { CROWD_FAULTS, drawCrowd } from '../../src/simulator/crowd/plan.js';
import { hasSerialOrder } from '../../src/simulator/crowd/serial-order.js';
import { Machine } from '../../src/simulator/machine.js';
import { Random } from '../../src/simulator/random.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { using } from '../../src/store/host.js';
import { finish } from '../daemon/virtual-ends.js';

// The seeded tests run these seeds' crowds as they are.
const SEEDS = Array.from({ length: 500 }, (_, index) => index + 1);

afterEach(() => void vi.restoreAllMocks());

test('the crowds have every size, mode and fault', () => {
  const plans = SEEDS.map((seed) => drawCrowd(new Random(seed)));
  const drawn = (pick) => [...new Set(plans.flatMap(pick))].sort();
  expect(drawn(({ callers }) => callers.length)).toEqual([2, 3, 4]);
  expect(drawn(({ daemons }) => daemons)).toEqual([1, 2]);
  expect(drawn(({ callers }) => callers.flat().map(({ mode }) => mode))).toEqual(
    Object.keys(MODES).sort(),
  );
  expect(drawn(({ faults }) => faults.map(({ kind }) => kind))).toEqual([...CROWD_FAULTS].sort());
});

test('a mirror can delete a directory in which it left a partial file', async () => {
  expect((await runCrowd(91000867)).violations).toEqual([]);
});

test('a seed gives the same story each time', async () => {
  expect(await runCrowd(11, true)).toEqual(await runCrowd(11, true));
});

test.each([
  [3654, 'a job whose note could not be written, cut after all was sent'],
  [29740, 'a call that was given up for dead takes over the partial file'],
  [4806, 'the only job is one that another caller is taking'],
  [9297, 'so many tries that may have landed that not every order can be searched'],
  [19978, 'twelve appends to one file, which have too many orders to keep'],
  [36989, 'a runner inherits a note whose name was never flushed, and the power fails'],
  [72950, 'a full disk keeps P from noting a delivery, and then P crashes'],
  [1349, 'mail meets a full disk'],
])('seed %i: %s', async (seed) => expect((await runCrowd(seed)).violations).toEqual([]));

test.each([
  ['the lock on a name', /\.lock$/, 25],
  ['the lock that shows an owner to be alive', /\.niftp-alive/, 143],
])('taking out %s makes them fail', async (_, lockFile, likelySeed) => {
  const { startBeside } = Machine.prototype;
  vi.spyOn(Machine.prototype, 'startBeside').mockImplementation(function (at) {
    const process = startBeside.call(this, at);
    const { tryLock } = process.disk;
    const nothing = { wasAbandoned: false, release: async () => undefined };
    process.disk.tryLock = async (path) => (lockFile.test(path) ? nothing : tryLock(path));
    return process;
  });
  let violations = [];
  for (let seed = likelySeed; seed < 2000 && violations.length === 0; seed++)
    ({ violations } = await runCrowd(seed));
  expect(violations).not.toEqual([]);
});

test('taking out the second listing makes a mirror lose a file', async () => {
  const { resolveTree } = await loadResolver.tree();
  vi.spyOn(loadResolver, 'tree').mockResolvedValue({
    resolveTree: async (command) => ({
      ...(await resolveTree(command)),
      listAgain: async () => () => false,
    }),
  });
  let violations = [];
  for (let seed = 595; seed < 8000 && violations.length === 0; seed += 8)
    ({ violations } = await runCrowd(seed));
  expect(violations).toEqual([expect.stringMatching(/mirror has lost/)]);
});

describe('the referee', () => {
  const deed = (mode, began, ended, more) => ({
    mode,
    began,
    ended,
    commands: 1,
    calls: 1,
    endings: 1,
    ...more,
  });
  const read = (fetched) => deed('read', 8, 9, { fetched });
  const [a, b] = ['A', 'B'].map((content) => deed('append', 1, 4, { content }));
  const remove = deed('read-and-remove', 1, 4, { fetched: 'old' });
  const replace = deed('replace-or-make', 2, 3, { content: 'new' });
  const lateAppend = deed('append', 2.2, 2.4, { content: 'A' });
  const readTwice = [deed('read', 2.5, 2.6, { fetched: 'newA' }), read('new')];
  const move = deed('read', 1, 4, { chore: 'move', other: { name: 'b' } });
  const gone = deed('read', 8, 9, { error: { code: 'NOT_FOUND' } });

  test.each([
    ['appends in either order', [a, b, read('oldBA')], true],
    ['a lost append', [a, b, read('oldB')], false],
    ['a doubled append', [a, read('oldAA')], false],
    ['an order against time', [a, { ...b, began: 5, ended: 6 }, read('oldBA')], false],
    ['a put after a removal', [remove, replace, read('new')], true],
    ['a put that was removed unread', [remove, replace, gone], false],
    [
      'a retry that landed again',
      [{ ...replace, calls: 2, endings: 2 }, lateAppend, ...readTwice],
      false,
    ],
    ['two who made one move', [move, { ...move }], false],
    ['a move that another made before its retry', [move, { ...move, calls: 2 }], true],
    ['two who took one file', [remove, { ...remove }], false],
  ])('weighs %s', (_, deeds, isExplained) => {
    expect(hasSerialOrder({ '': 'old' }, deeds, 64)).toBe(isExplained);
  });
});

test("a flush of one virtual directory does not make another's names durable", async () => {
  const clock = new VirtualClock();
  const machine = new Machine(clock, new Random(1), 1);
  const { disk } = machine.start();
  for (const directory of ['/one', '/two']) {
    machine.disk.plant(directory);
    await finish(
      clock,
      using(disk.open(`${directory}/file`, 'create'), (file) => file.flush()),
    );
  }
  await finish(clock, disk.flushDirectory('/one'));
  expect(machine.disk.readAfterCrash('/one/file')).toBeDefined();
  expect(machine.disk.readAfterCrash('/two/file')).toBeUndefined();
});
