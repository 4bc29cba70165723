/** Judges a result by niftp's own promises, whatever rsync or coreutils would have done. */
import { describe, holdsSame, isDirectory, isFile } from './layout.js';
import { isBelow, isWithin } from './paths.js';
import { hasRivals, isTree } from './request.js';

/** If both ends share a disk, one copy may overwrite another's source before that is read, as in cp. */
function isAtTarget({ from, to, thing }, { request, after }) {
  const overwriting = request.copies.filter((one) => one.to === from && one.from !== from);
  return [thing, ...overwriting.map((one) => one.thing)].some((one) =>
    holdsSame(after.get(to), one),
  );
}

/** A directory has arrived only with all that is to be in it. */
function hasArrived(copy, result) {
  const { request } = result;
  return request.copies
    .filter((one) => one === copy || isBelow(one.to, copy.to))
    .every((one) => isAtTarget(one, result) && !request.unlisted.includes(one));
}

function mayDelete(path, result) {
  const { command, request } = result;
  if (!command.options.delete || request.isImpossible) return false;
  const { unlisted } = request;
  if (command.options.ignoreErrors) return !unlisted.some(({ to }) => isWithin(path, to));
  return unlisted.length === 0 && request.copies.every((copy) => hasArrived(copy, result));
}

function wasAskedToDestroy(path, result) {
  const { command, request } = result;
  if (command.verb === 'rm') return request.removals.some((top) => isWithin(path, top));
  if (request.excluded.includes(path) || hasRivals(request, command)) return false;
  const holdsPath = (source) => source.thing && isWithin(path, source.path);
  if (isTree(command))
    if (request.sources.some((one) => holdsPath(one) && isBelow(one.path, request.top)))
      return false;
  if (request.extras.includes(path)) return mayDelete(path, result);
  return request.copies.some(
    (copy) =>
      hasArrived(copy, result) &&
      !copy.source.links.includes(path) &&
      (copy.to === path ||
        (isBelow(path, copy.to) && !isDirectory(copy.thing) && mayDelete(path, result))),
  );
}

/** Promise 8: a command destroys only what it was asked to destroy. */
export function lostContent(result) {
  const remaining = [...result.after.values()];
  return [...result.before]
    .filter(([, thing]) => isFile(thing) && !remaining.some((one) => holdsSame(one, thing)))
    .filter(([path]) => !wasAskedToDestroy(path, result))
    .map(([path, { content }]) => `lost: "${content}", which was at ${path}, is nowhere`);
}

/** Status 0 means that all that was asked for has happened. */
export function falseSuccess({ request, after, outcome, mayStay }) {
  if (outcome !== 'ok') return [];
  if (request.isImpossible || request.unlisted.length > 0)
    return ['false success: the command cannot be carried out'];
  // A link at the destination can lead two files to one name, and then the later replaces the earlier.
  const isFilled = (path) =>
    request.copies.some((copy) => copy.to === path && isAtTarget(copy, { request, after }));
  const absent = request.copies.filter(({ to }) => !isFilled(to));
  const refilled = (path) => request.copies.some(({ to }) => isWithin(path, to));
  const left = [...request.removals.filter((path) => !refilled(path)), ...request.extras].filter(
    (path) =>
      after.has(path) && !mayStay.some((kept) => isWithin(kept, path) || isWithin(path, kept)),
  );
  return [
    ...absent.map(
      ({ from, to }) => `${to} should be as ${from} was, but is ${describe(after.get(to))}`,
    ),
    ...left.map((path) => `${path} is still there`),
  ].map((problem) => `false success: ${problem}`);
}
