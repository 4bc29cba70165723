/**
 * The build under test, as real processes. NIFTP_BUILD names another checkout that has a `dist`,
 * which is how to see that a test fails on a release that has the fault.
 */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join, resolve } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { ROOT } from '../support/files.js';

const BUILD = resolve(process.env.NIFTP_BUILD ?? ROOT);
export const COMMAND = join(BUILD, 'dist/niftp.cjs');
export const LIBRARY = join(BUILD, 'dist/src/index.js');

export interface Setting {
  cwd?: string;
  env?: Record<string, string>;
  /** A command that runs the rest, such as `setpriv`. */
  under?: string[];
}

export function canRunUnder([program, ...args]: string[]) {
  return spawnSync(program, [...args, process.execPath, COMMAND, '--version']).status === 0;
}

/** Starts Node. The caller must see that it is stopped. */
export function startNode(args: string[], { cwd, env, under = [] }: Setting = {}) {
  const [program, ...rest] = [...under, process.execPath, ...args];
  // Extra certificates take longer to load than the command does to run.
  const environment = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env };
  const child = spawn(program, rest, { cwd, env: environment });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  child.stdin.on('error', () => undefined);
  const ended = once(child, 'close').then(([status]) => ({ status: status as number, ...output }));
  const stop = async () => {
    child.kill('SIGKILL');
    await ended;
  };
  return { child, output, ended, stop };
}

export function runNode(args: string[], setting?: Setting) {
  const { child, ended, stop } = startNode(args, setting);
  onTestFinished(stop);
  child.stdin.end();
  return ended;
}

export function niftp(args: string[], setting?: Setting) {
  return runNode([COMMAND, ...args], setting);
}

/** Starts `niftp serve` or `niftp gateway` on a free port. The caller must see that it is stopped. */
export async function startListener(args: string[], setting?: Setting) {
  const started = startNode([COMMAND, ...args, '--listen', '127.0.0.1:0'], setting);
  const announced = () =>
    /listening on (\S+:(\d+)\/)\n/.exec(started.output.stdout) ??
    Promise.reject(new Error(started.output.stderr));
  try {
    const [, url, port] = await vi.waitFor(announced, { timeout: 20_000, interval: 5 });
    return { ...started, url, port: Number(port) };
  } catch (error) {
    await started.stop();
    throw error;
  }
}

/** A writable daemon that lasts until the test ends. */
export async function startDaemon(directory: string, setting?: Setting) {
  const daemon = await startListener(['serve', directory, '--write'], setting);
  onTestFinished(daemon.stop);
  return daemon;
}

/**
 * Runs the entries that `--queue` has just stored, and gives the worst of their statuses. The runner
 * is no child of the test, so entries that are still waiting at the end are cancelled to stop it.
 */
export async function runQueue(ids: string[], setting?: Setting) {
  const results = [];
  for (const id of ids) {
    const waiting = startNode([COMMAND, 'queue', 'wait', id], setting);
    const limit = setTimeout(waiting.stop, 15_000);
    const result = await waiting.ended;
    clearTimeout(limit);
    if (result.status === null) {
      for (const one of ids) await niftp(['queue', 'cancel', one], setting);
      throw new Error(`entry ${id} of the queue did not end`);
    }
    results.push(result);
  }
  return results.reduce((worst, one) => (one.status > worst.status ? one : worst));
}

export const idsIn = (stdout: string) => stdout.split('\n').filter(Boolean);

/** Options that run here what ssh would run at a host where the login has this home directory. */
export function fakeSsh(home: string) {
  return {
    ssh: `sh -c 'export HOME="$0"; cd; for last; do :; done; eval "$last"' '${home}'`,
    remoteProgram: `'${process.execPath}' '${COMMAND}'`,
  };
}
