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

export function hasSerialOrder(
  first: Record<string, string | undefined>,
  deeds: Deed[],
  spacing: number,
): boolean {
  const steps = deeds.flatMap((deed) => stepsOf(deed, spacing));
  const tried = new Set<string>();

  function explains(left: Step[], now: Files): boolean {
    const due = left.filter(({ isOptional }) => !isOptional);
    if (due.length === 0) return true;
    const files = Object.values(now).flatMap(({ content, cut }) => [content, cut?.head]);
    const key = [left.map((step) => steps.indexOf(step)), ...files].join('/');
    if (tried.has(key)) return false;
    tried.add(key);
    const firstEnd = Math.min(...due.map(({ deed }) => deed.ended));
    return left.some((step, index) => {
      const isLikeLast = left[index - 1]?.effect === step.effect;
      if (step.deed.began > firstEnd || isLikeLast) return false;
      return step.effect(now).some((next) => explains(left.toSpliced(index, 1), next));
    });
  }
  return explains(
    steps,
    Object.fromEntries(Object.entries(first).map(([name, content]) => [name, { content }])),
  );
}

function stepsOf(deed: Deed, spacing: number): Step[] {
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
  const reported = error ? refused && onName(refused) : done;
  const steps = reported ? [{ deed, effect: reported, isOptional: false }] : [];
  // Each call of a destructive read may cut the file, and each try at a replacement may land.
  if (mode === 'destructive-read') steps.push(...optional(calls, onName(cutting(deed, spacing))));
  if (isRepeatable(mode) && content !== undefined)
    steps.push(...optional(endings - (error ? 0 : 1), done));
  // Like rm and mv themselves, a command that is given again does its work again.
  if (isOperation) steps.push(...optional(commands - 1, done));
  if (isInDoubt(deed)) steps.push(...optional(1, done));
  return steps;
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
