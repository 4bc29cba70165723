import { plural, tabulate } from '../common/format.js';
import {
  hasEnded,
  keyOf,
  movesFrom,
  startingPair,
  type Bounds,
  type FailureKind,
  type Move,
  type Pair,
} from './pair.js';

export const DEFAULT_BOUNDS: Bounds = { blocks: 4, window: 2, faults: 3, asPrinted: false };

export interface Exploration {
  bounds: Bounds;
  states: number;
  moves: number;
  /** The shortest way to each kind of failure. */
  failures: { kind: FailureKind; trace: Move['step'][] }[];
}

interface Path {
  step: Move['step'];
  before: Path | undefined;
}

function stepsOf(path: Path | undefined): Move['step'][] {
  return path ? [...stepsOf(path.before), path.step] : [];
}

/** Searches every interleaving, breadth first, so that the first trace of a kind is the shortest. */
export function explore(bounds: Bounds): Exploration {
  const start = startingPair(bounds);
  const seen = new Set([keyOf(start)]);
  const failures = new Map<FailureKind, Path | undefined>();
  const note = (kind: FailureKind, path: Path | undefined): void => {
    if (!failures.has(kind)) failures.set(kind, path);
  };
  let moves = 0;
  let frontier: [Pair, Path | undefined][] = [[start, undefined]];
  while (frontier.length > 0) {
    const next: typeof frontier = [];
    for (const [pair, before] of frontier) {
      let canGoOn = false;
      for (const move of movesFrom(pair, bounds)) {
        const path = { step: move.step, before };
        const known = seen.size;
        moves++;
        canGoOn ||= !move.isFault;
        if (move.failure) note(move.failure, path);
        else if (seen.add(keyOf(move.pair)).size > known) next.push([move.pair, path]);
      }
      if (!canGoOn && !hasEnded(pair)) note('deadlock', before);
    }
    frontier = next;
  }
  return {
    bounds,
    states: seen.size,
    moves,
    failures: [...failures].map(([kind, path]) => ({ kind, trace: stepsOf(path) })),
  };
}

export const ENDINGS: Record<FailureKind, string> = {
  'invalid command': 'Both ends kept to the tables, yet one finds a command invalid.',
  deadlock: 'Each end now waits for the other.',
  'window overrun': 'The sender has sent with its window full.',
  'false success': 'The sender has heard no QR(OK), and so takes a dropped file for a stored one.',
  loss: 'The transfer ends as a success, with a hole in the file.',
};

export function headingOf(kind: FailureKind, steps: number): string {
  const name = kind === 'loss' ? 'Silent loss' : kind.replace(/^./, (first) => first.toUpperCase());
  return `${name}, in ${plural(steps, 'step')}`;
}

export function explorationLines({ bounds, states, moves, failures }: Exploration): string[] {
  const tables = bounds.asPrinted ? 'the tables as printed' : 'the shipped machines';
  return [
    `Explored ${tables}: ${plural(states, 'state')} and ${plural(moves, 'move')}.`,
    `Bounds: ${plural(bounds.blocks, 'block')}, window ${bounds.window}, and up to ${bounds.faults} holds, restarts, resets, early quits or repeated MRs.`,
    ...(failures.length === 0 ? ['No invalid command, deadlock, window overrun or loss.'] : []),
    ...failures.flatMap(({ kind, trace }) => [
      '',
      `${headingOf(kind, trace.length)}:`,
      ...tabulate(
        [
          ['', 'end', 'event', 'sends', 'state'],
          ...trace.map((step, index) => [`  ${index + 1}`, ...step]),
        ],
        [0],
      ),
      ENDINGS[kind],
    ]),
  ];
}
