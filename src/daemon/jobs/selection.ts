/** Which jobs an SFT could mean. */
import { NiftpError } from '../../common/errors.js';
import type { Entry } from '../../store/filestore.js';
import { DEFAULT_DEVICE, isCalled, type Queue } from '../../store/spool.js';
import { deviceOf, nameOf, type Request } from '../request.js';
import { isSelected } from '../selection.js';

export function jobQueueOf(request: Request): Queue {
  if (request.mode === 'give-job-input') return { kind: 'input' };
  return { kind: 'output', device: deviceOf(request) };
}

/** The jobs that fit, oldest first, and the names of those that will once a handler has run. */
export async function waitingJobs(
  request: Request,
): Promise<{ jobs: Entry[]; unfinished: string[] }> {
  const { site, identity, answer } = request;
  const queue = jobQueueOf(request);
  const wanted = nameOf(answer);
  const isWanted = (name: string): boolean => !wanted || isCalled(name, wanted);
  // Asked first, so that a job which ends meanwhile is seen in one place or the other.
  const isHandlersQueue = queue.kind === 'output' && queue.device === DEFAULT_DEVICE;
  const unfinished = isHandlersQueue ? await site.unfinishedJobs?.(identity.user) : [];
  const jobs = await site.spool.waiting(identity.user, queue);
  return {
    jobs: jobs.filter(({ name, facts }) => isWanted(name) && isSelected(answer, name, facts.size)),
    unfinished: unfinished?.filter(isWanted) ?? [],
  };
}

export function noJob({ mode, answer }: Request, unfinished: string[]): NiftpError {
  if (unfinished.length > 0) return new NiftpError('UNAVAILABLE', 'the job has not finished yet');
  const what = mode === 'give-job-input' ? 'job' : 'output';
  return new NiftpError(
    'NOT_FOUND',
    `no ${what}${nameOf(answer) ? ' of that name' : ''} is waiting`,
  );
}
