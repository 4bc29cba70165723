/** Looking after jobs once they are submitted. */
import { interrupted, NiftpError, toNiftpError, unsupported, usage } from '../common/errors.js';
import { readJobLine, type JobStatus } from '../extensions/job-lines.js';
import { sleep } from '../session/waiting.js';
import { explain } from './advice.js';
import type { Call } from './call.js';
import { readListing } from './get/list.js';
import { getInto } from './get/output.js';
import type { CallOptions, Output } from './options/types.js';
import { ask, hasOperations } from './operations.js';
import type { JobOptions } from './put/commands.js';
import { checkInput, nameAtServer, putInput, type Input } from './put/input.js';
import { withCall } from './route.js';

/** In milliseconds. */
const [SOONEST_LOOK, LATEST_LOOK] = [50, 2000];
/** Enough for a daemon to be started again. */
const RETRIES_WHILE_WAITING = 8;
const NO_RESULT = 'the other end has no record of how it ended';

/** The user's jobs, or those that the URL names. */
export function jobStatus(url: string, options: CallOptions = {}): Promise<JobStatus[]> {
  return withCall(url, options, async (call, name) => {
    try {
      if (!(await hasOperations(call))) throw unsupported('tell of its jobs');
      const jobs = await statusOn(call, name);
      if (name && jobs.length === 0) throw new NiftpError('NOT_FOUND', 'there is no such job');
      return jobs;
    } catch (error) {
      throw explain(error, `see ${name || 'the jobs'}`, call);
    }
  });
}

async function statusOn(call: Call, name: string): Promise<JobStatus[]> {
  return (await readListing(call, name, { type: 'list jobs' }, readJobLine)).filter(
    (job) => job !== undefined,
  );
}

/** Removes a waiting job, stops a running one, or discards its output. Says which it was. */
export function cancelJob(url: string, options: CallOptions = {}): Promise<string> {
  return withCall(url, options, async (call, name) => {
    if (!name) throw usage('end the URL with the name of the job to cancel');
    const { kind = '' } = await ask(call, name, { do: 'cancel' }).catch((error: unknown) => {
      throw explain(error, `cancel ${name}`, call);
    });
    return kind;
  });
}

/** Submits a job, waits for it, and collects its output. `onDone` hears of the submission. */
export function runJob(
  input: Input,
  url: string,
  output?: Output,
  options: JobOptions = {},
): Promise<JobStatus> {
  return withCall(url, options, async (call, path) => {
    checkInput(input);
    const { name } = await putInput(call, input, {
      name: nameAtServer(input, path),
      mode: 'take-job-input',
    });
    const patient = {
      ...call.settings,
      retries: options.retries ?? RETRIES_WHILE_WAITING,
      onDone: undefined,
    };
    return call.with(patient, async () => {
      const collect = (): Promise<unknown> =>
        getInto(call, output, { mode: 'give-job-output', name }, {});
      const ending = await untilFinished(call, name, collect).catch((error: unknown) => {
        throw explain(error, `wait for ${name}`, call);
      });
      if (ending) await collect();
      else call.warnOnce('the other end cannot say whether the job succeeded');
      return ending ?? { name, state: 'finished' };
    });
  });
}

/** Of a Q that cannot tell of its jobs, the only way to ask is to `collect`, and then it gives nothing. */
async function untilFinished(
  call: Call,
  name: string,
  collect: () => Promise<unknown>,
): Promise<JobStatus | undefined> {
  const { signal } = call.settings;
  const canAsk = await hasOperations(call);
  const isCollected = (): Promise<boolean> =>
    call.with({ ...call.settings, retries: 0 }, collect).then(
      () => true,
      (error: unknown) => {
        if (toNiftpError(error).code !== 'UNAVAILABLE') throw error;
        return false;
      },
    );
  for (let delay = SOONEST_LOOK; !signal?.aborted; delay = Math.min(delay * 1.5, LATEST_LOOK)) {
    if (!canAsk && (await isCollected())) return undefined;
    const job = canAsk ? (await statusOn(call, name)).find((one) => one.name === name) : undefined;
    // The daemon keeps the output even where it could not note the result, as on a full disk.
    if (job?.state === 'finished')
      return job.status === undefined ? { ...job, problem: job.problem ?? NO_RESULT } : job;
    if (canAsk && !job)
      throw new NiftpError('NOT_FOUND', 'it has been cancelled, or another caller has taken it', {
        isAdvised: true,
        state: undefined,
      });
    await sleep(call.host.clock, delay, signal);
  }
  throw interrupted().with({ wayOut: 'the job goes on, and niftp job output collects its output' });
}
