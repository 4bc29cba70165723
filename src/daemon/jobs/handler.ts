/** Running the program that the configuration names for jobs, or for a device. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants, fstatSync } from 'node:fs';
import { access, open, type FileHandle } from 'node:fs/promises';
import { delimiter } from 'node:path';
import { bestEffort, systemCode } from '../../common/errors.js';
import { formatBytes } from '../../common/format.js';
import { absolutePath } from '../../store/paths.js';
import { systemPath } from '../../store/system.js';

/** A program that is given each job, or each file for a device, on its standard input. */
export interface Handler {
  /** The program and its arguments. No shell reads them. */
  command: string[];
  /** In seconds; 60 by default. */
  timeLimit?: number | undefined;
  /** Where it runs. */
  directory?: string | undefined;
}

interface Assignment {
  /** Paths. The output is to be made. */
  input: string;
  output: string;
  outputLimit: number;
  environment: Record<string, string>;
  /** The lock that says that the job is running. */
  lock: number | undefined;
  signal: AbortSignal;
}

export interface Ending {
  /** Absent unless the program ended by itself. */
  status?: number | undefined;
  problem?: string | undefined;
}

/** Leaves the output flushed. */
export type Execute = (handler: Handler, assignment: Assignment) => Promise<Ending>;

const DEFAULT_TIME_LIMIT = 60;
/** How often the size of the output is looked at, in milliseconds. */
const SIZE_INTERVAL = 10;

/**
 * Becomes the handler, leaving a watcher beside it. However the daemon ends, descriptor 3 closes, and
 * the watcher kills them both. Until then it holds the lock on 4, so the job is not run twice at once.
 */
const WATCHED = '(read -r _ <&3; kill -KILL 0) & exec "$@" 3<&- 4<&-';

export const executeHandler: Execute = async (handler, assignment) => {
  const input = await open(systemPath(assignment.input), 'r');
  try {
    const output = await open(systemPath(assignment.output), 'ax', 0o600);
    try {
      const obstacle = await whyNotRunnable(handler);
      const ending = obstacle
        ? { problem: obstacle }
        : await supervise(handler, assignment, input, output);
      const { problem } = ending;
      if (problem) await endOutput(output, `niftp: ${problem}\n`, assignment.outputLimit);
      await output.sync();
      return ending;
    } finally {
      await output.close();
    }
  } finally {
    await input.close();
  }
};

/** The last words take the place of as much output as the limit requires. */
async function endOutput(output: FileHandle, words: string, limit: number): Promise<void> {
  const ending = Buffer.from(words).subarray(0, limit);
  if ((await output.stat()).size + ending.length > limit)
    await output.truncate(limit - ending.length);
  await output.write(ending);
}

export async function whyNotRunnable({
  command,
  directory = '.',
}: Handler): Promise<string | undefined> {
  const [program = ''] = command;
  const { PATH = '/usr/bin:/bin' } = process.env;
  for (const place of program.includes('/') ? ['.'] : PATH.split(delimiter)) {
    const check = access(
      absolutePath(program, absolutePath(place, absolutePath(directory))),
      constants.X_OK,
    );
    if (await bestEffort(check.then(() => true))) return undefined;
  }
  return 'the handler could not be started (its program is missing, or not executable)';
}

async function supervise(
  { command, timeLimit = DEFAULT_TIME_LIMIT, directory }: Handler,
  { environment, outputLimit, lock, signal }: Assignment,
  input: FileHandle,
  output: FileHandle,
): Promise<Ending> {
  const { PATH, HOME, LANG, TZ } = process.env;
  // In a group of its own, so that what it starts ends with it.
  const child = spawn('/bin/sh', ['-c', WATCHED, 'niftp', ...command], {
    stdio: [input.fd, output.fd, output.fd, 'pipe', lock ?? 'ignore'],
    cwd: directory,
    detached: true,
    env: { PATH, HOME, LANG, TZ, ...environment },
  });
  const killGroup = (): void => {
    try {
      if (child.pid) process.kill(-child.pid, 'SIGKILL');
    } catch {
      // It has gone already.
    }
  };
  const isTooLong = (): boolean => fstatSync(output.fd).size > outputLimit;
  const sizeWatch =
    outputLimit < Infinity
      ? setInterval(() => isTooLong() && killGroup(), SIZE_INTERVAL)
      : undefined;
  const deadline = AbortSignal.timeout(Math.ceil(timeLimit * 1000));
  for (const ending of [deadline, signal]) ending.addEventListener('abort', killGroup);
  if (signal.aborted) killGroup();
  try {
    const [status, killer] = (await once(child, 'exit')) as [number | null, string | null];
    killGroup();
    if (isTooLong())
      return { problem: `the output was cut at the limit of ${formatBytes(outputLimit)}` };
    if (status === 0) return { status };
    if (deadline.aborted)
      return { problem: `the handler was stopped at its time limit of ${timeLimit} s` };
    return {
      status: status ?? undefined,
      problem: `the handler ended with ${killer ?? `status ${status ?? 0}`}`,
    };
  } catch (error) {
    return { problem: `the handler could not be started (${systemCode(error) ?? 'an error'})` };
  } finally {
    clearInterval(sizeWatch);
    for (const ending of [deadline, signal]) ending.removeEventListener('abort', killGroup);
    child.stdio[3]?.destroy();
  }
}
