/**
 * A handler's run of one job, as the spool records it. Each step is one rename, so that after a crash
 * the job is either run again or has its output, and never both.
 */
import { basename, dirname, join } from 'node:path';
import { bestEffort, NiftpError, succeeds, unless } from '../common/errors.js';
import { namesIn } from './directories.js';
import { changeFile } from './commit/change-file.js';
import type { FileFacts, Host } from './host.js';
import { ALIVE, Holding, isInUse } from './ownership.js';
import { isOwnName, TEMPORARY } from './paths.js';
import { isBeingTaken } from './taking.js';

/** Then the job's name and its owner. */
const RUNNING = '.niftp-running.';
/** Then the job's name. It is the output, on its way to its queue. */
const FINISHED = '.niftp-finished.';

const CANCELLED = '.niftp-cancelled.';

const runningJob = (name: string): string => name.slice(RUNNING.length, name.lastIndexOf('.'));

export class JobRun {
  private constructor(
    private readonly host: Host,
    private readonly job: string,
    readonly input: Holding,
    readonly output: Holding,
  ) {}

  /** Undefined if a caller or another daemon has the job. */
  static async claim(host: Host, job: string): Promise<JobRun | undefined> {
    const input = await Holding.take(host, dirname(job), RUNNING + basename(job));
    const run = new JobRun(host, job, input, await Holding.take(host, dirname(job), TEMPORARY));
    const check = async (now: FileFacts | undefined): Promise<void> => {
      if (!now || (await isBeingTaken(host, job)))
        throw new NiftpError('UNAVAILABLE', 'it is taken');
    };
    let isOurs = false;
    try {
      const moving = changeFile(host, { path: job, how: 'move', to: input.path, check });
      isOurs = await succeeds(moving, 'UNAVAILABLE');
    } finally {
      if (!isOurs) await run.end();
    }
    return isOurs ? run : undefined;
  }

  /** The job is done. With no `outputs`, it leaves nothing to collect. */
  async finish(outputs: string | undefined): Promise<void> {
    const { disk } = this.host;
    const queue = dirname(this.job);
    const name = basename(this.job);
    if (outputs) await disk.rename(this.output.path, join(queue, FINISHED + name));
    await disk.remove(this.input.path);
    await (outputs ? publish(this.host, queue, name, outputs) : disk.flushDirectory(queue));
  }

  /** A job that has not finished goes back to its queue. */
  async end(): Promise<void> {
    await bestEffort(this.host.disk.remove(this.output.path));
    await bestEffort(putBack(this.host, this.input.path));
    await this.output.release();
    await this.input.release();
  }
}

async function putBack(host: Host, running: string): Promise<void> {
  const { disk } = host;
  const [queue, name] = [dirname(running), runningJob(basename(running))];
  if (await disk.facts(join(queue, FINISHED + name))) return disk.remove(running);
  if (!(await disk.facts(running))) return;
  const path = join(queue, name);
  await unless(changeFile(host, { path, how: 'replace', staged: running }), 'ENOENT');
}

async function publish(host: Host, queue: string, name: string, outputs: string): Promise<void> {
  // The job must be gone for good before the only sign that it has finished goes too.
  await host.disk.flushDirectory(queue);
  const staged = join(queue, FINISHED + name);
  await unless(changeFile(host, { path: join(outputs, name), how: 'replace', staged }), 'ENOENT');
}

/** Deals with the runs that dead daemons left in a queue. */
export async function recoverRuns(
  host: Host,
  queue: string,
  outputs: () => Promise<string>,
): Promise<void> {
  const names = await namesIn(host, queue);
  const stillRunning: string[] = [];
  for (const name of names) {
    const path = join(queue, name);
    if (name.startsWith(ALIVE)) await host.disk.isLocked(path);
    if (!name.startsWith(RUNNING)) continue;
    if (await isInUse(host, path)) stillRunning.push(runningJob(name));
    else await putBack(host, path);
  }
  for (const name of names.filter((one) => one.startsWith(FINISHED))) {
    const job = name.slice(FINISHED.length);
    if (!stillRunning.includes(job)) await publish(host, queue, job, await outputs());
  }
}

/** A job in a queue of input, whose output is yet to come. */
export interface Unfinished {
  name: string;
  path: string;
  stage: 'waiting' | 'running' | 'finishing';
}

export async function unfinishedJobs(host: Host, queue: string): Promise<Unfinished[]> {
  return (await namesIn(host, queue)).flatMap((name): Unfinished[] => {
    const path = `${queue}/${name}`;
    if (name.startsWith(RUNNING)) return [{ name: runningJob(name), path, stage: 'running' }];
    if (name.startsWith(FINISHED))
      return [{ name: name.slice(FINISHED.length), path, stage: 'finishing' }];
    return isOwnName(name) ? [] : [{ name, path, stage: 'waiting' }];
  });
}

/** While this file exists, whichever daemon is running the job is to stop it, and keep nothing. */
export function cancellationOf(job: string): string {
  return join(dirname(job), CANCELLED + basename(job));
}
