import { afterEach, expect, test, vi } from 'vitest';
import { LAYOUT_NAMES } from '../../src/attributes/edition.js';
import { CODE_PAGES, PARITIES } from '../../src/content/form.js';
import { FrameReader } from '../../src/line/frames.js';
import { FAULT_KINDS } from '../../src/simulator/scenario.js';
import { runSeed, seededScenario } from '../../src/simulator/seeded.js';
import { traceLines } from '../../src/simulator/text-report.js';
import { FileSink } from '../../src/store/file-sink.js';
import { PartialFile } from '../../src/store/partial.js';
import { VirtualFile } from '../../src/simulator/virtual-file.js';
import { niftp } from '../support/command.js';

const SEEDS = Array.from({ length: 500 }, (_, index) => index + 1);

afterEach(() => void vi.restoreAllMocks());

test('200 seeded runs keep every promise and finish', async () => {
  const { status, stdout } = await niftp(['simulate', '--seed=1', '--runs=200', '--only=lone']);
  expect(stdout).toMatch(/^200 runs from seed 1, with [\d,]{3,} faults: every promise was kept/);
  expect(status).toBe(0);
});

test.each([
  [5815, 'the call ends while a sender lets others have a turn'],
  [54435, 'a text is rewritten, and then a restart goes back into it'],
  [13279, 'the offer of the line layer is damaged in two places'],
  [35137, 'both halves of the answer to that offer are damaged'],
  [44823, 'a mark whose flush failed is resumed from, and then the machine crashes'],
])('seed %i: %s', async (seed) => {
  expect((await runSeed(seed)).violations).toEqual([]);
});

test('those runs put faults into every code, layout, edition and mode, and many word sizes', () => {
  const faulty = SEEDS.map(seededScenario).filter(({ faults }) => faults.length > 0);
  const drawn = (pick) => [...new Set(faulty.flatMap(pick))];
  expect(drawn(({ file }) => file.layout)).toEqual(expect.arrayContaining([...LAYOUT_NAMES]));
  expect(drawn(({ file }) => file.parity)).toEqual(expect.arrayContaining([...PARITIES]));
  expect(drawn(({ file }) => file.code_page)).toEqual(expect.arrayContaining([...CODE_PAGES]));
  expect(drawn(({ file }) => file.code)).toContain('private');
  expect(drawn(({ file }) => file.word_size).length).toBeGreaterThan(12);
  expect(drawn(({ edition }) => edition)).toHaveLength(2);
  expect(drawn(({ mode }) => mode)).toHaveLength(8);
  expect(drawn(({ faults }) => faults.map(({ kind }) => kind)).sort()).toEqual(
    [...FAULT_KINDS].sort(),
  );
});

test('a seed gives the same trace whatever ran before it, and in another process', async () => {
  await runSeed(8);
  const here = traceLines(await runSeed(7)).join('\n');
  expect(here).toContain('SFT');
  expect((await niftp(['simulate', '--seed', '7', '--trace'])).stdout).toContain(here);
});

async function firstViolation() {
  for (const seed of SEEDS) {
    const [violation] = (await runSeed(seed)).violations;
    if (violation) return violation;
  }
}

test('the referee catches a receiver that acknowledges before its flush', async () => {
  const secure = FileSink.prototype.secure;
  vi.spyOn(FileSink.prototype, 'secure').mockImplementation(async function () {
    secure.call(this).catch(() => undefined);
  });
  expect(await firstViolation()).toMatch(
    /were acknowledged, but|cannot be read a second time|cannot go on/,
  );
});

test('the referee catches a success that is not on the disk', async () => {
  vi.spyOn(VirtualFile.prototype, 'beginFlush').mockImplementation(() => () => undefined);
  expect(await firstViolation()).toMatch(
    /not safely on disk|neither the old content|before its copy was safe|were acknowledged/,
  );
});

test('taking out the check on frames makes them fail', async () => {
  vi.spyOn(FrameReader.prototype, 'isIntact').mockReturnValue(true);
  expect(await firstViolation()).toMatch(
    /neither the old content|not safely on disk|did not finish/,
  );
});

test('the referee catches an append that happens twice', async () => {
  const claim = PartialFile.claim;
  vi.spyOn(PartialFile, 'claim').mockImplementation(async (...given) => {
    const partial = await claim(...given);
    if (given[1] === '/served') partial.installedSize = undefined;
    return partial;
  });
  const appends = SEEDS.filter((seed) => seededScenario(seed).mode.startsWith('append'));
  const violations = [];
  for (const seed of appends) violations.push(...(await runSeed(seed)).violations);
  expect(violations).toContain('the name shows neither the old content nor one whole new file');
});

// Each of these once showed a fault of the product.
test.each([
  [820, 'Fortran records after a destructive read was cut in mid-line'],
  [3787, 'a remainder that begins inside a UTF-8 character'],
  [706, 'a read-and-remove while its half-open elder still holds the file'],
  [3, 'a retry while the disk is still full'],
])('seed %i: %s', async (seed) => {
  expect((await runSeed(seed)).violations).toEqual([]);
});
