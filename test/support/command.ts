/** The built command, as real processes. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { eventually } from './daemon.js';
import { ROOT } from './files.js';

export const MAIN = join(ROOT, 'dist/niftp.cjs');

interface Setting {
  cwd?: string;
  env?: Record<string, string>;
  input?: string | Uint8Array;
  /** A command that runs the rest, such as `unshare`. */
  under?: string[];
}

/** Whether this machine lets the tests run the command so. */
export function canRunUnder(under: string[]) {
  const [program, ...args] = [...under, process.execPath, MAIN, '--version'];
  return spawnSync(program, args).status === 0;
}

/** As in a container, where the other processes cannot be seen. */
export const IN_CONTAINER = ['unshare', '--pid', '--kill-child', '--mount-proc'];

export function start(args: string[], { cwd, env, input, under = [] }: Setting = {}) {
  // Extra certificates take longer to load than the command does to run.
  const environment = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env };
  const [program, ...rest] = [...under, process.execPath, MAIN, ...args];
  const child = spawn(program, rest, { cwd, env: environment });
  const out: Buffer[] = [];
  const err: Buffer[] = [];
  child.stdout.on('data', (chunk) => out.push(chunk));
  child.stderr.on('data', (chunk) => err.push(chunk));
  child.stdin.on('error', () => undefined);
  if (input !== undefined) child.stdin.end(input);
  const stdout = () => Buffer.concat(out).toString();
  const stderr = () => Buffer.concat(err).toString();
  const ended = once(child, 'close').then(([status]) => ({
    status,
    stdout: stdout(),
    stderr: stderr(),
    bytes: Buffer.concat(out),
  }));
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await ended;
  });
  return { child, stdout, stderr, ended };
}

export function niftp(args: string[], setting: Setting = {}) {
  return start(args, { input: '', ...setting }).ended;
}

/** `niftp serve`, on a free port unless the arguments name a listener. */
export async function startDaemon(
  directory: string,
  args: string[] = ['--write'],
  setting: Setting = {},
) {
  const listen = args.includes('--listen') ? [] : ['--listen', '127.0.0.1:0'];
  const daemon = start(['serve', directory, ...listen, ...args], setting);
  const url = await eventually(
    () =>
      /listening on (\S+)\n/.exec(daemon.stdout())?.[1] ??
      Promise.reject(new Error(daemon.stderr())),
  );
  const log = () =>
    daemon
      .stderr()
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return { ...daemon, url, port: Number(/:(\d+)\/$/.exec(url)?.[1]), log };
}
