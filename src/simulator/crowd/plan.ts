/** What a seed decides for a crowd: several callers who meet on the same few names and queues. */
import type { EditionYear } from '../../attributes/edition.js';
import { isGive, isJob, MODES, type Mode } from '../../attributes/modes.js';
import type { Random } from '../random.js';
import { FAULT_KINDS } from '../scenario.js';

/** `crash` cuts a machine's power; `kill` ends one daemon, and leaves its disk running. */
export const CROWD_FAULTS = [
  ...FAULT_KINDS.filter((kind) => kind !== 'change' && kind !== 'noise'),
  'kill',
] as const;

export interface CrowdFault {
  kind: (typeof CROWD_FAULTS)[number];
  /** It strikes at this operation on any disk, so that faults fall where the work is. */
  atOperation: number;
  caller: number;
  end: 'P' | 'Q' | undefined;
  /** In milliseconds, like all the times of a crowd. */
  duration: number;
}

const CHORES = {
  remove: 'read-and-remove',
  move: 'read-and-remove',
  'put tree': 'replace-or-make',
  'get tree': 'read',
} as const;

export type Chore = keyof typeof CHORES;

export interface Errand {
  mode: Mode;
  /** Absent for a job. */
  name: string | undefined;
  /** What is sent. No two errands send alike. */
  content: string | undefined;
  /** Done in place of a transfer in the `mode`, which is the nearest in its effect. */
  chore?: Chore | undefined;
  /** The crowd's other name, and what a tree has under it. */
  other?: { name: string; content: string | undefined };
  pause: number;
  /** Its call is cut, once, as this mark is acknowledged. */
  breaksAtMark?: number | undefined;
}

export interface CrowdPlan {
  daemons: number;
  /** The daemons run jobs themselves. */
  hasHandler: boolean;
  edition: EditionYear;
  spacing: number;
  window: number;
  timeout: number;
  retries: number;
  line: { speed: number; delay: number };
  flushTime: number;
  /** How often a disk operation waits, and lets others overtake it. */
  hesitancy: number;
  /** What each name holds at the start. */
  files: Record<string, string | undefined>;
  /** Done before the callers begin, so that the queues are not empty. */
  openers: Errand[];
  callers: Errand[][];
  faults: CrowdFault[];
}

const ALL_MODES = Object.keys(MODES) as Mode[];
const FILE_MODES = ALL_MODES.filter((mode) => !isJob(mode));
const JOB_MODES = ALL_MODES.filter(isJob);
/** Roughly, at both ends together. */
const OPERATIONS_PER_ERRAND = 70;

/** `hasChores` adds trees, `mv` and `rm`. */
export function drawCrowd(random: Random, hasChores = false): CrowdPlan {
  const edition = random.chance(0.1) ? 1980 : 1977;
  const spacing = edition === 1980 ? 2048 : 64;
  const names = hasChores ? ['a', 'b'] : random.pick([['a'], ['a'], ['a', 'b']]);
  const some = <T>(least: number, most: number, draw: () => T): T[] =>
    Array.from({ length: random.between(least, most) }, draw);
  let contents = 0;
  const content = (): string => {
    const size = random.chance(0.3) ? 8 : random.between(8, spacing * 6);
    const tag = String.fromCharCode(0x41 + contents++);
    return Array.from({ length: size >> 2 }, (_, at) => tag + at.toString(36).padStart(3)).join('');
  };
  // A few modes at a time collide far more often than all twelve would.
  const few = some(2, 4, () => random.pick([...FILE_MODES, 'destructive-read']));
  const modes = random.pick([ALL_MODES, FILE_MODES, few, few, [...JOB_MODES, 'take-job-input']]);
  const errand = (mode = random.pick(modes as Mode[])): Errand => {
    return {
      mode,
      name: isJob(mode) ? undefined : random.pick(names),
      content: isGive(mode) ? undefined : content(),
      pause: random.pick([0, 0, random.between(0, 100), random.between(0, 2000)]),
      breaksAtMark: random.chance(mode === 'destructive-read' ? 0.6 : 0.1)
        ? random.between(1, 2)
        : undefined,
    };
  };
  const choreOrErrand = (): Errand => {
    if (random.chance(0.4))
      return errand(random.pick(FILE_MODES.filter((mode) => mode !== 'destructive-read')));
    const chore = random.pick(Object.keys(CHORES) as Chore[]);
    const one = errand(CHORES[chore]);
    return {
      ...one,
      chore,
      other: { name: one.name === 'a' ? 'b' : 'a', content: one.content && content() },
    };
  };
  const callers = some(2, 4, () => some(1, 3, hasChores ? choreOrErrand : errand));
  const hasJobs = callers.flat().some(({ mode }) => isJob(mode));
  const timeout = random.pick([10, 60]);
  const kinds = CROWD_FAULTS.filter(() => random.chance(0.5));
  const fault = (): CrowdFault => ({
    kind: random.pick(kinds),
    atOperation: random.between(1, callers.flat().length * OPERATIONS_PER_ERRAND),
    caller: random.between(0, callers.length - 1),
    end: random.pick([undefined, 'P', 'Q'] as const),
    duration: random.pick([100, 2000, timeout * 1500]),
  });
  return {
    daemons: random.between(1, 2),
    hasHandler: random.chance(0.5),
    edition,
    spacing,
    window: random.pick([1, 2, 255]),
    timeout,
    retries: random.pick([0, 3]),
    line: { speed: random.pick([48_000, 1_000_000]), delay: random.pick([0, 5, 50]) },
    flushTime: random.pick([1, 20, 200]),
    hesitancy: random.pick([0.02, 0.1, 0.4]),
    files: Object.fromEntries(
      names.map((name) => [name, random.chance(0.8) ? content() : undefined]),
    ),
    openers: some(0, hasJobs ? 2 : 0, () =>
      errand(random.pick(['take-job-input', 'take-job-output'])),
    ),
    callers,
    faults: kinds.length > 0 ? some(0, 7, fault) : [],
  };
}

/** How long one operation on a disk waits. */
export function hesitation(random: Random, { hesitancy }: CrowdPlan): number {
  if (!random.chance(hesitancy)) return 0;
  return random.next() * (random.chance(0.02) ? 1000 : random.pick([1, 30]));
}
