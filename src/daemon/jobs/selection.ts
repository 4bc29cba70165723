/** Which jobs an SFT could mean. */
import { join } from 'node:path';
import { Attribute } from '../../attributes/table.js';
import { bestEffort, NiftpError } from '../../common/errors.js';
import type { Entry } from '../../store/filestore.js';
import { answersTo, DEFAULT_DEVICE, isJobName, type Queue } from '../../store/spool.js';
import type { Selection } from '../give/selection.js';
import { nameOf, type Request } from '../request.js';
import { isSelected } from '../selection.js';

export function jobSelection(request: Request): Selection {
  const { site, identity, mode } = request;
  return {
    noun: 'job',
    candidates: () => waitingJobs(request),
    find(name) {
      if (!isJobName(name)) return Promise.reject(noJob(request));
      const directory = site.spool.directory(identity.user, jobQueueOf(request));
      return Promise.resolve({ path: join(directory, name) });
    },
    async afterRemoval(name) {
      if (mode === 'give-job-output')
        await bestEffort(site.host.disk.remove(site.spool.resultOf(identity.user, name)));
    },
  };
}

export function deviceOf({ answer, site, mode }: Request): string {
  // Handlers leave their output for the default device, whether or not files may be sent to it.
  const hasDefault = mode === 'give-job-output' || site.devices.includes(DEFAULT_DEVICE);
  const device = [...(hasDefault ? [DEFAULT_DEVICE] : []), ...site.devices].find(
    (one) =>
      answer.allows(Attribute.device, one) || answer.given(Attribute.device)?.toUpperCase() === one,
  );
  if (!device) {
    throw new NiftpError(
      'DEVICE_UNKNOWN',
      `the output devices there are ${site.devices.join(', ') || 'none'}`,
    );
  }
  answer.values.set(Attribute.device, device);
  return device;
}

function jobQueueOf(request: Request): Queue {
  if (request.mode === 'give-job-input') return { kind: 'input' };
  return { kind: 'output', device: deviceOf(request) };
}

/** The jobs that fit, oldest first. It ends with the refusal for a caller who has had none of them. */
async function* waitingJobs(request: Request): AsyncGenerator<Entry, NiftpError> {
  const { site, identity, answer } = request;
  const queue = jobQueueOf(request);
  const wanted = nameOf(answer);
  // Offered a job twice, a caller would wait for its own first try at it to end.
  const offered = new Set<string>();
  async function* fitting(): AsyncGenerator<Entry> {
    for await (const job of site.spool.waiting(identity.user, queue, wanted)) {
      if (offered.has(job.name) || !isSelected(answer, job.name, job.facts.size)) continue;
      offered.add(job.name);
      yield job;
    }
  }
  yield* fitting();
  const isHandlersQueue = queue.kind === 'output' && queue.device === DEFAULT_DEVICE;
  if (!isHandlersQueue) return noJob(request);
  const unfinished = (await site.unfinishedJobs?.(identity.user)) ?? [];
  if (unfinished.some(wanted ? answersTo(wanted) : Boolean))
    return new NiftpError('UNAVAILABLE', 'the job has not finished yet');
  // One may have finished between the two looks.
  yield* fitting();
  return noJob(request);
}

function noJob({ mode, answer }: Request): NiftpError {
  const what = mode === 'give-job-input' ? 'job' : 'output';
  return new NiftpError(
    'NOT_FOUND',
    `no ${what}${nameOf(answer) ? ' of that name' : ''} is waiting`,
  );
}
