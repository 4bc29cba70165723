/**
 * Measures the costs that must stay flat: `npm run costs -- [PART...]`. Linux and loopback only.
 * The part `idle` needs `ulimit -n` above 10,000.
 */
import { Buffer } from 'node:buffer';
import { once } from 'node:events';
import fs from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { hashPassword } from '../../dist/src/daemon/access/passwords.js';
import {
  encodeLevel0,
  encodeLevel1,
  encodeRecord,
  get,
  put,
  submitJob,
  takeJob,
} from '../../dist/src/index.js';
import { makeFile, MB } from './files.js';
import { niftp, peakMemory, peakMemoryOf, run, startNiftpDaemon } from './programs.js';
import { judge, runParts } from './report.js';

const top = fs.mkdtempSync(join(tmpdir(), 'niftp-costs-'));
process.on('exit', () => fs.rmSync(top, { recursive: true, force: true, maxRetries: 5 }));
process.on('SIGINT', () => process.exit(130));
process.env.XDG_STATE_HOME = join(top, 'state');

const newDirectory = () => fs.mkdtempSync(join(top, 'd-'));
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const judgeMemory = (what, bytes, most) => judge(`${what}, MB`, bytes / MB, most, { digits: 0 });

function fileOf(content, path = join(newDirectory(), 'file')) {
  fs.writeFileSync(path, content);
  return path;
}

async function timed(work) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

async function medianTime(count, work) {
  const all = [];
  for (let index = 0; index < count; index++) all.push(await timed(() => work(index)));
  return all.sort((a, b) => a - b)[count >> 1];
}

function sft(values) {
  const parameters = Object.entries(values).map(([attribute, value]) => ({
    attribute: Number(attribute),
    operator: 'EQ',
    modify: true,
    value,
  }));
  return encodeLevel0({ name: 'SFT', parameters });
}

