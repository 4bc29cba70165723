import { expect, test } from 'vitest';
import { makeScenario } from '../../src/simulator/scenario.js';
import { simulate } from '../../src/simulator/simulate.js';

const FLUSH = 0.5;
const MODES = ['make', 'replace', 'append', 'read', 'read-and-remove', 'destructive-read'] as const;
const CASES = MODES.flatMap((mode) =>
  ([1977, 1980] as const).flatMap((edition) =>
    (['P', 'Q'] as const).map((end) => ({ mode, edition, end })),
  ),
);

// Seeded runs seldom strike in the short steps that end a transfer, so these strike in each.
test.each(CASES)('$mode in $edition survives a crash of $end during every flush', async (given) => {
  const { mode, edition, end } = given;
  const run = (faults, seed = 1) => {
    const direction = mode.includes('read') ? 'get' : 'put';
    const setting = { file: { size: 9000 }, line: { speed: 48_000 }, disk: { flush: FLUSH } };
    return simulate(makeScenario({ ...setting, direction, mode, edition, faults }), seed);
  };
  const { seconds } = await run([]);
  expect(seconds).toBeGreaterThan(3 * FLUSH);
  for (let step = 0; step < (2 * seconds) / FLUSH; step++) {
    const at_time = ((step + 0.5) * FLUSH) / 2;
    // The seed decides whether names that were not flushed outlive the crash.
    const { violations, error } = await run([{ kind: 'crash', end, at_time, duration: 0.1 }], step);
    expect({ at_time, violations, error }).toEqual({ at_time, violations: [], error: undefined });
  }
});
