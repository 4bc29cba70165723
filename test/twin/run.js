/**
 * A seeded random test that looks for lost data. Each round draws some files, a command and a route.
 * It runs the command with niftp, and on a twin of the files with rsync or coreutils. The two results
 * must agree, but for differences.js, and niftp's must keep the promises in promises.js.
 *
 *   node test/twin/run.js [--seed N] [--rounds N] [--jobs N] [--build DIR] [--bail] [--shrink]
 *
 * The rounds have the seeds N, N + 1 and so on, so `--seed N --rounds 1` plays one again. `--build`
 * names another checkout that has a `dist`, `--bail` stops at the first failure, and `--shrink` takes
 * out of a failing round all that the failure does not need.
 */
import { fork, spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { on, once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { environmentFor } from './processes.js';
import { canRun, USER } from './user.js';

/** niftp flushes every file, which costs nothing in memory. */
const SCRATCH = existsSync('/dev/shm') ? '/dev/shm' : tmpdir();

function refuse(message) {
  console.error(message);
  process.exit(2);
}

const { values: options } = parseArgs({
  options: {
    seed: { type: 'string', default: String(randomInt(1e9)) },
    rounds: { type: 'string', default: '500' },
    jobs: { type: 'string', default: String(availableParallelism()) },
    build: { type: 'string', default: join(import.meta.dirname, '../..') },
    bail: { type: 'boolean' },
    shrink: { type: 'boolean' },
  },
});
const [firstSeed, rounds, jobs] = ['seed', 'rounds', 'jobs'].map((name) => {
  const isValid = (name === 'seed' ? /^\d+$/ : /^[1-9]\d*$/).test(options[name]);
  return isValid ? Number(options[name]) : refuse(`--${name} cannot be "${options[name]}".`);
});
const build = resolve(options.build);
if (!canRun(build))
  refuse(`User ${USER.uid ?? process.getuid()} cannot run ${build}/dist/niftp.cjs.`);

const counts = { route: {}, outcome: {} };
let [started, failures, isStopped] = [0, 0, false];
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (isStopped = true));

function record(result) {
  for (const [key, count] of Object.entries(counts))
    count[result[key]] = (count[result[key]] ?? 0) + 1;
  if (!result.report) return;
  console.log(result.report);
  failures++;
}

async function runJob() {
  const top = realpathSync(mkdtempSync(join(SCRATCH, 'niftp-twin-')));
  if (USER.uid) chownSync(top, USER.uid, USER.gid);
  // A job has its own process group, so that after Ctrl-C it can finish its round and tidy up.
  const setting = { ...USER, cwd: top, env: environmentFor(top), detached: true };
  const job = fork(join(import.meta.dirname, 'job.js'), [build], setting);
  const ended = once(job, 'exit');
  const results = on(job, 'message', { close: ['exit'] });
  while (started < rounds && !isStopped && !(options.bail && failures > 0)) {
    const seed = firstSeed + started++;
    job.send({ seed, shrinks: options.shrink });
    const { value, done } = await results.next();
    if (done) isStopped = true;
    record(
      done
        ? { route: 'unknown', outcome: 'unknown', report: `Seed ${seed} ended its job.` }
        : value[0],
    );
  }
  if (job.connected) job.disconnect();
  await ended;
  // A round that was cut short can leave closed directories.
  spawnSync('chmod', ['-R', 'u+rwX', top], USER);
  rmSync(top, { recursive: true, force: true, maxRetries: 5 });
}

await Promise.all(Array.from({ length: Math.min(jobs, rounds) }, runJob));
for (const [key, count] of Object.entries(counts))
  console.log(
    `By ${key}: ${Object.entries(count)
      .sort()
      .map(([name, n]) => `${name} ${n}`)
      .join(', ')}`,
  );
console.log(
  `${failures} of ${started} rounds failed, from seed ${firstSeed}, in ${process.uptime().toFixed(0)} s.`,
);
process.exitCode = failures > 0 || isStopped ? 1 : 0;
