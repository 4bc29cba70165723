/** What a user can learn of their own jobs, and do about them. */
import { dirname, join } from 'node:path';
import { jobLine, type JobStatus } from '../../extensions/job-lines.js';
import { bestEffort, NiftpError, succeeds } from '../../common/errors.js';
import { pacer, sleep } from '../../session/waiting.js';
import { makeDurably } from '../../store/directories.js';
import { ageOf, type Host } from '../../store/host.js';
import { cancellationOf, unfinishedJobs, type Unfinished } from '../../store/job-run.js';
import { readNote, writeNote } from '../../store/notes.js';
import { operate } from '../../store/operations.js';
import { isInUse } from '../../store/ownership.js';
import { answersTo, DEFAULT_DEVICE } from '../../store/spool.js';
import { raiseFlag } from '../../store/watch.js';
import type { Asking } from '../request.js';

type Result = Pick<JobStatus, 'status' | 'problem' | 'waited' | 'ran'>;

const OUTPUT = { kind: 'output', device: DEFAULT_DEVICE } as const;
/** In milliseconds. */
const [LOOK_INTERVAL, LONGEST_STOP] = [50, 10_000];

export async function noteResult(host: Host, path: string, result: Result): Promise<void> {
  await bestEffort(makeDurably(host, dirname(path)).then(() => writeNote(host, path, [result])));
}

export async function* jobLines(request: Asking, wanted: string): AsyncGenerator<string> {
  for (const job of await statusOf(request, wanted)) yield jobLine(job);
}

/** The stages are looked at in the order in which a job passes through them, so none is missed. */
async function statusOf(request: Asking, wanted: string): Promise<JobStatus[]> {
  const { host, spool } = request.site;
  const { user } = request.identity;
  const pace = pacer(host.clock);
  const isWanted = wanted ? answersTo(wanted) : () => true;
  const jobs = new Map<string, JobStatus>();
  for (const job of await unfinishedJobs(host, spool.directory(user, { kind: 'input' }))) {
    if (isWanted(job.name)) jobs.set(job.name, await describe(host, job).finally(pace));
  }
  for await (const { name, facts } of spool.waiting(user, OUTPUT, wanted || undefined)) {
    const [result] = (await readNote(host, spool.resultOf(user, name))) as [Result?];
    const { status, problem, waited, ran } = result ?? {};
    jobs.set(name, {
      name,
      state: 'finished',
      status,
      problem,
      waited,
      ran,
      outputSize: facts.size,
    });
  }
  return [...jobs.values()];
}

async function describe(host: Host, { name, path, stage }: Unfinished): Promise<JobStatus> {
  const facts = await host.disk.facts(path);
  if (!facts || stage === 'finishing') return { name, state: 'running' };
  const age = Math.max(0, ageOf(host, facts) / 1000);
  if (stage === 'waiting' || !(await isInUse(host, path)))
    return { name, state: 'waiting', waited: age };
  // The rename that began the run set the change time.
  const waited = Math.min(age, Math.max(0, Number(facts.changed - facts.modified) / 1e9));
  return { name, state: 'running', waited, ran: age - waited };
}

/** Gives the state in which it found the job. Nothing of it is left afterwards. */
export async function cancelJob(request: Asking, wanted: string): Promise<JobStatus['state']> {
  const { host, spool } = request.site;
  const { user } = request.identity;
  const all = wanted ? await statusOf(request, wanted) : [];
  const [job, other] = all.some(({ name }) => name === wanted)
    ? all.filter(({ name }) => name === wanted)
    : all;
  if (!job) throw new NiftpError('NOT_FOUND', 'there is no such job');
  if (other)
    throw new NiftpError('BAD_NAME', 'several jobs have that name', {
      wayOut: 'give the whole of one, as job status shows it',
    });
  const queue = spool.directory(user, { kind: 'input' });
  const [input, output] = [queue, spool.directory(user, OUTPUT)].map((one) =>
    join(one, job.name),
  ) as [string, string];
  const remove = (path: string): Promise<boolean> =>
    succeeds(operate(host, path, { do: 'remove' }), 'NOT_FOUND', 'ENOENT');
  const isUnfinished = async (): Promise<boolean> =>
    (await unfinishedJobs(host, queue)).some(({ name }) => name === job.name);
  try {
    for (
      let waited = 0;
      !(await remove(input)) && (await isUnfinished());
      waited += LOOK_INTERVAL
    ) {
      if (waited > LONGEST_STOP) throw new NiftpError('UNAVAILABLE', 'the job has not stopped yet');
      await raiseFlag(host, cancellationOf(input));
      // Its daemon may have died, and then a runner puts it back in the queue.
      request.site.onSpooled?.();
      await sleep(host.clock, LOOK_INTERVAL);
    }
  } finally {
    await host.disk.remove(cancellationOf(input));
  }
  await remove(output);
  await host.disk.remove(spool.resultOf(user, job.name));
  return job.state;
}
