/** Slowness is not silence. These run on the simulator's clock, so that minutes cost nothing. */
import { describe, expect, test } from 'vitest';
import type { Notice } from '../../src/index.js';
import { sleep } from '../../src/session/waiting.js';
import { Random } from '../../src/simulator/random.js';
import { makeScenario } from '../../src/simulator/scenario.js';
import { simulate } from '../../src/simulator/simulate.js';
import { World } from '../../src/simulator/world.js';

const TIMEOUT = 10;
const LONG = 10 * TIMEOUT;

type Given = Partial<Parameters<typeof makeScenario>[0]>;

const scenario = (given: Given) =>
  makeScenario({ timeout: TIMEOUT, retries: 0, file: { size: 20_000 }, ...given });

const newWorld = (given: Given) =>
  new World(scenario(given), new Random(1), {
    observe: () => ({ trace() {}, onCell() {}, onData() {} }),
    onProgress() {},
  });

/** Gives the command once. */
async function run(world: World) {
  const notices: Notice[] = [];
  let ending: string | undefined;
  world.startDaemon();
  world
    .runCommand((notice) => notices.push(notice))
    .then(
      () => (ending = 'complete'),
      (error) => (ending = error.message),
    );
  await world.clock.run(() => ending !== undefined, 100_000);
  return { ending, calls: world.calls, arrived: world.referee.hasArrived, notices };
}

const AT_FIRST_TRY = { ending: 'complete', calls: 1, arrived: true, notices: [] };

describe.each(['put', 'get'] as const)('%s does not time out', (direction) => {
  test.each<[string, Given]>([
    ['when each flush outlasts the time-out', { disk: { flush: LONG } }],
    ['when it waits for such a flush with a full window', { disk: { flush: LONG }, window: 1 }],
    ['in such a flush with no facilities', { disk: { flush: LONG }, facilities: [] }],
    ['in such a flush without the extensions', { disk: { flush: LONG }, extensions: false }],
    ['on a line that needs minutes for each mark', { line: { speed: 300 } }],
    ['on such a line with a window of one', { line: { speed: 300 }, window: 1 }],
    ['on such a line with no facilities', { line: { speed: 300 }, facilities: [] }],
  ])('%s', async (_, given) => {
    const world = newWorld({ direction, ...given });
    expect(await run(world)).toEqual(AT_FIRST_TRY);
    expect(world.clock.now()).toBeGreaterThan(LONG * 1000);
  });

  test.each(['P', 'Q'] as const)('when the digest at %s outlasts the time-out', async (side) => {
    const world = newWorld({ direction, verify: true });
    const machine = world.machines[side];
    const start = machine.start.bind(machine);
    machine.start = () => {
      const process = start();
      const { clock, disk: quick } = process;
      const open: typeof quick.open = async (...given) => {
        const file = await quick.open(...given);
        const read: typeof file.read = (...span) =>
          sleep(clock, LONG * 1000).then(() => file.read(...span));
        return { ...file, read };
      };
      return Object.assign(process, { disk: { ...quick, open } });
    };
    expect(await run(world)).toEqual(AT_FIRST_TRY);
    expect(world.clock.now()).toBeGreaterThan(LONG * 1000);
  });

  test.each(['P', 'Q'] as const)('while %s is paused for longer than that', async (side) => {
    const world = newWorld({ direction });
    world.clock.after(5000, () => world.controls[side].pause());
    world.clock.after(LONG * 1000, () => world.controls[side].continue());
    expect(await run(world)).toEqual(AT_FIRST_TRY);
    expect(world.clock.now()).toBeGreaterThan(LONG * 1000);
  });

  test('when it resumes on a disk whose flushes outlast the time-out', async () => {
    const faults = [{ kind: 'disconnect' as const, at_mark: 3 }];
    const report = await simulate(
      scenario({ direction, disk: { flush: LONG }, window: 1, retries: 3, faults }),
    );
    expect(report).toMatchObject({ outcome: 'complete', violations: [], commands: 1, calls: 2 });
  });

  test('unless the line really is silent', async () => {
    const world = newWorld({ direction });
    world.clock.after(5000, () => world.line.disconnect({ caller: false, called: false }));
    expect(await run(world)).toMatchObject({
      ending: expect.stringContaining(`timed out after ${TIMEOUT} s`),
      arrived: false,
    });
  });
});
