/** Judges a crowd by its history, which ends with an audit of every name and queue. */
import { isGive, isJob } from '../../attributes/modes.js';
import type { ErrorCode } from '../../common/errors.js';
import { outputOf } from './daemons.js';
import { isInDoubt, sketch, type Deed, type Run } from './history.js';
import type { CrowdPlan } from './plan.js';
import { hasSerialOrder } from './serial-order.js';

/** What any caller may be told, and what one that takes a file or job away may be told besides. */
const REFUSALS: ErrorCode[] = ['NOT_FOUND', 'FILE_EXISTS', 'OUTCOME_UNKNOWN'];
const LOST_RACES: ErrorCode[] = ['SOURCE_CHANGED', 'CANNOT_RESUME', 'UNAVAILABLE'];

export function judgeCrowd(plan: CrowdPlan, deeds: Deed[], runs: Run[]): string[] {
  const names = Object.keys(plan.files);
  // Only a move ties one name's history to another's.
  const groups = deeds.some(({ chore }) => chore === 'move')
    ? [names]
    : names.map((name) => [name]);
  const unexplained = groups.filter((group) => {
    const onNames = deeds.filter(({ name = '' }) => group.includes(name));
    return !hasSerialOrder(plan.files, onNames, plan.spacing);
  });
  return [
    ...unexplained.map(
      (group) => `no serial order explains what callers were told of ${group.join(' and ')}`,
    ),
    ...deeds.filter(isUnfinished).map(({ mode, error }) => `${mode} failed: ${error?.message}`),
    ...judgeJobs(deeds.filter(({ mode }) => isJob(mode))),
    ...runs.filter(({ isRepeat }) => isRepeat).map(({ job }) => `job ${sketch(job)} ran twice`),
  ];
}

function isUnfinished({ mode, error }: Deed): boolean {
  if (error?.code === 'NOT_FOUND' && mode.endsWith('make')) return true;
  if (!error || REFUSALS.includes(error.code)) return false;
  // These can be refused at their very end, and a break just then loses the reason.
  if (['make', 'replace', 'append'].includes(mode)) return error.code !== 'PEER_FAILED';
  return !(isGive(mode) && mode !== 'read' && LOST_RACES.includes(error.code));
}

/** Each job that went in must come out once, itself or as its output, and nothing else may. */
function judgeJobs(deeds: Deed[]): string[] {
  const sent = deeds.flatMap(({ content, error }) => (error ? [] : (content ?? [])));
  const inDoubt = deeds.flatMap((deed) => (isInDoubt(deed) ? (deed.content ?? []) : []));
  const fetched = deeds.flatMap((deed) => deed.fetched ?? []);
  const isFrom = (job: string, one: string): boolean => one === job || one === outputOf(job);
  const miscounted = [...sent, ...inDoubt].flatMap((job) => {
    const count = fetched.filter((one) => isFrom(job, one)).length;
    const isRight = count === 1 || (count === 0 && inDoubt.includes(job));
    return isRight ? [] : `job ${sketch(job)} came out ${count} times`;
  });
  const strays = fetched.filter((one) => ![...sent, ...inDoubt].some((job) => isFrom(job, one)));
  return [...miscounted, ...strays.map((one) => `${sketch(one)} came out, but never went in`)];
}
