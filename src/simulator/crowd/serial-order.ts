/**
 * Looks for an order in which the deeds on some names, done one at a time on plain files, would give
 * what each caller was told. A deed that ended before another began must come before it.
 */
import { isRepeatable } from '../../attributes/modes.js';
import { isInDoubt, type Deed } from './history.js';

interface Moment {
  content: string | undefined;
  /** The destructive read that has cut the file to what it is now, and what it has cut off. */
  cut?: { by: Deed; head: string } | undefined;
}

/** Gives each moment that could follow, or none if the step cannot be taken now. */
type Effect = (before: Moment) => Moment[];

type Files = Record<string, Moment>;

interface Step {
  deed: Deed;
  effect: (before: Files) => Files[];
  /** It was never reported, so it may have happened at any time since its deed began, or never. */
  isOptional: boolean;
}

/** How far an order has got. */
interface Position {
  due: Step[];
  spare: Step[];
  files: Files;
}

/** Orders that use fewer optional steps are tried first, since each stands for many that use more. */
export function hasSerialOrder(
  first: Record<string, string | undefined>,
  deeds: Deed[],
  spacing: number,
): boolean {
  const steps = deeds.flatMap((deed) => stepsOf(deed, deeds, spacing));
  const isNew = noveltyAmong(steps);
  let round: Position[] = [
    {
      due: steps.filter(({ isOptional }) => !isOptional),
      spare: steps.filter(({ isOptional }) => isOptional),
      files: Object.fromEntries(
        Object.entries(first).map(([name, content]) => [name, { content }]),
      ),
    },
  ];
  while (round.length > 0) {
    const reached: Position[] = [];
    for (let position; (position = round.pop());) {
      if (position.due.length === 0) return true;
      if (!isNew(position)) continue;
      reached.push(position);
      round.push(...onward(position, 'due'));
    }
    round = reached.flatMap((position) => onward(position, 'spare'));
  }
  return false;
}

function onward(position: Position, kind: 'due' | 'spare'): Position[] {
  const firstEnd = Math.min(...position.due.map(({ deed }) => deed.ended));
  return position[kind].flatMap((step, index, steps) => {
    const isLikeLast = steps[index - 1]?.effect === step.effect;
    if (step.deed.began > firstEnd || isLikeLast) return [];
    const left = steps.toSpliced(index, 1);
    return step.effect(position.files).map((files) => ({ ...position, [kind]: left, files }));
  });
}

/** A spare step never hinders, so nothing new can follow from having fewer of them. */
function noveltyAmong(steps: Step[]): (position: Position) => boolean {
  const tried = new Map<string, Step[][]>();
  const isCut = steps.some(({ deed }) => deed.mode === 'destructive-read');
  // A file that only grows, and is the start of nothing that was read, is as good as any other such.
  const mayBeRead = (content: string): boolean =>
    isCut || steps.some(({ deed }) => deed.fetched?.startsWith(content));
  return ({ due, spare, files }) => {
    const contents = Object.values(files).flatMap(({ content, cut }) => [
      content === undefined || mayBeRead(content) ? content : '?',
      cut?.head,
    ]);
    const key = [due.map((step) => steps.indexOf(step)), ...contents].join('/');
    const earlier = tried.get(key) ?? [];
    if (earlier.some((others) => spare.every((step) => others.includes(step)))) return false;
    tried.set(key, [...earlier, spare]);
    return true;
  };
}

function stepsOf(deed: Deed, all: Deed[], spacing: number): Step[] {
  const { mode, name = '', chore, error, content, commands, calls, endings } = deed;
  const onName =
    (effect: Effect): Step['effect'] =>
    (files) =>
      effect(files[name] ?? { content: undefined }).map((next) => ({ ...files, [name]: next }));
  const optional = (count: number, effect: Step['effect']): Step[] =>
    Array.from({ length: count }, () => ({ deed, effect, isOptional: true }));
  const isOperation = chore === 'remove' || chore === 'move';
  const done = isOperation ? operation(deed) : onName(success(deed));
  const refused = refusal(deed);
  const orDoneByAnother: Step['effect'] = (files) =>
    files[name]?.content === undefined ? [files] : done(files);
  const succeeded = mayShareMove(deed, all) ? orDoneByAnother : done;
  const reported = error ? refused && onName(refused) : succeeded;
  const steps = reported ? [{ deed, effect: reported, isOptional: false }] : [];
  // Each call of a destructive read may cut the file. A replacement may land once for each command.
  if (mode === 'destructive-read') steps.push(...optional(calls, onName(cutting(deed, spacing))));
  if (isRepeatable(mode) && content !== undefined)
    steps.push(...optional(Math.min(endings, commands) - (error ? 0 : 1), done));
  // Like rm and mv themselves, a command that is given again does its work again.
  if (isOperation) steps.push(...optional(commands - 1, done));
  if (isInDoubt(deed)) steps.push(...optional(1, done));
  return steps;
}

/**
 * A stated limit of promise 7. After a crash in the middle of a move, the daemon judges a retry by where
 * the file is. If another caller has made the very same move meanwhile, both are told that it is done.
 */
function mayShareMove(deed: Deed, all: Deed[]): boolean {
  const isSameMove = (one: Deed): boolean =>
    one.chore === 'move' && one.name === deed.name && one.other?.name === deed.other?.name;
  const overlaps = (one: Deed): boolean => one.began <= deed.ended && deed.began <= one.ended;
  return (
    deed.chore === 'move' &&
    deed.calls > 1 &&
    all.some((one) => one !== deed && isSameMove(one) && overlaps(one))
  );
}

function operation({ name = '', chore, other }: Deed): Step['effect'] {
  return (files) => {
    const file = files[name];
    if (file?.content === undefined) return [];
    return [
      {
        ...files,
        [name]: { content: undefined },
        ...(chore === 'move' && other && { [other.name]: file }),
      },
    ];
  };
}

function refusal({ error }: Deed): Effect | undefined {
  if (error?.code === 'NOT_FOUND') return (now) => (now.content === undefined ? [now] : []);
  if (error?.code === 'FILE_EXISTS') return (now) => (now.content === undefined ? [] : [now]);
  return undefined;
}

function success(deed: Deed): Effect {
  const { mode, content: sent, fetched } = deed;
  return (now) => {
    const { content, cut } = now;
    if (mode === 'read') return content === fetched ? [now] : [];
    if (content === undefined) return mode.endsWith('make') ? [{ content: sent }] : [];
    if (mode.startsWith('replace')) return [{ content: sent }];
    if (mode.startsWith('append')) return [{ content: `${content}${sent}` }];
    if (mode === 'make' || (cut && cut.by !== deed)) return [];
    return (cut?.head ?? '') + content === fetched ? [{ content: undefined }] : [];
  };
}

/** Only what the reader still has may be cut off. */
function cutting(deed: Deed, spacing: number): Effect {
  const held = deed.fetched ?? deed.kept ?? '';
  return ({ content = '', cut }) => {
    const moments: Moment[] = [];
    for (let length = spacing; length <= content.length; length += spacing) {
      const head = (cut?.head ?? '') + content.slice(0, length);
      if (held.startsWith(head) && (cut?.by ?? deed) === deed)
        moments.push({ content: content.slice(length), cut: { by: deed, head } });
    }
    return moments;
  };
}
