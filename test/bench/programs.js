/** The programs that the benchmark runs, all on loopback. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { basename, join } from 'node:path';
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const NIFTP = fileURLToPath(import.meta.resolve('../../dist/niftp.cjs'));

const LONGEST_RUN = 10 * 60 * 1000;
const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

export function launch([program, ...args], options = {}) {
  // Node would spend longer on loading extra certificates than on starting.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  const child = spawn(program, args, { env, stdio: ['ignore', 'ignore', 'inherit'], ...options });
  running.add(child);
  return child.on('exit', () => running.delete(child));
}

/** A command failed, or was stopped at its time limit. */
export class Unfinished extends Error {}

/** Runs a command to its end. `watch` is given the process. */
export async function run(command, { timeout = LONGEST_RUN, ...options } = {}, watch) {
  // On SIGTERM, lrzsz first writes to its line, which may be blocked.
  const child = launch(command, { timeout, killSignal: 'SIGKILL', ...options });
  watch?.(child);
  const [status, signal] = await once(child, 'exit');
  if (status === 0) return;
  const ending = child.killed
    ? `was stopped at ${timeout / 1000} s`
    : `ended with ${status ?? signal}`;
  throw new Unfinished(
    `${command
      .slice(0, 3)
      .map((word) => basename(word))
      .join(' ')} ${ending}`,
  );
}

export const niftp = (...args) => [process.execPath, NIFTP, ...args];

export function isInstalled(program) {
  return spawnSync('sh', ['-c', `command -v ${program}`]).status === 0;
}

/** The most memory that a running process has held, in bytes. */
export function peakMemory({ pid }) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return 1024 * Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? 0);
}

export async function peakMemoryOf(command, options = {}) {
  let peak = 0;
  await run(command, options, (child) => {
    const timer = setInterval(() => (peak = Math.max(peak, peakMemory(child))), 10);
    child.on('exit', () => clearInterval(timer));
  });
  return peak;
}

export async function startListening(command) {
  const child = launch(command, { stdio: ['ignore', 'pipe', 'ignore'] });
  const [line] = await once(child.stdout, 'data');
  return { child, url: /\w+:\/\/\S+/.exec(String(line))[0] };
}

export const startNiftpDaemon = (directory, ...options) =>
  startListening(niftp('serve', directory, '--write', '--listen', '127.0.0.1:0', ...options));

const IN_CONTAINER = ['unshare', '--pid', '--fork', '--kill-child', '--mount-proc'];

/** A daemon in a PID namespace of its own. Its port may take a moment to come free after a kill. */
export async function startInContainer(directory, port, ...options) {
  const serve = niftp('serve', directory, '--write', `--listen=127.0.0.1:${port}`, ...options);
  for (let tries = 0; tries < 20; tries++) {
    const child = launch([...IN_CONTAINER, ...serve], { stdio: ['ignore', 'pipe', 'ignore'] });
    const listening = once(child.stdout, 'data').then(() => true);
    if (await Promise.race([listening, once(child, 'exit').then(() => false)])) return child;
    await sleep(100);
  }
  throw new Error('a daemon did not start; can `unshare --pid` run here?');
}

const RELAY = fileURLToPath(import.meta.resolve('./relay.js'));

/** Puts a line before a daemon. Gives the URL that leads through it, and a count of its bytes. */
export async function startRelay(url, { delay = 0, rate = 0, noise = 0 }) {
  const port = /:(\d+)\//.exec(url)[1];
  const command = [process.execPath, RELAY, 'listen', port, delay, rate, noise].map(String);
  const child = launch(command, { stdio: ['ignore', 'pipe', 'inherit'] });
  const nextNumber = async () => Number(String((await once(child.stdout, 'data'))[0]));
  const carried = () => (child.kill('SIGUSR2'), nextNumber());
  return { url: url.replace(port, await nextNumber()), carried };
}

/** The start of a command line that runs the rest of itself at the far end of a line. */
export const relayed = (delay) => `${process.execPath} ${RELAY} run ${delay} 0 0`;

async function listenOnFreePort(options) {
  const server = createServer(options);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { server, port: server.address().port };
}

export async function freePort() {
  const { server, port } = await listenOnFreePort();
  await once(server.close(), 'close');
  return port;
}

export async function startRsyncDaemon(directory, configuration) {
  const port = await freePort();
  const owner = process.getuid() === 0 ? 'uid = 0\ngid = 0\n' : '';
  const settings = `${owner}use chroot = no\nlog file = /dev/null\n`;
  writeFileSync(configuration, `${settings}[files]\npath = ${directory}\nread only = no\n`);
  const place = ['--address=127.0.0.1', `--port=${port}`, `--config=${configuration}`];
  const child = launch(['rsync', '--daemon', '--no-detach', ...place]);
  const url = `rsync://127.0.0.1:${port}/`;
  for (let tries = 0; tries < 100; tries++) {
    await sleep(50);
    if (spawnSync('rsync', [url]).status === 0) return { child, url: `${url}files/` };
  }
  throw new Error('the rsync daemon did not start');
}

/**
 * ZMODEM counts on a serial port's small buffer to hold it back. Unchecked, it would put the whole file
 * into the sockets' buffers, and after each error all that would have to cross the line in vain.
 */
const SERIAL_WINDOW = ['--windowsize', '4096'];

/** ZMODEM over a TCP connection. It has no flush of its own, so `sync` follows. */
export async function zmodem(paths, directory, line, timeout) {
  const { server, port } = await listenOnFreePort({ pauseOnConnect: true, noDelay: true });
  const through = line && /\d+/.exec((await startRelay(`:${port}/`, line)).url)[0];
  const near = connect({ port: Number(through ?? port), host: '127.0.0.1', noDelay: true }).pause();
  const [[far]] = await Promise.all([once(server, 'connection'), once(near, 'connect')]);
  const window = line?.noise ? SERIAL_WINDOW : [];
  // With our copy of its socket closed, one program's end is seen by the other.
  const runOn = (socket, command, cwd) =>
    run(command, { cwd, timeout, stdio: [socket, socket, 'ignore'] }).finally(() =>
      socket.destroy(),
    );
  const endings = await Promise.allSettled([
    runOn(far, ['rz', '--quiet', '--binary'], directory),
    runOn(near, ['sz', '--quiet', '--binary', ...window, ...paths]),
  ]);
  server.close();
  for (const { reason } of endings) if (reason) throw reason;
  await run(['sync', ...paths.map((path) => join(directory, basename(path)))]);
}
