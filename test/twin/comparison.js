/** Judges a result by its twin, on which rsync or coreutils ran, and by the deliberate differences. */
import { DIFFERENCES } from './differences.js';
import { describe, holdsSame, isDirectory } from './layout.js';
import { isWithin, parentOf, pathsWithin } from './paths.js';

/** All that the differences of one kind give for a round. */
export function gathered(kind, round) {
  return DIFFERENCES.flatMap((difference) => difference[kind]?.(round) || []);
}

/** Puts a name back as it was, with all that was in it and the directories above it. */
function restore(layout, before, top) {
  for (const path of pathsWithin(layout, top)) layout.delete(path);
  for (const path of pathsWithin(before, top)) layout.set(path, before.get(path));
  if (!before.has(top)) return;
  for (let path = parentOf(top); path && !isDirectory(layout.get(path)); path = parentOf(path))
    layout.set(path, before.get(path));
}

const isUnchanged = ({ before, after }) =>
  before.size === after.size &&
  [...before].every(([path, thing]) => describe(thing) === describe(after.get(path)));

function expectationFor(round) {
  const { before, twin } = round;
  const refusals = gathered('refusal', round);
  if (refusals.length > 0) return { outcomes: refusals, layout: before, open: [], isExact: true };
  if (gathered('mayRefuse', round).includes(round.outcome) && isUnchanged(round))
    return { outcomes: [round.outcome], layout: before, open: [], isExact: true };
  const failing = gathered('failing', round);
  const hasFailed = twin.hasFailed || failing.length > 0;
  const layout = new Map(twin.after);
  for (const path of [...failing, ...gathered('kept', round)]) restore(layout, before, path);
  const open = gathered('open', round);
  const outcomes = [...(hasFailed ? ['failed', 'usage'] : ['ok']), ...gathered('outcomes', round)];
  if (open.length > 0) outcomes.push('ok', 'failed', 'usage');
  return { outcomes, layout, open, failing, isExact: round.outcome === 'ok' };
}

export function differencesFromTwin(round) {
  const { before, after, request, outcome } = round;
  const { outcomes, layout, open, failing, isExact } = expectationFor(round);
  const problems = [];
  if (!outcomes.includes(outcome))
    problems.push(`wrong outcome: it is "${outcome}", and should be "${outcomes[0]}"`);

  function isRight(path) {
    const [found, expected] = [after.get(path), layout.get(path)];
    if (describe(found) === describe(expected)) return true;
    if (open.some((top) => isWithin(path, top))) return true;
    if (DIFFERENCES.some(({ accepts }) => accepts?.({ path, found, expected }, round))) return true;
    if (isExact) return false;
    // After a failure, programs differ in how far they go. niftp may leave what the other removed,
    // leave a directory's mode, or deliver what the other gave up on. It may not deliver less.
    if (!expected && describe(found) === describe(before.get(path))) return true;
    if (isDirectory(expected) && isDirectory(found) && found.mode === before.get(path)?.mode)
      return true;
    if (failing.some((top) => isWithin(path, top))) return false;
    const isUntouched = describe(expected) === describe(before.get(path));
    return (
      isUntouched && request.copies.some(({ to, thing }) => to === path && holdsSame(found, thing))
    );
  }
  for (const path of [...new Set([...layout.keys(), ...after.keys()])].sort()) {
    if (isRight(path)) continue;
    const [found, expected] = [after, layout].map((one) => describe(one.get(path)));
    problems.push(`unlike the twin: ${path} is ${found}, and should be ${expected}`);
  }
  return problems;
}
