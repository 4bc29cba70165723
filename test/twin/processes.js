/** Runs programs for a bounded time. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';

export const TIME_LIMIT = 20_000;

/** Nothing of the user's own settings may reach a program. */
export function environmentFor(home) {
  return { PATH: process.env.PATH, LC_ALL: 'C', HOME: home, XDG_STATE_HOME: home, TMPDIR: home };
}

/** The status is null if the program had to be stopped. */
export async function run([program, ...args], { cwd, home }) {
  const child = spawn(program, args, {
    cwd,
    env: environmentFor(home),
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: TIME_LIMIT,
    killSignal: 'SIGKILL',
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  const [status] = await once(child, 'close');
  return { status, ...output };
}

/** A command as it could be typed. */
export function quoted(words) {
  return words.map((word) => (/^[\w./:=,-]+$/.test(word) ? word : `'${word}'`)).join(' ');
}
