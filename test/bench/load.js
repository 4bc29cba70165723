/**
 * Loads the built daemon on loopback: `npm run load -- [ROUNDS]`. Exits with 1 if a file is wrong,
 * or if the daemon's memory passes its ceiling, or its memory or open files grow. Linux only.
 */
import { Buffer } from 'node:buffer';
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { get, put } from '../../dist/src/index.js';

const CALLERS = 200;
const TRANSFERS = 1000;
const SIZES = [0, 63, 1000, 20_000, 70_000, 300_000, 2_500_000];
const MOST_MEGABYTES = 400;
/** The collector makes resident memory wander by about this much. */
const SLACK_MEGABYTES = 40;
const ROUND_TIME_LIMIT = 300_000;

const rounds = Number(process.argv[2] ?? 10);
if (!Number.isInteger(rounds) || rounds < 1) {
  console.error('usage: npm run load -- [ROUNDS]');
  process.exit(2);
}

const top = fs.mkdtempSync(join(tmpdir(), 'niftp-load-'));
const [served, home] = ['served', 'home'].map((name) => join(top, name));
for (const directory of [served, home]) fs.mkdirSync(directory);
const main = join(import.meta.dirname, '../../dist/niftp.cjs');
const args = [main, 'serve', served, '--write', '--quiet', '--listen', '127.0.0.1:0'];
const daemon = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
process.on('exit', () => {
  daemon.kill('SIGKILL');
  fs.rmSync(top, { recursive: true, force: true, maxRetries: 5 });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));
daemon.on('exit', () => giveUp('the daemon stopped'));

function giveUp(reason) {
  console.error(`failed: ${reason}`);
  process.exit(1);
}

const pool = randomBytes(Math.max(...SIZES) + TRANSFERS);

/** Differs for every transfer, so that two files cannot be swapped unnoticed. */
function contentFor(round, index) {
  const size = SIZES[index % SIZES.length];
  return Buffer.concat([Buffer.from(`${round}`), pool.subarray(index, index + size)], size);
}

/** Puts and gets alternate. Gives the size of the file. */
async function transfer(url, round, index) {
  const name = `file-${index}`;
  const content = contentFor(round, index);
  const [here, there] = [join(home, name), join(served, name)];
  const isPut = index % 2 === 0;
  const options = { retries: 0, stateDirectory: join(top, 'notes') };
  await fs.promises.writeFile(isPut ? here : there, content);
  await (isPut ? put(here, url + name, options) : get(url + name, here, options));
  if (!content.equals(await fs.promises.readFile(isPut ? there : here)))
    throw new Error(`${name} arrived wrong`);
  await Promise.all([here, there].map((path) => fs.promises.rm(path)));
  return content.length;
}

async function runRound(url, round) {
  let [next, bytes] = [0, 0];
  const caller = async () => {
    while (next < TRANSFERS) {
      const size = await transfer(url, round, next++);
      bytes += size;
    }
  };
  await Promise.all(Array.from({ length: CALLERS }, caller));
  return bytes;
}

const openFiles = () => fs.readdirSync(`/proc/${daemon.pid}/fd`).length;

function megabytes(field) {
  const status = fs.readFileSync(`/proc/${daemon.pid}/status`, 'latin1');
  return Math.round((Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)[1]) * 1024) / 1e6);
}

const [greeting] = await once(daemon.stdout, 'data');
const url = /listening on (\S+)/.exec(String(greeting))[1];
const idleFiles = openFiles();
const samples = [];
const row = (...cells) => console.log(cells.map((cell) => String(cell).padStart(12)).join(''));

console.log(`${CALLERS} callers at once, ${TRANSFERS} transfers a round`);
row('round', 'seconds', 'MB moved', 'resident MB', 'peak MB', 'open files');
for (let round = 1; round <= rounds; round++) {
  const started = Date.now();
  const tooLong = sleep(ROUND_TIME_LIMIT, 'too long', { ref: false });
  const bytes = await Promise.race([runRound(url, round), tooLong]).catch((error) =>
    giveUp(error.message),
  );
  if (bytes === 'too long') giveUp(`round ${round} did not end`);
  const seconds = ((Date.now() - started) / 1000).toFixed(1);
  // The daemon's half of the last calls may still be closing.
  for (let waits = 0; waits < 30 && openFiles() > idleFiles; waits++) await sleep(100);
  const sample = { resident: megabytes('VmRSS'), peak: megabytes('VmHWM'), files: openFiles() };
  samples.push(sample);
  row(round, seconds, Math.round(bytes / 1e6), sample.resident, sample.peak, sample.files);
}

// The heap finds its size in the first rounds, so the last third is held against all before it.
const split = rounds - Math.ceil(rounds / 3);
const resident = samples.map((sample) => sample.resident);
const growth = Math.min(...resident.slice(split)) - Math.max(...resident.slice(0, split || 1));
const litter = fs.readdirSync(served, { recursive: true });
const faults = [
  samples.at(-1).peak > MOST_MEGABYTES && `memory passed ${MOST_MEGABYTES} MB`,
  growth > SLACK_MEGABYTES && `memory grew by ${growth} MB`,
  samples.at(-1).files > samples[0].files && 'open files grew',
  litter.length > 0 && `the daemon left ${litter[0]} behind`,
].filter(Boolean);
if (faults.length > 0) giveUp(faults.join('; '));
console.log('every file was right, and nothing grew');
process.exit(0);
