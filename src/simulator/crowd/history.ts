/** What the callers of a crowd asked and were told: all that its referee goes by. */
import { plural } from '../../common/format.js';
import type { ErrorCode } from '../../common/errors.js';
import type { Errand } from './plan.js';

/** One errand, over as many commands as its user gave. */
export interface Deed extends Pick<Errand, 'mode' | 'name' | 'content' | 'chore' | 'other'> {
  caller: string;
  began: number;
  ended: number;
  /** Why its last command failed. */
  error: { code: ErrorCode; message: string } | undefined;
  /** What a successful get fetched. */
  fetched: string | undefined;
  /** What a failed get left in its partial file. */
  kept: string | undefined;
  commands: number;
  calls: number;
  /** How often all of the data was sent. */
  endings: number;
}

/** Its user was told that it may or may not have been stored. */
export function isInDoubt({ error }: Deed): boolean {
  return error?.code === 'OUTCOME_UNKNOWN';
}

/** One start of the handler. */
export interface Run {
  job: string;
  /** The job had been started before, and nothing had stopped that run. */
  isRepeat: boolean;
  wasCutShort(): boolean;
}

/** Each errand's content repeats a letter of its own, so `A×120 C×8` tells where bytes came from. */
export function sketch(content: string | undefined): string {
  if (content === undefined) return 'no file';
  const stretches = content.match(/([A-Z])(?:[^A-Z]|\1)*|[^A-Z]+/g) ?? [];
  return stretches.map((one) => `${/[A-Z]/.exec(one)?.[0] ?? '?'}×${one.length}`).join(' ');
}

export function describeDeed(deed: Deed): string {
  const { mode, chore = mode, name, other, content, fetched, error, calls } = deed;
  const errand = [chore, name, chore === 'move' && other?.name, content && sketch(content)]
    .filter(Boolean)
    .join(' ');
  const outcome = error?.message ?? (fetched === undefined ? 'done' : `got ${sketch(fetched)}`);
  return `${errand}: ${outcome}${calls > 1 ? ` (${plural(calls, 'call')})` : ''}`;
}

export interface CrowdReport {
  callers: number;
  daemons: number;
  faults: number;
  /** Each promise that was broken. */
  violations: string[];
  /** In order of time, which is in seconds. */
  story: { time: number; who: string; text: string }[];
}
