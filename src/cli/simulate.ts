import { setImmediate } from 'node:timers/promises';
import type { Command } from 'commander';
import { usage } from '../common/errors.js';
import { plural, tabulate } from '../common/format.js';
import { writeNamed } from '../settings/named-file.js';
import type { Scenario } from '../simulator/scenario.js';
import type { Run } from '../simulator/simulate.js';
import { choice, each, option, wholeNumber } from './arguments.js';
import { Exit, jsonLine, say } from './exit.js';
import { findScenario, sampleNames, samplePath } from './samples.js';

interface Flags {
  seed?: number;
  runs?: number;
  only?: 'lone' | 'crowd';
  sweep?: string[];
  list?: boolean;
  save?: string;
  html?: string;
  trace?: boolean;
  json?: boolean;
  explore?: boolean;
  asPrinted?: boolean;
  blocks?: number;
  window?: number;
  faults?: number;
}

export function addSimulate(program: Command): void {
  program
    .command('simulate')
    .summary('run transfers on a virtual line, with faults')
    .description(
      'Run the real sessions on a virtual clock, line and disk. Exits with 1 on any failure.',
    )
    .usage('SCENARIO | --list | --seed N [--runs N] | --explore [--as-printed]')
    .argument('[scenario]', 'a TOML file, or the name of a sample')
    .option('--list', 'show the samples')
    .addOption(
      option(
        '--sweep <setting>',
        'time the scenario for each window, spacing, delay, speed or error_rate, as in window=1,2,8; may be given twice',
        each(String),
      ).conflicts(['seed', 'explore']),
    )
    .addOption(
      option(
        '--seed <n>',
        'draw a lone transfer and a crowd of callers from this number',
        wholeNumber,
      ).conflicts('explore'),
    )
    .addOption(option('--runs <n>', 'go on through this many seeds', wholeNumber))
    .addOption(
      choice('--only <part>', "run only a seed's lone transfer, or only its crowd of callers", [
        'lone',
        'crowd',
      ]),
    )
    .option('--save <file>', "write a seed's lone transfer as a scenario that replays it")
    .option('--html <file>', 'also write a page to step through, or a plot of a sweep')
    .option('--trace', 'show every event at both ends, in place of the ladder')
    .option('--json', 'print the result as JSON')
    .optionsGroup('Exploring:')
    .option('--explore', 'search every interleaving of the sender and the receiver')
    .option('--as-printed', 'leave out the three repairs to Appendix VI')
    .addOption(option('--blocks <n>', 'blocks in the file (default: 4)', wholeNumber))
    .addOption(option('--window <n>', 'the acknowledgement window (default: 2)', wholeNumber))
    .addOption(
      option('--faults <n>', 'holds, restarts, resets and quits in all (default: 3)', wholeNumber),
    )
    .action(run);
}

async function run(path: string | undefined, flags: Flags): Promise<void> {
  const { seed, runs, explore, asPrinted, blocks, window, faults } = flags;
  if (flags.list) return listSamples(flags);
  if ([path, seed, explore].filter((given) => given !== undefined).length !== 1) {
    throw usage(
      'simulate needs one of a scenario file, --seed N and --explore; --list shows the samples',
    );
  }
  if (!explore && [asPrinted, blocks, window, faults].some((given) => given !== undefined)) {
    throw usage('--as-printed, --blocks, --window and --faults go with --explore');
  }
  if (runs !== undefined && (seed === undefined || runs < 1))
    throw usage('--runs goes with --seed, and is at least 1');
  if (flags.only && seed === undefined) throw usage('--only goes with --seed');
  if (flags.save !== undefined && (seed === undefined || runs !== undefined))
    throw usage('--save goes with one --seed');
  if (flags.only === 'crowd' && flags.html !== undefined)
    throw usage('--html draws a lone transfer, so it cannot go with --only crowd');
  if (path !== undefined) return runScenario(path, flags);
  return seed === undefined ? runExplorer(flags) : runSeeds(seed, flags);
}

function finish(hasFailed: boolean, flags: Flags, value: object, lines: () => string[]): void {
  if (hasFailed) process.exitCode = Exit.failed;
  if (flags.json) process.stdout.write(jsonLine(value));
  else lines().forEach(say);
}

async function listSamples(flags: Flags): Promise<void> {
  const { readScenario } = await import('../simulator/scenario.js');
  const samples = await Promise.all(
    sampleNames().map(async (name) => ({
      name,
      title: (await readScenario(samplePath(name))).title,
    })),
  );
  finish(false, flags, { ok: true, samples }, () =>
    tabulate(samples.map(({ name, title }) => [name, title])),
  );
}

