/** The reports come from what the ends say of themselves. The line keeps a record of its own. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dissect } from '../../src/analysis/dissect.js';
import { simulate as simulateObject } from '../../src/simulator/index.js';
import { seededScenario } from '../../src/simulator/seeded.js';
import { simulate } from '../../src/simulator/simulate.js';
import { niftp } from '../support/command.js';
import { scratch, scratchFile } from '../support/files.js';

const LEVEL1 = /^(SS|MS|MR|RR|CS|ES|ER|QR)\b/;

/** A run, and the Level 1 commands that a bystander finds in the bytes that the ends read. */
async function runWatched(scenario) {
  const calls = new Map();
  const run = await simulate(scenario, scenario.seed, (line) => {
    line.onRead = (call, isByCaller, bytes) => {
      if (!calls.has(call)) calls.set(call, []);
      calls.get(call).push({ from: isByCaller ? 'Q' : 'P', bytes: bytes.slice() });
    };
  });
  const read = [];
  const assumptions = { edition: scenario.edition, wordSize: scenario.file.word_size };
  for (const [call, entries] of calls) {
    for await (const lines of dissect(entries, assumptions)) {
      for (const { event } of lines)
        if (LEVEL1.test(event.text)) read.push(`${call} ${event.from} ${event.text}`);
    }
  }
  return { run, read };
}

test('over many seeds, a command is shown as arrived just when the line delivered it', async () => {
  const scenarios = Array.from({ length: 300 }, (_, seed) => seededScenario(seed + 1)).filter(
    ({ line }) => line.layer === 'bare',
  );
  let lost = 0;
  for (const scenario of scenarios) {
    const { run, read } = await runWatched(scenario);
    const commands = run.crossings.filter(({ label }) => LEVEL1.test(label));
    const arrived = commands.filter(({ hasArrived }) => hasArrived);
    lost += commands.length - arrived.length;
    expect(
      arrived.map(({ call, from, label }) => `${call} ${from} ${label}`).sort(),
      `seed ${scenario.seed}`,
    ).toEqual(read.sort());
    for (const { sentAt, arrivedAt } of arrived)
      expect(arrivedAt - sentAt).toBeGreaterThanOrEqual(scenario.line.delay - 1e-9);
    expect(run.efficiency).toBeLessThanOrEqual(1);
    expect(run.faults + run.unfired.length).toBe(scenario.faults.length);
  }
  expect(scenarios.length).toBeGreaterThan(40);
  expect(lost).toBeGreaterThan(40);
});

test('what compression saves is not counted as efficiency, and the plot reaches the end', async () => {
  const { efficiency, saved, samples, seconds } = await simulateObject({
    file: { size: 200_000, content: 'runs' },
  });
  expect(efficiency).toBeGreaterThan(0.8);
  expect(efficiency).toBeLessThan(1);
  expect(saved).toBeGreaterThan(0.5);
  expect(samples.at(-1)).toEqual({ time: seconds, sent: 200_000, acknowledged: 200_000 });
});

test('a fault that never fires is reported, and its run is not the quickest', async () => {
  const late = scratchFile('[file]\nsize = "20K"\n[[faults]]\nkind = "reset"\nat_byte = 90000');
  const [alone, swept] = await Promise.all([
    niftp(['simulate', late]),
    niftp(['simulate', 'printer', '--sweep', 'spacing=1k,4k']),
  ]);
  expect(alone.stdout).toMatch(/Never fired +reset at byte 90,?000/);
  expect(swept.stdout).toMatch(/1024 .* quickest\n +4096 .* never fired: hold at mark 4/);
});

test('a saved seed replays as it ran', async () => {
  const path = join(scratch(), 'seed.toml');
  const drawn = await niftp(['simulate', '--seed=7', '--only=lone', '--save', path, '--json']);
  const replayed = JSON.parse((await niftp(['simulate', path, '--json'])).stdout);
  expect(readFileSync(path, 'utf8')).toContain('[[faults]]');
  expect(JSON.parse(drawn.stdout)).toMatchObject(replayed);
});

test('the samples are listed, and a wrong name shows the right ones', async () => {
  const [listed, wrong] = await Promise.all([
    niftp(['simulate', '--list']),
    niftp(['simulate', 'printr']),
  ]);
  expect(listed.stdout).toMatch(/^printer +A line printer/m);
  expect(wrong).toMatchObject({ status: 2, stderr: expect.stringMatching(/printer|--list/) });
});

test('a scenario given as an object is checked as a file is', async () => {
  await expect(simulateObject({ windw: 3, file: { size: 1 } })).rejects.toThrow('windw');
});
