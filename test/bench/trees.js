/**
 * Copies trees beside rsync: `node test/bench/trees.js [ROW...]`. Linux and loopback only.
 *
 * Both programs call a daemon of their own, through the same relay where a row has a delay. rsync
 * runs with --fsync, because niftp flushes every file. FILES=200 in the environment shrinks the
 * trees, and RUNS sets how many runs each median is taken from. With RELEASE=PATH, that build's
 * command takes rsync's place.
 */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { fileURLToPath } from 'node:url';
import { MB } from './files.js';
import {
  isInstalled,
  niftp,
  peakMemory,
  peakMemoryOf,
  run,
  startListening,
  startNiftpDaemon,
  startRelay,
  startRsyncDaemon,
} from './programs.js';
import { judge, runParts } from './report.js';

const FILES = Number(process.env.FILES ?? 10_000);
const RUNS = Number(process.env.RUNS ?? 3);
const MODULES = fs.realpathSync(fileURLToPath(import.meta.resolve('../../node_modules')));

const top = fs.mkdtempSync(join(tmpdir(), 'niftp-trees-'));
process.on('exit', () => fs.rmSync(top, { recursive: true, force: true, maxRetries: 5 }));
process.on('SIGINT', () => process.exit(130));
process.env.XDG_STATE_HOME = join(top, 'state');

const newDirectory = () => fs.mkdtempSync(join(top, 'd-'));
const median = (figures) => figures.toSorted((a, b) => a - b)[figures.length >> 1];
const shown = (count) => count.toLocaleString('en-GB');

/** The files of node_modules, over again until there are enough, and each cut to `longest` bytes. */
function makeTree(count, longest = Infinity) {
  const names = fs
    .readdirSync(MODULES, { recursive: true })
    .filter((name) => fs.lstatSync(join(MODULES, name)).isFile())
    .sort();
  const directory = newDirectory();
  let bytes = 0;
  for (let index = 0; index < count; index++) {
    const name = names[index % names.length];
    const path = join(directory, String(Math.floor(index / names.length)), name);
    const content = fs.readFileSync(join(MODULES, name)).subarray(0, longest);
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, content);
    bytes += content.length;
  }
  return { directory, words: `${shown(count)} files, ${(bytes / MB).toFixed(0)} MB` };
}

/** Earlier writes are flushed first, so that no run pays for another's. */
async function timed(work) {
  await run(['sync', '--file-system', top]);
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

function assertSame(original, copy) {
  const differences = execFileSync('rsync', ['-rlptcni', '--delete', `${original}/`, `${copy}/`]);
  if (differences.length > 0) throw new Error(`the copy differs:\n${differences}`);
}

/** A new directory for a copy, and the words that copy `tree` into it. Daemons serve `top`. */
function endsFor(verb, tree, url) {
  const copy = newDirectory();
  const remote = (path) => `${url}${path.slice(top.length + 1)}/`;
  const ends = verb === 'put' ? [`${tree}/`, remote(copy)] : [remote(tree), `${copy}/`];
  return { copy, ends };
}

let usualTree;

const { RELEASE } = process.env;
const released = (...args) => [process.execPath, RELEASE, ...args];
const RIVAL = RELEASE
  ? {
      name: 'the other build',
      command: (verb) => released(verb, '-aq'),
      start: () => startListening(released('serve', top, '--write', '--listen', '127.0.0.1:0')),
      targets: { first: 1.1, second: 1.1 },
    }
  : {
      name: 'rsync -a --fsync',
      command: () => ['rsync', '-a', '--fsync'],
      start: () => startRsyncDaemon(top, join(top, 'rsyncd.conf')),
      targets: { first: 1.5, second: 2 },
    };

async function besideRival(verb, roundTrip) {
  const { directory, words } = (usualTree ??= makeTree(FILES));
  const daemons = [await startNiftpDaemon(top), await RIVAL.start()];
  const programs = [niftp(verb, '-aq'), RIVAL.command(verb)].map((command) => ({
    command,
    first: [],
    second: [],
  }));
  for (const [index, { url }] of daemons.entries())
    programs[index].url = roundTrip ? (await startRelay(url, { delay: roundTrip / 2 })).url : url;
  for (let round = 0; round < RUNS; round++) {
    for (const { command, url, first, second } of programs) {
      const { copy, ends } = endsFor(verb, directory, url);
      for (const times of [first, second])
        times.push(await timed(() => run([...command, ...ends])));
      // The copy stays until the end, since ext4 is slow to make files just after a mass deletion.
      if (round === 0) assertSame(directory, copy);
    }
  }
  for (const { child } of daemons) child.kill();
  const line = roundTrip ? `a round trip of ${roundTrip} ms` : 'loopback';
  console.log(`${verb} -a of ${words}, over ${line}, beside ${RIVAL.name} and its daemon`);
  for (const [which, what] of [
    ['first', 'first copy'],
    ['second', 'nothing changed'],
  ]) {
    const [ours, theirs] = programs.map((program) => median(program[which]));
    judge(
      `${what}, ${ours.toFixed(2)} s to ${theirs.toFixed(2)} s`,
      ours / theirs,
      RIVAL.targets[which],
    );
  }
}

async function tenTimesAsMany() {
  const trees = [FILES, 10 * FILES].map((count) => makeTree(count, 1024));
  for (const verb of ['put', 'get']) {
    const figures = [];
    for (const { directory } of trees) {
      const { child, url } = await startNiftpDaemon(top);
      const { copy, ends } = endsFor(verb, directory, url);
      const peaks = [];
      const copying = async () => peaks.push(await peakMemoryOf(niftp(verb, '-aq', ...ends)));
      const [first, second] = [await timed(copying), await timed(copying)];
      figures.push({ first, second, client: Math.max(...peaks), server: peakMemory(child) });
      child.kill();
      assertSame(directory, copy);
      fs.rmSync(copy, { recursive: true });
    }
    const [few, many] = figures;
    console.log(`${verb} -a of ${trees[1].words}, beside a tenth as many`);
    for (const [which, what] of [
      ['first', 'first copy'],
      ['second', 'nothing changed'],
    ]) {
      const times = `${many[which].toFixed(1)} s to ${few[which].toFixed(1)} s`;
      judge(`${what}, ${times}, time for each file`, many[which] / few[which] / 10, 1.25);
    }
    for (const end of ['client', 'server'])
      judge(`the ${end}'s memory, MB`, many[end] / MB, 250, { digits: 0 });
  }
}

if (!isInstalled('rsync')) throw new Error('this benchmark needs rsync');

await runParts(
  {
    put: () => besideRival('put', 0),
    get: () => besideRival('get', 0),
    'put-50ms': () => besideRival('put', 50),
    'get-50ms': () => besideRival('get', 50),
    scale: tenTimesAsMany,
  },
  process.argv.slice(2),
);