async function show(run: Run, scenario: Scenario, flags: Flags, more: object = {}): Promise<void> {
  const { reportLines } = await import('../simulator/text-report.js');
  const { reportOf } = await import('../simulator/simulate.js');
  if (flags.html !== undefined)
    await writeNamed(
      flags.html,
      (await import('../simulator/page/reports.js')).runPage(run, scenario),
    );
  const hasFailed = run.outcome === 'failed' || run.violations.length > 0;
  finish(hasFailed, flags, { ...more, ...reportOf(run) }, () =>
    reportLines(run, flags.trace ?? false),
  );
}

async function runScenario(name: string, flags: Flags): Promise<void> {
  const scenario = await (
    await import('../simulator/scenario.js')
  ).readScenario(findScenario(name));
  if (flags.sweep === undefined)
    return show(
      await (await import('../simulator/simulate.js')).simulate(scenario),
      scenario,
      flags,
    );
  const { parseSweep, sweep, sweepLines } = await import('../simulator/sweep.js');
  const given = flags.sweep.flatMap((text) => text.split(/[,; ]\s*(?=[a-z]{2})/)).map(parseSweep);
  const sweeps = [...new Map(given.map((one) => [one.key, one])).values()];
  const [first, other, third] = sweeps;
  if (!first || third) throw usage('--sweep varies one setting, or two');
  const rows = await sweep(scenario, first, other);
  if (flags.html !== undefined)
    await writeNamed(
      flags.html,
      (await import('../simulator/page/reports.js')).sweepPage(scenario, sweeps, rows),
    );
  const hasFailed = rows.some(
    ({ outcome, violations }) => outcome === 'failed' || violations.length > 0,
  );
  finish(hasFailed, flags, { sweep: first.key, second: other?.key, rows }, () =>
    sweepLines(sweeps, rows),
  );
}

async function runSeeds(first: number, flags: Flags): Promise<void> {
  const { runSeed, seededScenario } = await import('../simulator/seeded.js');
  const { crowdLines, runCrowd } = await import('../simulator/crowd/crowd.js');
  const { runs = 1, only, trace } = flags;
  let faults = 0;
  if (flags.save !== undefined) {
    const { writeScenario } = await import('../simulator/scenario.js');
    await writeNamed(flags.save, writeScenario(seededScenario(first)));
  }
  for (let seed = first; seed < first + runs; seed++) {
    const lone = only === 'crowd' ? undefined : await runSeed(seed);
    const crowd = only === 'lone' ? undefined : await runCrowd(seed, trace);
    const hasFailed = [lone, crowd].some((report) => report?.violations.length);
    faults += (lone?.faults ?? 0) + (crowd?.faults ?? 0);
    if (runs === 1 || hasFailed || trace) {
      if (lone)
        await show(lone, seededScenario(seed), flags, {
          seed,
          scenario: seededScenario(seed),
          crowd,
        });
      if (crowd && !(lone && flags.json))
        finish(hasFailed, flags, { seed, crowd }, () => [
          ...(lone ? [''] : []),
          ...crowdLines(seed, crowd),
        ]);
    }
    if (hasFailed) process.exitCode = Exit.failed;
    if (hasFailed && !flags.json)
      say(`FAILED at seed ${seed}; see it again with: niftp simulate --seed ${seed} --trace`);
    if (runs === 1 || hasFailed) return;
    await setImmediate();
  }
  finish(false, flags, { ok: true, firstSeed: first, runs, faults }, () => [
    `${plural(runs, 'run')} from seed ${first}, with ${plural(faults, 'fault')}: every promise was kept, and every transfer finished.`,
  ]);
}

async function runExplorer(flags: Flags): Promise<void> {
  const {
    DEFAULT_BOUNDS: usual,
    explorationLines,
    explore,
  } = await import('../analysis/explore.js');
  const {
    blocks = usual.blocks,
    window = usual.window,
    faults = usual.faults,
    asPrinted = false,
  } = flags;
  if (blocks < 1 || blocks > 9 || window < 1 || window > 9 || faults > 5) {
    throw usage('the search takes 1 to 9 blocks, a window of 1 to 9, and up to 5 faults');
  }
  const exploration = explore({ blocks, window, faults, asPrinted });
  if (flags.html !== undefined)
    await writeNamed(
      flags.html,
      (await import('../analysis/explore-page.js')).explorationPage(exploration),
    );
  finish(exploration.failures.length > 0, flags, exploration, () => explorationLines(exploration));
}
