import { writeFile } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import type { Command } from 'commander';
import { usage } from '../common/errors.js';
import { plural } from '../common/format.js';
import { cannotWrite } from '../settings/named-file.js';
import type { Report } from '../simulator/simulate.js';
import { choice, option, wholeNumber } from './arguments.js';
import { Exit, jsonLine, say } from './exit.js';

interface Flags {
  seed?: number;
  runs?: number;
  only?: 'lone' | 'crowd';
  sweep?: string;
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
    .usage('SCENARIO | --seed N [--runs N] | --explore [--as-printed]')
    .argument('[scenario]', 'a TOML file; samples/scenarios has some')
    .addOption(
      option(
        '--sweep <setting>',
        'time the scenario for each window or spacing, as in window=1,2,8',
      ).conflicts(['seed', 'explore', 'html']),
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
    .addOption(
      option('--html <file>', 'also write a page with the ladder and a plot').conflicts('explore'),
    )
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
  if ([path, seed, explore].filter((given) => given !== undefined).length !== 1) {
    throw usage('simulate needs one of a scenario file, --seed N and --explore');
  }
  if (!explore && [asPrinted, blocks, window, faults].some((given) => given !== undefined)) {
    throw usage('--as-printed, --blocks, --window and --faults go with --explore');
  }
  if (runs !== undefined && (seed === undefined || runs < 1))
    throw usage('--runs goes with --seed, and is at least 1');
  if (flags.only && seed === undefined) throw usage('--only goes with --seed');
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

async function show(report: Report, flags: Flags, more: object = {}): Promise<void> {
  const { reportLines } = await import('../simulator/text-report.js');
  if (flags.html !== undefined) {
    const { htmlReport } = await import('../simulator/html-report.js');
    await writeFile(flags.html, htmlReport(report)).catch((cause: unknown) => {
      throw cannotWrite(flags.html ?? '', cause);
    });
  }
  const hasFailed = report.outcome === 'failed' || report.violations.length > 0;
  finish(hasFailed, flags, { ...more, ...report }, () => reportLines(report, flags.trace ?? false));
}

async function runScenario(path: string, flags: Flags): Promise<void> {
  const scenario = await (await import('../simulator/scenario.js')).readScenario(path);
  if (flags.sweep === undefined)
    return show(await (await import('../simulator/simulate.js')).simulate(scenario), flags);
  const { parseSweep, sweep, sweepLines } = await import('../simulator/sweep.js');
  const plan = parseSweep(flags.sweep);
  const rows = await sweep(scenario, plan);
  const hasFailed = rows.some(
    ({ outcome, violations }) => outcome === 'failed' || violations.length > 0,
  );
  finish(hasFailed, flags, { sweep: plan.key, rows }, () => sweepLines(plan, rows));
}

async function runSeeds(first: number, flags: Flags): Promise<void> {
  const { runSeed, seededScenario } = await import('../simulator/seeded.js');
  const { crowdLines, runCrowd } = await import('../simulator/crowd/crowd.js');
  const { runs = 1, only, trace } = flags;
  let faults = 0;
  for (let seed = first; seed < first + runs; seed++) {
    const lone = only === 'crowd' ? undefined : await runSeed(seed);
    const crowd = only === 'lone' ? undefined : await runCrowd(seed, trace);
    const hasFailed = [lone, crowd].some((report) => report?.violations.length);
    faults += (lone?.faults ?? 0) + (crowd?.faults ?? 0);
    if (runs === 1 || hasFailed || trace) {
      if (lone) await show(lone, flags, { seed, scenario: seededScenario(seed), crowd });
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
  finish(exploration.failures.length > 0, flags, exploration, () => explorationLines(exploration));
}
