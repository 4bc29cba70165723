import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** Runs run.js on a build. If the test ends first, run.js is told to stop, and tidies up. */
export async function runRounds(build: string, args: string[]) {
  const program = join(import.meta.dirname, 'run.js');
  const child = spawn(process.execPath, [program, '--build', build, '--jobs', '2', ...args]);
  onTestFinished(() => void child.kill());
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (chunk) => (output += chunk));
  const [status] = await once(child, 'close');
  return { status: status as number, output };
}
