/**
 * What a command asks for, in real paths. It takes no account of rights, or of what is in the way.
 *
 * - `sources`: each `{ word, entry, path, thing, links }`, with patterns expanded. The `entry` is
 *   the path of the name itself, which differs from `path` if the name is a link that is followed.
 * - `copies`: each `{ from, to, thing }` that is to arrive, by a copy or a move.
 * - `passedOver`: the same, for the links that a tree's copy leaves out.
 * - `removals`: the names that rm, mv or get --remove is to take away.
 * - `extras`: the names that --delete is to remove, since the source lacks them.
 * - `excluded`: the names at the destination that a pattern protects.
 * - `unlisted`: the copies of directories whose contents cannot be found out.
 * - `isImpossible`: a source is missing or of the wrong kind, or the destination cannot be one.
 */
import { posix } from 'node:path';
import { inRsyncTerms, isCopiedLink } from './differences.js';
import { exclusionFor } from './exclusion.js';
import { cannotBeListed, isDirectory, isFile, isLink } from './layout.js';
import {
  below,
  childrenOf,
  endsAsDirectory,
  expand,
  isBelow,
  isPattern,
  isWithin,
  lastOf,
  parentOf,
  resolve,
} from './paths.js';

export const isTransfer = ({ verb }) => verb === 'put' || verb === 'get';
export const isTree = (command) =>
  isTransfer(command) && Boolean(command.options.archive ?? command.options.recursive);

/** A pattern that matches nothing stays as it is, as in a shell. */
function sourceWords(layout, command) {
  return command.sources.flatMap((source) => {
    const word = `${command.from}/${source}`;
    if (!isPattern(word)) return [{ word }];
    const { words } = expand(layout, word);
    return words.length > 0 ? words.map((one) => ({ word: one, pattern: word })) : [{ word }];
  });
}

function addNamed(request, layout, command) {
  const isMove = command.verb === 'mv';
  // A pattern stands for the files that match it, and is a failure only if there are none.
  const hasFiles = (pattern) =>
    request.sources.some((one) => one.pattern === pattern && isFile(one.thing));
  request.sources = request.sources.filter(
    ({ pattern, thing }) => !(pattern && !isFile(thing) && hasFiles(pattern)),
  );
  const word = `${command.to}/${command.destination}`;
  const isInto = isDirectory(resolve(layout, word).thing);
  const mayRename = request.sources.length === 1 && !endsAsDirectory(word);
  for (const source of request.sources) {
    const { path, entry, thing } = source;
    const to = resolve(layout, isInto ? `${word}/${lastOf(source.word)}` : word, {
      follows: !isMove,
    });
    const isPossible = isMove ? thing : isFile(thing) && !isDirectory(to.thing);
    if (isPossible && to.path && (isInto || mayRename)) {
      request.copies.push({ from: path, to: to.path, thing, source });
      if (isMove || command.options.remove) request.removals.push(entry);
    } else request.isImpossible = true;
  }
}

/** The directory that a tree's names count from, if there can be one, and a lone file's new name. */
function destinationOf(layout, command, sources) {
  const word = `${command.to}/${command.destination}`;
  const { path, thing } = resolve(layout, word);
  if (isDirectory(thing)) return { top: path };
  if (sources.length === 1 && !isDirectory(sources[0].thing) && !endsAsDirectory(word)) {
    const above = resolve(layout, posix.dirname(word));
    const mayBeMade = above.path && !above.thing && above.links.length === 0;
    return isDirectory(above.thing) || mayBeMade ? { top: above.path, newName: lastOf(word) } : {};
  }
  const isTaken = resolve(layout, word.replace(/\/$/, ''), { follows: false }).thing;
  const followsDanglingLink = command.verb === 'get' && !thing;
  return isTaken && !followsDanglingLink ? {} : { top: path };
}

function addExtras(request, layout, command, isExcluded) {
  const { top, copies, passedOver, excluded } = request;
  const named = new Set([...copies, ...passedOver].map(({ to }) => to));
  const mirrored = new Set(copies.filter(({ thing }) => isDirectory(thing)).map(({ to }) => to));
  const extras = [];
  for (const [path, thing] of layout) {
    if (!isBelow(path, top)) continue;
    const parent = parentOf(path);
    if (excluded.includes(parent) || isExcluded(path.slice(top.length + 1), isDirectory(thing)))
      excluded.push(path);
    else if (!named.has(path) && (mirrored.has(parent) || extras.includes(parent)))
      extras.push(path);
  }
  if (command.options.delete)
    request.extras = extras.filter((extra) => !excluded.some((path) => isWithin(path, extra)));
}

function addTrees(request, layout, command) {
  const { top, newName } = destinationOf(layout, command, request.sources);
  const isExcluded = exclusionFor((command.options.exclude ?? []).flatMap(inRsyncTerms));
  function add(from, name, source) {
    const thing = layout.get(from);
    if (isExcluded(name, isDirectory(thing))) return;
    const copy = { from, to: below(top, newName ?? name), thing, source, name };
    if (isLink(thing) && !(command.options.archive && isCopiedLink(copy)))
      return void request.passedOver.push(copy);
    if (!top) return void (request.isImpossible = true);
    request.copies.push(copy);
    const children = childrenOf(layout, from);
    const isKnownEmpty = thing.mode & 0o400 && children.length === 0;
    if (cannotBeListed(thing) && !isKnownEmpty) return void request.unlisted.push(copy);
    for (const child of children) add(child, below(name, lastOf(child)), source);
  }
  for (const source of request.sources) {
    if (!source.thing) request.isImpossible = true;
    else add(source.path, endsAsDirectory(source.word) ? '' : lastOf(source.word), source);
  }
  request.top = top;
  // A lone file's new name was typed by the user, so no pattern protects it.
  if (top && !newName) addExtras(request, layout, command, isExcluded);
}

export function requestOf(layout, command) {
  const words = sourceWords(layout, command);
  const follows = isTree(command) ? words.length === 1 : isTransfer(command);
  const entryOf = (word) => resolve(layout, word, { follows: false }).path;
  const request = {
    sources: words.map((one) => ({
      ...one,
      ...resolve(layout, one.word, { follows }),
      entry: entryOf(one.word),
    })),
    copies: [],
    passedOver: [],
    removals: [],
    extras: [],
    excluded: [],
    unlisted: [],
    isImpossible: [...command.sources, command.destination].includes(''),
  };
  if (request.isImpossible) return request;
  if (isTree(command)) addTrees(request, layout, command);
  else if (command.verb !== 'rm') addNamed(request, layout, command);
  else {
    for (const { path, thing } of request.sources) {
      if (thing && (command.options.recursive || !isDirectory(thing))) request.removals.push(path);
      else request.isImpossible = true;
    }
  }
  return request;
}

/** Whether two things would get one name, and cannot merge as the directories of trees do. */
export function hasRivals({ copies, passedOver }, command) {
  const all = [...copies, ...passedOver];
  const areRivals = isTree(command)
    ? (one, other) => one.to === other.to && !(isDirectory(one.thing) && isDirectory(other.thing))
    : (one, other) =>
        lastOf(one.source.word) === lastOf(other.source.word) &&
        one.source.word.replace(/\/$/, '') !== other.source.word.replace(/\/$/, '');
  return all.some((one) => all.some((other) => one.from !== other.from && areRivals(one, other)));
}
