/**
 * What an entry costs in a short queue and a long one: `node test/bench/queue.js`.
 *
 * The entries are for a host that is down, and a runner is at work on them all the while.
 * ENTRIES=1000 in the environment shrinks the long queue, and RUNS sets how many runs each median is
 * taken from.
 */
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { openQueue } from '../../dist/src/cli/queueing.js';
import { launch, niftp, run } from './programs.js';
import { judge, runParts } from './report.js';

const [FEW, MANY] = [100, Number(process.env.ENTRIES ?? 10_000)];
const RUNS = Number(process.env.RUNS ?? 7);
/** Entries that one command adds. */
const BATCH = 10;
/** Equal costs, give or take the noise of flushing. */
const TARGET = 1.25;

const top = fs.mkdtempSync(join(tmpdir(), 'niftp-queue-'));
process.on('exit', () => fs.rmSync(top, { recursive: true, force: true, maxRetries: 5 }));
process.on('SIGINT', () => process.exit(130));
fs.writeFileSync(join(top, 'file'), 'queued\n');

const DOWN = `niftp+unix://${encodeURIComponent(join(top, 'no-daemon'))}/`;
const median = (figures) => figures.toSorted((a, b) => a - b)[figures.length >> 1];

/** Runs a command. Gives its output, and the milliseconds until each piece of it and until its end. */
async function timed(...args) {
  const [started, arrivals] = [performance.now(), []];
  let output = '';
  let closed;
  await run(niftp(...args), { cwd: top, stdio: ['ignore', 'pipe', 'inherit'] }, ({ stdout }) => {
    closed = once(stdout, 'close');
    stdout.on('data', (chunk) => {
      output += chunk;
      arrivals.push(performance.now() - started);
    });
  });
  const whole = performance.now() - started;
  await closed;
  return { output, arrivals, whole };
}

const add = (count) => timed('put', '--queue', ...Array(count).fill('file'), DOWN);

async function medianOf(measure) {
  const figures = [];
  for (let round = 0; round < RUNS; round++) figures.push(await measure());
  return median(figures);
}

async function listing(count) {
  const { output, whole } = await timed('queue', 'list', '--json');
  const { length } = JSON.parse(output).entries;
  if (length !== count) throw new Error(`${length} entries were listed, of ${count}`);
  return whole;
}

/** The lock keeps a runner from starting by itself, since that one would outlive the benchmark. */
async function fillAndStartRunner(count) {
  const queue = openQueue();
  fs.mkdirSync(queue.directory, { recursive: true });
  const lock = await queue.tryToRun();
  await add(count);
  await lock.release();
  const runner = launch(niftp('queue', 'run'), { stdio: ['ignore', 'pipe', 'inherit'] });
  // It has read the whole queue by the time that it tells of its first attempt.
  await once(runner.stdout, 'data');
  await run(['sync', '--file-system', top]);
  return runner;
}

async function costsWith(count) {
  process.env.XDG_STATE_HOME = join(top, String(count));
  const startUp = await medianOf(() => listing(0));
  const runner = await fillAndStartRunner(count);
  const costs = {
    'listing, for each entry': (await medianOf(() => listing(count))) / count,
    'adding, with a command for each entry': await medianOf(async () => (await add(1)).whole),
    // The time from one ID to the next leaves out the command's start.
    'adding, for each further entry of one command': await medianOf(async () => {
      const { arrivals } = await add(BATCH);
      return (arrivals.at(-1) - arrivals[0]) / (BATCH - 1);
    }),
  };
  costs['listing, without the time to start'] = costs['listing, for each entry'] - startUp / count;
  runner.kill();
  await once(runner, 'exit');
  return costs;
}

async function scale() {
  const [few, many] = [await costsWith(FEW), await costsWith(MANY)];
  console.log(`a queue of ${MANY.toLocaleString('en-GB')} entries, beside one of ${FEW}`);
  for (const what of Object.keys(few).sort()) {
    const times = `${many[what].toFixed(2)} ms to ${few[what].toFixed(2)} ms`;
    judge(`${what}, ${times}`, many[what] / few[what], TARGET);
  }
}

await runParts({ scale }, process.argv.slice(2));
