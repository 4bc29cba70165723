/** Scenarios drawn from a seed: the settings, how often each fault strikes, and the faults. */
import { LAYOUT_NAMES } from '../attributes/edition.js';
import { isRepeatable, WRITE_MODES } from '../attributes/modes.js';
import { FACILITY_NAMES } from '../client/options/types.js';
import { CODE_PAGES, PARITIES } from '../content/form.js';
import { Random } from './random.js';
import { FAULT_KINDS, makeScenario, type Fault, type Scenario } from './scenario.js';
import { simulate, type Run } from './simulate.js';

type File = Partial<Scenario['file']>;

export function seededScenario(seed: number): Scenario {
  const random = new Random(seed);
  const edition = random.chance(0.25) ? 1980 : 1977;
  const direction = random.pick(['put', 'get'] as const);
  const extensions = random.chance(0.8);
  const usualMode = direction === 'put' ? 'replace-or-make' : 'read';
  const modes =
    direction === 'put' ? WRITE_MODES : (['read', 'read-and-remove', 'destructive-read'] as const);
  // Only the extensions make it safe to repeat a mode that changes something.
  const mode = extensions ? random.pick(modes) : usualMode;
  const hasAll = mode === 'destructive-read' || random.chance(0.7);
  const spacing = edition === 1980 ? 2048 : random.pick([8, 63, 64, 100, 256, 1000]);
  const marks =
    spacing < 64 && random.chance(0.2) ? random.between(256, 300) : random.between(0, 12);
  const size = Math.max(0, marks * spacing + random.pick([-1, 0, 1, random.between(0, spacing)]));
  const stream = direction === 'put' && extensions && hasAll && random.chance(0.15);
  const file = {
    size,
    stream,
    ...(edition === 1980 ? file1980(random) : file1977(random, extensions && !stream)),
  };
  const line = {
    speed: random.pick([9600, 48_000, 1_000_000]),
    delay: random.pick([0, 0.005, 0.2]),
    ...(extensions && lineLayer(random)),
  };
  const disk = { flush: random.pick([0.001, 0.02, 0.5]) };
  const scenario = makeScenario({
    title: `seed ${seed}`,
    seed,
    edition,
    direction,
    mode,
    extensions,
    facilities: hasAll ? undefined : FACILITY_NAMES.filter(() => random.chance(0.6)),
    window: random.pick([1, 2, 3, 5, 32, 255, random.between(1, 255)]),
    mark_spacing: edition === 1980 ? undefined : spacing,
    acknowledgement_lag: random.pick([0, 0, 0, 2]),
    timeout: random.pick([10, 60]),
    retries: stream ? 20 : random.pick([0, 3]),
    verify: extensions && !stream && random.chance(0.2),
    file,
    line,
    disk,
  });
  const roundTrip = 2 * line.delay + disk.flush;
  const horizon = (size * 10) / line.speed + roundTrip * (6 + marks / (scenario.window ?? 255));
  return { ...scenario, faults: drawFaults(random, scenario, horizon) };
}

function lineLayer(random: Random): Partial<Scenario['line']> {
  const layer = random.pick(['bare', 'checked', 'checked', 'checked', 'noisy'] as const);
  if (layer === 'bare') return { layer };
  return { layer, error_rate: random.pick([0, 0, 1e-4, 1e-3]), compress: random.chance(0.2) };
}

function file1977(random: Random, knowsSize: boolean): File {
  const record_size = random.pick([undefined, 63, 64, 252]);
  const layout = random.pick([undefined, ...LAYOUT_NAMES]);
  // Lines longer than a record go in an embedded layout, which only the extensions can arrange.
  const mayBeLong = layout ? layout !== 'lines' && layout !== 'fortran' : knowsSize;
  const text = { layout, record_size, line_length: mayBeLong && random.chance(0.3) ? 400 : 60 };
  const aligned = random.chance(0.5);
  return random.pick<File>([
    { content: random.pick(['random', 'runs']), record_size },
    {
      content: 'runs',
      aligned,
      record_size,
      word_size: random.pick([12, 36, random.between(aligned || knowsSize ? 1 : 8, 255)]),
    },
    { content: 'runs', code: 'private', record_size },
    { ...text, content: 'text', parity: random.pick(PARITIES) },
    { ...text, content: knowsSize ? 'unicode' : 'text' },
    {
      ...text,
      content: random.pick(['text', 'unicode']),
      code: 'ebcdic',
      code_page: random.pick(CODE_PAGES),
    },
  ]);
}

function file1980(random: Random): File {
  return random.pick<File>([
    { content: 'runs', record_size: random.pick([undefined, 100]) },
    {
      content: 'random',
      word_size: random.pick([16, 32, 64]),
      record_size: random.pick([undefined, 100]),
    },
    { content: 'unicode' },
    { content: 'text', layout: random.pick(['lines', 'fortran', 'crlf', 'lf']) },
  ]);
}

function drawFaults(random: Random, scenario: Scenario, horizon: number): Fault[] {
  const { file, mode = 'read', extensions, timeout } = scenario;
  const faults: Fault[] = [];
  for (const kind of FAULT_KINDS) {
    const rate = random.pick([0, 0, 0.2, 0.6]);
    // A changed source is a new transfer, which only a repeatable mode can pass off as the old one.
    if (kind === 'change' && (file.stream || !isRepeatable(mode) || !extensions)) continue;
    if (kind === 'noise' && (scenario.line.layer ?? 'bare') === 'bare') continue;
    while (random.chance(rate) && faults.length < 10) {
      const end =
        kind === 'crash'
          ? random.pick(['P', 'Q'] as const)
          : random.pick([undefined, 'P', 'Q'] as const);
      // A stream dies with its process.
      if (kind === 'crash' && end === 'P' && file.stream) continue;
      const at = random.chance(0.5)
        ? { at_time: random.next() * horizon * 1.5 }
        : { at_byte: random.between(0, file.size ?? 0) };
      faults.push({ kind, end, duration: random.pick([0.1, 2, timeout * 1.5]), ...at });
    }
  }
  return faults;
}

/** A seeded run must keep every promise and, since its faults come to an end, must finish. */
export async function runSeed(seed: number): Promise<Run> {
  const report = await simulate(seededScenario(seed));
  if (report.error) report.violations.push(`the transfer did not finish: ${report.error}`);
  return report;
}
