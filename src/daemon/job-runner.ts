import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { bestEffort, succeeds, systemCode, toNiftpError, unless } from '../common/errors.js';
import type { Entry } from '../store/filestore.js';
import { OWN_NAMES, TEMPORARY } from '../store/paths.js';
import { isInUse, namesIn, ownedName } from '../store/ownership.js';
import { DEFAULT_DEVICE, type Queue } from '../store/spool.js';
import type { Site } from './site.js';

/** A program that is given each job, or each file for a device, on its standard input. */
export interface Handler {
  /** The program and its arguments. No shell reads them. */
  command: string[];
  /** In seconds; 60 by default. */
  timeLimit?: number | undefined;
  /** Where it runs. */
  directory?: string | undefined;
}

const DEFAULT_TIME_LIMIT = 60;
/** A job being run is renamed to this prefix, its name and its owner. */
const RUNNING = '.niftp-running.';

function runningJob(name: string): string {
  return name.slice(RUNNING.length, name.lastIndexOf('.'));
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
  ) {}

  readonly poke = (): void => {
    if (this.#isDue) return;
    this.#isDue = true;
    this.#running = this.#running.then(async () => {
      this.#isDue = false;
      try {
        while (await this.#runRound());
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
    const names = this.jobs ? await namesIn(host, spool.directory(user, { kind: 'input' })) : [];
    return names
      .map((name) => (name.startsWith(RUNNING) ? runningJob(name) : name))
      .filter((name) => !OWN_NAMES.test(name));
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
  async #runRound(): Promise<boolean> {
    const queues: [Queue, Handler][] = this.jobs ? [[{ kind: 'input' }, this.jobs]] : [];
    for (const [device, handler] of Object.entries(this.devices)) {
      if (handler) queues.push([{ kind: 'print', device }, handler]);
    }
    let found = false;
    for (const user of queues.length > 0 ? await this.site.spool.users() : []) {
      for (const [queue, handler] of queues) {
        if (this.#stopping.signal.aborted) return false;
        await this.#requeueOrphans(this.site.spool.directory(user, queue));
        const waiting = await this.site.spool.waiting(user, queue);
        const job = waiting.find(({ path }) => !this.site.activities.has(path));
        if (job) await this.#run(user, queue, job, handler);
        found ||= job !== undefined;
      }
    }
    return found;
  }

  async #requeueOrphans(directory: string): Promise<void> {
    const { host } = this.site;
    for (const name of await namesIn(host, directory)) {
      if (!name.startsWith(RUNNING) || isInUse(host, name)) continue;
      const job = runningJob(name);
      await unless(host.disk.rename(join(directory, name), join(directory, job)), 'ENOENT');
    }
  }

  async #run(user: string | undefined, queue: Queue, job: Entry, handler: Handler): Promise<void> {
    const { host, spool } = this.site;
    const { disk, clock } = host;
    const claimed = join(job.path, '..', ownedName(host, RUNNING + job.name));
    // Another daemon on the same spool may be quicker.
    if (!(await succeeds(disk.rename(job.path, claimed), 'ENOENT'))) return;
    const started = clock.now();
    let draft: string | undefined;
    try {
      const outputs = await spool.prepare(user, { kind: 'output', device: DEFAULT_DEVICE });
      draft = join(outputs, ownedName(host, TEMPORARY));
      const environment = {
        NIFTP_JOB: job.name,
        NIFTP_USER: user ?? '',
        NIFTP_DEVICE: 'device' in queue ? queue.device : '',
      };
      const problem = await this.#execute(handler, claimed, draft, environment);
      if (this.#stopping.signal.aborted) return;
      // A device that says nothing leaves nothing to collect.
      if (queue.kind === 'input' || (await disk.facts(draft))?.size) {
        await disk.rename(draft, join(outputs, job.name));
        await disk.flushDirectory(outputs);
      }
      await disk.remove(claimed);
      await disk.flushDirectory(join(claimed, '..'));
      this.site.report({
        type: 'job',
        user,
        job: job.name,
        seconds: (clock.now() - started) / 1000,
        problem,
      });
    } finally {
      if (draft) await bestEffort(disk.remove(draft));
      await bestEffort(disk.rename(claimed, job.path));
    }
  }

  /** Gives what went wrong, which also ends the output. */
  async #execute(
    handler: Handler,
    inputPath: string,
    outputPath: string,
    environment: object,
  ): Promise<string | undefined> {
    const input = await open(inputPath, 'r');
    const output = await open(outputPath, 'ax', 0o600).catch(async (error: unknown) => {
      await input.close();
      throw error;
    });
    try {
      const problem = await this.#supervise(handler, [input.fd, output.fd, output.fd], environment);
      if (problem) await output.write(`niftp: ${problem}\n`);
      await output.sync();
      return problem;
    } finally {
      await Promise.all([input.close(), output.close()]);
    }
  }

  async #supervise(
    { command, timeLimit = DEFAULT_TIME_LIMIT, directory }: Handler,
    stdio: number[],
    environment: object,
  ): Promise<string | undefined> {
    const [program = '', ...args] = command;
    const { PATH, HOME, LANG, TZ } = process.env;
    // In a group of its own, so that what it starts ends with it.
    const child = spawn(program, args, {
      stdio,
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
    const deadline = AbortSignal.timeout(Math.ceil(timeLimit * 1000));
    const endings = [deadline, this.#stopping.signal];
    for (const ending of endings) ending.addEventListener('abort', killGroup);
    if (this.#stopping.signal.aborted) killGroup();
    try {
      const [status, signal] = (await once(child, 'exit')) as [number | null, string | null];
      if (status === 0) return undefined;
      if (deadline.aborted) return `the handler was stopped at its time limit of ${timeLimit} s`;
      return `the handler ended with ${signal ?? `status ${status ?? 0}`}`;
    } catch (error) {
      return `the handler could not be started (${systemCode(error) ?? 'an error'})`;
    } finally {
      for (const ending of endings) ending.removeEventListener('abort', killGroup);
      killGroup();
    }
  }
}
