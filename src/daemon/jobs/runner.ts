import { toNiftpError } from '../../common/errors.js';
import type { Entry } from '../../store/filestore.js';
import { ageOf } from '../../store/host.js';
import { cancellationOf, JobRun, recoverRuns, unfinishedJobs } from '../../store/job-run.js';
import { DEFAULT_DEVICE, type Queue } from '../../store/spool.js';
import { watchFor } from '../../store/watch.js';
import { noteResult } from './control.js';
import { executeHandler, type Execute, type Handler } from './handler.js';
import type { Site } from '../site.js';

interface Turn {
  user: string | undefined;
  queue: Queue;
  job: Entry;
  handler: Handler;
}

/** Runs what waits in the spool, one job at a time and users in turn. */
export class JobRunner {
  readonly #stopping = new AbortController();
  #running: Promise<void> = Promise.resolve();
  #isDue = false;

  constructor(
    private readonly site: Site,
    private readonly jobs: Handler | undefined,
    private readonly devices: Record<string, Handler | undefined>,
    private readonly execute: Execute = executeHandler,
  ) {}

  readonly poke = (): void => {
    if (this.#isDue) return;
    this.#isDue = true;
    this.#running = this.#running.then(async () => {
      this.#isDue = false;
      try {
        // Looking for the runs of dead daemons means listing each queue, so not every round does.
        while (await this.#runRound(true)) while (await this.#runRound(false));
      } catch (error) {
        this.site.report({
          type: 'problem',
          text: `the spool is stuck: ${toNiftpError(error).message}`,
        });
      }
    });
  };

  readonly unfinished = async (user: string | undefined): Promise<string[]> => {
    const { host, spool } = this.site;
    if (!this.jobs) return [];
    const jobs = await unfinishedJobs(host, spool.directory(user, { kind: 'input' }));
    const names = jobs.map(({ name }) => name);
    // The daemon that had them may have died.
    if (names.length > 0) this.poke();
    return names;
  };

  /** Resolves when nothing is left to run. */
  get idle(): Promise<void> {
    return this.#running;
  }

  /** A job that is cut short goes back to its queue, and runs again at the next start. */
  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#running;
  }

  /** Says whether it found anything to run. */
  async #runRound(recovers: boolean): Promise<boolean> {
    const { host, spool } = this.site;
    const queues: [Queue, Handler][] = this.jobs ? [[{ kind: 'input' }, this.jobs]] : [];
    for (const [device, handler] of Object.entries(this.devices)) {
      if (handler) queues.push([{ kind: 'print', device }, handler]);
    }
    let found = false;
    for (const user of queues.length > 0 ? await spool.users() : []) {
      for (const [queue, handler] of queues) {
        if (this.#stopping.signal.aborted) return false;
        if (recovers)
          await recoverRuns(host, spool.directory(user, queue), () => this.#outputsOf(user));
        if (await this.#runNext(user, queue, handler)) found = true;
      }
    }
    return found;
  }

  async #runNext(user: string | undefined, queue: Queue, handler: Handler): Promise<boolean> {
    const { host, spool } = this.site;
    for await (const job of spool.waiting(user, queue)) {
      const run = await JobRun.claim(host, job.path);
      if (!run) continue;
      await this.#run(run, { user, queue, job, handler }).finally(() => run.end());
      return true;
    }
    return false;
  }

  async #run(run: JobRun, { user, queue, job, handler }: Turn): Promise<void> {
    const { host, limits, spool } = this.site;
    const started = host.clock.now();
    const cancellation = watchFor(host, cancellationOf(job.path), this.#stopping.signal);
    const { signal } = cancellation;
    const { status, problem } = await this.execute(handler, {
      input: run.input.path,
      output: run.output.path,
      outputLimit: limits.fileSize,
      environment: {
        NIFTP_JOB: job.name,
        NIFTP_USER: user ?? '',
        NIFTP_DEVICE: 'device' in queue ? queue.device : '',
      },
      lock: run.input.descriptor,
      signal,
    }).finally(cancellation.end);
    const seconds = (host.clock.now() - started) / 1000;
    if (this.#stopping.signal.aborted) return;
    if (signal.aborted) {
      await run.finish(undefined);
      return this.site.report({
        type: 'job',
        user,
        job: job.name,
        seconds,
        problem: 'it was cancelled',
      });
    }
    if (queue.kind === 'input') {
      const waited = Math.max(0, ageOf(host, job.facts) / 1000 - seconds);
      await noteResult(host, spool.resultOf(user, job.name), {
        status,
        problem,
        waited,
        ran: seconds,
      });
    }
    // A device that says nothing leaves nothing to collect.
    const hasOutput = queue.kind === 'input' || (await host.disk.facts(run.output.path))?.size;
    await run.finish(hasOutput ? await this.#outputsOf(user) : undefined);
    this.site.report({ type: 'job', user, job: job.name, seconds, problem });
  }

  #outputsOf(user: string | undefined): Promise<string> {
    return this.site.spool.prepare(user, { kind: 'output', device: DEFAULT_DEVICE });
  }
}