/** A caller that says this much, and then neither speaks nor reads. */
async function caller(url, ...said) {
  const socket = connect(Number(/:(\d+)\//.exec(url)[1]), '127.0.0.1').on('error', () => undefined);
  await once(socket, 'connect');
  if (said.length > 0) socket.write(Buffer.concat(said));
  return socket;
}

async function crowd(what, directory, count, said) {
  const config = fileOf('[limits]\nconnections = 11000\nsft_time = 120\n');
  const { child, url } = await startNiftpDaemon(directory, '--config', config);
  const sockets = [];
  for (let index = 0; index < count; index++) sockets.push(await caller(url, ...said(index)));
  await sleep(6000);
  await put(fileOf('still answering'), `${url}probe`);
  judgeMemory(what, peakMemory(child), 400);
  child.kill('SIGKILL');
  for (const socket of sockets) socket.destroy();
}

const [BINARY, NO_LIMIT] = [1, 0xffff];
const GO = encodeLevel0({ name: 'GO', parameters: [] });

const PARTS = {
  async stalled() {
    const directory = newDirectory();
    makeFile(join(directory, 'big'), 'random', 50 * MB);
    const terms = { 0x02: BINARY, 0x05: NO_LIMIT, 0x06: NO_LIMIT };
    await crowd('1,000 gets that stop reading', directory, 1000, () => [
      sft({ 0x01: 0x8002, ...terms, 0x40: 'big' }),
      GO,
    ]);
    const start = ['SS', 'CS'].map((name, argument) => encodeLevel1({ name, argument }));
    const data = times(7, () => encodeRecord(Buffer.alloc(60_000, 'ab')));
    await crowd('1,000 puts that stop sending', directory, 1000, (index) => [
      sft({ 0x01: 3, ...terms, 0x40: `new-${index}` }),
      GO,
      ...start,
      ...data,
    ]);
  },

  idle: () => crowd('10,000 idle calls', newDirectory(), 10_000, () => []),

  async listing() {
    const directory = newDirectory();
    fs.mkdirSync(join(directory, 'many'));
    times(100_000, (index) => fileOf('', join(directory, 'many', `file-${index}`)));
    fileOf(Buffer.alloc(5000), join(directory, 'many', 'last'));
    fileOf('small', join(directory, 'small'));
    const { child, url } = await startNiftpDaemon(directory);
    // A first get also loads the code at both ends, which is no doing of the listings.
    const first = await timed(() => get(`${url}small`, join(newDirectory(), 'small')));
    console.log(`  a first get, with no other caller: ${(first / 1000).toFixed(2)} s`);
    const commands = {
      listings: () => niftp('ls', '-l', `${url}many/`),
      selections: () =>
        niftp('get', '--select', 'size>=4k', `${url}many/`, join(newDirectory(), 'got')),
    };
    for (const [what, command] of Object.entries(commands)) {
      let [isOver, longest] = [false, 0];
      // Niced, so that the wait is the daemon's doing and not the scheduler's.
      const eight = times(8, () => run(['nice', ...command(), '--timeout=5', '--retries=0']));
      const all = timed(() => Promise.all(eight)).finally(() => (isOver = true));
      const local = join(newDirectory(), 'small');
      for (; !isOver; await sleep(50))
        longest = Math.max(longest, await timed(() => get(`${url}small`, local)));
      console.log(`  eight ${what} among 100,000 files: ${((await all) / 1000).toFixed(1)} s`);
      judge("another caller's longest get, seconds", longest / 1000, 0.3);
    }
    judgeMemory('the daemon', peakMemory(child), 400);
    child.kill();
  },

  async partials() {
    const costs = [];
    for (const count of [10, 10_000]) {
      const directory = newDirectory();
      times(count, (index) => {
        const state = join(
          directory,
          `.niftp-partial-${process.getuid()}`,
          `key${index}.0-00000000`,
        );
        fs.mkdirSync(state, { recursive: true });
        for (const name of ['data', 'note']) fileOf('x', join(state, name));
      });
      const { child, url } = await startNiftpDaemon(directory);
      const file = fileOf(Buffer.alloc(20_000, 'ab'));
      await put(file, `${url}first`);
      await sleep(2000);
      costs.push(await medianTime(101, (index) => put(file, `${url}${index}`)));
      child.kill();
    }
    judge(
      `a put among 10,000 partial files, to ${costs[0].toFixed(1)} ms among ten`,
      costs[1] / costs[0],
      1.25,
    );
  },

  async jobs() {
    const costs = [];
    for (const count of [10, 3000]) {
      const directory = newDirectory();
      const queue = join(directory, '.niftp/spool/1/anonymous/input');
      fs.mkdirSync(queue, { recursive: true });
      times(count, (index) => fileOf('job', join(queue, `job-${index}`)));
      const { child, url } = await startNiftpDaemon(directory);
      const [job, local] = [fileOf('job'), fileOf('')];
      costs.push(await medianTime(101, () => submitJob(job, url).then(() => takeJob(url, local))));
      child.kill();
    }
    judge(`a job among 3,000, to ${costs[0].toFixed(1)} ms among ten`, costs[1] / costs[0], 1.25);
  },

  async logins() {
    const directory = newDirectory();
    fileOf('small', join(directory, 'small'));
    const users = fileOf(`[users.ann]\npassword = "${await hashPassword('right')}"\n`);
    const config = fileOf('[limits]\nconnections = 20\n');
    const { child, url } = await startNiftpDaemon(directory, '--users', users, '--config', config);
    for (let index = 0; index < 100; index++) {
      const socket = await caller(
        url,
        sft({ 0x01: 0x8002, 0x40: 'small', 0x42: 'ann', 0x44: 'wrong' }),
      );
      await sleep(50);
      socket.destroy();
    }
    const login = () =>
      get(`${url.replace('//', '//ann@')}small`, fileOf(''), { password: 'right', retries: 0 });
    judge(
      'a right login after 100 wrong ones that hung up, seconds',
      (await timed(login)) / 1000,
      8,
    );
    child.kill();
  },

  async decode() {
    const start = encodeLevel1({ name: 'SS', argument: 0 });
    const record = encodeRecord(Buffer.from('twelve bytes'));
    const marks = times(256, (index) => [
      record,
      encodeLevel1({ name: 'MS', argument: (index + 1) & 0xff }),
    ]);
    const shapes = { plain: record, 'dense in marks': Buffer.concat(marks.flat()) };
    for (const [shape, unit] of Object.entries(shapes)) {
      for (const megabytes of [10, 100]) {
        const body = Buffer.alloc(megabytes * MB - ((megabytes * MB) % unit.length), unit);
        const command = niftp('decode', fileOf(Buffer.concat([start, body])));
        let peak;
        const time = await timed(async () => (peak = await peakMemoryOf(command)));
        judgeMemory(
          `decode of ${megabytes} MB, ${shape}, in ${(time / 1000).toFixed(1)} s`,
          peak,
          150,
        );
      }
    }
  },

  async simulate() {
    const scenario = fileOf('[file]\nsize = "512M"\n');
    judgeMemory(
      'simulate with a file of 512M',
      await peakMemoryOf(niftp('simulate', scenario)),
      300,
    );
  },
};

await runParts(PARTS, process.argv.slice(2));
