/**
 * Where niftp differs from rsync and coreutils on purpose. Any other difference fails a round, so
 * each entry should cover as little as it can. An entry has its reason, and one or more of these:
 *
 * - `adjust(call, round)` changes the call of rsync or coreutils, to make it do as niftp does.
 * - `refusal(round)` gives the outcomes that are right if niftp must refuse, and change nothing.
 * - `mayRefuse(round)` is the same, where niftp may also go on as the twin does.
 * - `failing(round)` gives names that must stay as they were, while the command fails.
 * - `kept(round)` gives names that must stay as they were, which is no failure.
 * - `outcomes(round)` gives outcomes that are right too.
 * - `accepts({ path, found, expected }, round)` says whether one thing is right too.
 * - `open(round)` gives names for which the twin decides nothing, nor then for the outcome.
 *
 * No entry excuses lost content, which promises.js judges by itself.
 */
import { posix } from 'node:path';
import {
  cannotBeListed,
  describe,
  holdsSame,
  isDirectory,
  isFile,
  isLink,
  isReadOnlyFile,
} from './layout.js';
import {
  childrenOf,
  endsAsDirectory,
  expand,
  isBelow,
  isPattern,
  isWithin,
  lastOf,
  parentOf,
  pathsWithin,
  resolve,
} from './paths.js';
import { hasRivals, isTransfer, isTree } from './request.js';

/** The patterns that mean to rsync what this one means to niftp. */
export function inRsyncTerms(line) {
  const pattern = line.replace(/^([+-] )?\.\//, '$1/');
  const [, start, choices, end] = /^(.*)\{(.*)\}(.*)$/.exec(pattern) ?? [];
  const expanded = choices?.split(',').map((choice) => start + choice + end) ?? [];
  return [...new Set([pattern, ...expanded].flatMap((one) => [one, one.replace('/**/', '/')]))];
}

/** Whether a link is relative, and stays inside the source that holds it. */
export function isCopiedLink({ from, thing: { target }, source }) {
  const inside = from === source.path ? '.' : posix.relative(source.path, parentOf(from));
  return !target.startsWith('/') && !isWithin(posix.join(inside, target), '..');
}

const isNamedCopy = (command) => isTransfer(command) && !isTree(command);
const isUnreadable = (thing) => cannotBeListed(thing) || (isFile(thing) && !(thing.mode & 0o400));
const isReadOnlyDirectory = (thing) => isDirectory(thing) && !(thing.mode & 0o200);
const destinationOf = ({ before, command }) =>
  resolve(before, `${command.to}/${command.destination}`);
const targetsOf = (copies) => copies.map(({ to }) => to);
/** A move, or a get that takes away, fails at both of its names. */
const bothNamesOf = (copies) => copies.flatMap(({ source, to }) => [source.entry, to]);
const holds = ({ before }, top, test) =>
  pathsWithin(before, top).some((path) => test(before.get(path), path));

/** The copies that have something to do. */
function changes({ before, request, command }) {
  const isCurrent = (old, thing) =>
    isTree(command) && holdsSame(old, thing) && old.time === thing.time;
  return request.copies.filter(({ to, thing }) => !isCurrent(before.get(to), thing));
}

const replacedNames = (round) => targetsOf(changes(round)).filter((to) => round.before.has(to));
const fullDirectoriesInTheWay = (round) =>
  replacedNames(round).filter((to) => childrenOf(round.before, to).length > 0);
/** A source that is copied onto itself is left out, since it is in no danger. */
const sourcesInDestination = ({ request: { sources, copies, top } }) =>
  sources
    .filter(({ thing, path }) => thing && top && isBelow(path, top))
    .map(({ path }) => path)
    .filter((path) => !copies.some(({ from, to }) => from === path && to === path));

const extrasToDelete = (round) =>
  round.request.extras.filter(
    (path) => !sourcesInDestination(round).some((top) => isWithin(path, top)),
  );

const replacesWayToSource = ({ command, request: { sources, copies } }) =>
  command.options.delete &&
  sources.some(({ links }) => links.some((link) => targetsOf(copies).includes(link)));

const meetsUnlistable = ({ before, command }) =>
  command.sources
    .filter(isPattern)
    .some((word) => expand(before, `${command.from}/${word}`).visited.some(cannotBeListed));

const isIntoItself = ({ command, request: { sources, top } }) =>
  isTree(command) &&
  top &&
  sources.some(
    ({ word, thing, path }) =>
      thing && (isBelow(top, path) || (top === path && !endsAsDirectory(word))),
  );

export const DIFFERENCES = [
  // Operands.
  {
    reason: 'An empty word is wrong usage, since it is usually a shell variable that was not set.',
    refusal: ({ command }) => [...command.sources, command.destination].includes('') && ['usage'],
  },
  {
    reason: 'Two sources for one name are wrong usage, where the others let one of them win.',
    refusal(round) {
      const { command, request } = round;
      const mayFailFirst = request.isImpossible || meetsUnlistable(round);
      return hasRivals(request, command) && (mayFailFirst ? ['usage', 'failed'] : ['usage']);
    },
  },
  {
    reason: 'niftp may refuse two names that end alike before it has looked at what they are.',
    mayRefuse({ command, request: { sources } }) {
      const areRivals = (one, other) =>
        lastOf(one.word) === lastOf(other.word) &&
        one.word !== other.word &&
        (!one.thing || one.entry !== other.entry) &&
        !(isTree(command) && one.thing && other.thing);
      return (
        command.verb !== 'rm' &&
        sources.some((one) => sources.some((other) => areRivals(one, other))) && ['usage']
      );
    },
  },
  {
    reason: 'Two names that end alike count as two sources if they differ by .. or by a link.',
    mayRefuse({ command, request: { sources } }) {
      const spelling = ({ word }) => word.replace(/\/(\.(\/|$))+/g, '/').replace(/\/+$/, '');
      const isIndirect = (one) =>
        one.thing && (spelling(one) !== one.entry || one.links.length > 0);
      const overlap = (one, other) =>
        isTree(command)
          ? isWithin(one.path, other.path) || isWithin(other.path, one.path)
          : one.entry === other.entry;
      const areTwo = (one, other) => other.thing && one.word !== other.word && overlap(one, other);
      return (
        command.verb !== 'rm' &&
        sources.filter(isIndirect).some((one) => sources.some((other) => areTwo(one, other))) && [
          'usage',
        ]
      );
    },
  },
  {
    reason: 'Two sources count as having one name if a link at the destination joins their names.',
    mayRefuse({ before, command, request: { sources } }) {
      const targets = sources.map(
        ({ word }) => resolve(before, `${command.to}/${command.destination}/${lastOf(word)}`).path,
      );
      const names = new Set(sources.map(({ word }) => lastOf(word)));
      return isNamedCopy(command) && new Set(targets).size < names.size && ['usage'];
    },
  },
  {
    reason: 'A source that is named twice is taken once, where mv fails the second time.',
    adjust(call, round) {
      const { command } = round;
      const isSame = (one, other) =>
        one === other ||
        (one.thing &&
          one.entry === other.entry &&
          one.links.length === other.links.length &&
          one.word.endsWith('/') === other.word.endsWith('/'));
      if (command.verb !== 'rm' && !isTree(command) && isDirectory(destinationOf(round).thing))
        call.sources = call.sources.filter(
          (one, _, all) => all.find((other) => isSame(other, one)) === one,
        );
    },
  },
  {
    reason: 'rm of a name that ends in . or .. is wrong usage, so the other names stay too.',
    refusal: ({ command }) =>
      command.verb === 'rm' &&
      command.sources.some((word) => /^\.\.?$/.test(lastOf(word))) && ['usage'],
  },
  {
    reason:
      "A put of files needs a last slash on a daemon's directory, since a URL names one thing.",
    mayRefuse(round) {
      const { command, route } = round;
      const lacksSlash =
        command.verb === 'put' && !isTree(command) && !command.destination.endsWith('/');
      return (
        lacksSlash &&
        route.server === 'daemon' &&
        isDirectory(destinationOf(round).thing) && ['failed', 'usage']
      );
    },
  },
  {
    reason: 'A last slash names a directory that exists, where mv gives a directory that new name.',
    refusal: (round) =>
      round.command.verb === 'mv' &&
      round.command.destination.endsWith('/') &&
      !destinationOf(round).thing && ['failed', 'usage'],
  },
  {
    reason: 'A put is queued whole or not at all, so a source that is of no use stops the others.',
    mayRefuse({ command, route, request }) {
      const isUseless = ({ thing }) =>
        !thing || isUnreadable(thing) || (isDirectory(thing) && !isTree(command));
      return (
        route.isQueued &&
        command.verb === 'put' &&
        request.sources.some(isUseless) && ['failed', 'usage']
      );
    },
  },
  {
    reason: 'A pattern fails if it meets a directory that cannot be listed, which a shell ignores.',
    open: (round) => meetsUnlistable(round) && [round.command.from, round.command.to],
  },
  {
    reason: 'A copy of a file onto itself may succeed, where cp refuses it.',
    outcomes: ({ command, request }) =>
      isNamedCopy(command) && request.copies.some(({ from, to }) => from === to) && ['ok'],
    accepts: ({ path, found, expected }, { request }) =>
      holdsSame(found, expected) &&
      request.copies.some(({ from, to }) => from === path && to === path),
  },
  {
    reason:
      'An empty directory, or the only one of several sources that is copied, goes into a new destination. rsync gives it that name.',
    adjust(call, { command, request: { sources } }) {
      if (isTree(command) && (sources.length > 1 || isDirectory(sources[0].thing)))
        call.destination[0] += '/';
    },
  },
  {
    reason: "A tree's destination is neither made nor checked if nothing is to go in it.",
    outcomes: ({ command, request }) => isTree(command) && request.copies.length === 0 && ['ok'],
    // A link that is passed over counts as something, though the twin never sees it.
    mayRefuse: ({ command, request }) =>
      isTree(command) && !request.top && request.passedOver.length > 0 && ['failed'],
    accepts: ({ path, found }, { before, request }) =>
      (!found || (isDirectory(found) && request.passedOver.length > 0)) &&
      !before.has(path) &&
      path === request.top &&
      request.copies.length === 0,
  },

  {
    reason: 'A pattern that takes files away does not overwrite a file that is its destination.',
    mayRefuse: (round) =>
      round.command.options.remove &&
      round.command.sources.some(isPattern) &&
      isFile(destinationOf(round).thing) && ['usage'],
  },
  {
    reason: "A get's tree may go to a link that leads nowhere yet, which rsync refuses.",
    open(round) {
      const { path, thing, links } = destinationOf(round);
      return isTree(round.command) && !thing && links.length > 0 && path && [path];
    },
  },

  // Order.
  {
    reason: 'Files travel side by side, so of a link and its file either may be taken away first.',
    open: ({ command, request: { sources } }) =>
      command.options.remove &&
      sources.some(({ links, path }) =>
        sources.some(
          (other) => links.length > 0 && [...links.slice(1), path].includes(other.entry),
        ),
      ) && [command.from, command.to],
  },
  {
    reason:
      'Files travel side by side, so a name that one copy changes and another uses is uncertain.',
    open(round) {
      const { command, request } = round;
      if (!isTransfer(command) || sourcesInDestination(round).length > 0) return [];
      const copies = changes(round).filter(({ from, to }) => from !== to);
      const changed = [...targetsOf(copies), ...request.removals];
      const isUsed = (path) =>
        copies.some(({ from }) => isWithin(from, path) && !request.removals.includes(path));
      const hasSharedTarget =
        !isTree(command) &&
        copies.some((one) =>
          copies.some((other) => one.to === other.to && one.from !== other.from),
        );
      return (hasSharedTarget || changed.some(isUsed)) && [command.from, command.to];
    },
  },
  {
    reason: 'A move looks up its destination for each source, where mv keeps the directory open.',
    open: (round) =>
      round.command.verb === 'mv' &&
      round.request.sources.length > 1 &&
      (round.command.destination.includes('..') ||
        destinationOf(round).links.some((link) =>
          bothNamesOf(round.request.copies).some((top) => isWithin(link, top)),
        )) && [round.command.to],
  },

  {
    reason: 'A move that fails leaves its source to go with a later one that holds it.',
    open: ({ command, request: { sources } }) =>
      command.verb === 'mv' &&
      sources.some((one) =>
        sources.some((other) => one.thing && other.thing && isBelow(one.entry, other.entry)),
      ) && [command.to],
  },
  {
    reason: 'A move that fails for niftp alone has names that another move of the command changes.',
    open({ command, request: { copies } }) {
      const names = ({ source, to }) => [source.entry, to];
      const holdsOther = (one, other) =>
        names(one).some((top) => names(other).some((path) => isBelow(path, top)));
      return (
        command.verb === 'mv' &&
        copies.flatMap((one) =>
          copies.some((other) => other !== one && holdsOther(one, other)) ? names(one) : [],
        )
      );
    },
  },
  {
    reason: 'A copy into its own source takes what was listed, where rsync may meet its own work.',
    open: (round) => isIntoItself(round) && [round.request.top],
    // The second listing then shows new files, so --delete holds back.
    outcomes: (round) => isIntoItself(round) && round.command.options.delete && ['status 75'],
  },
  {
    reason: 'A link that is copied onto itself becomes what it led to, where rsync loses it.',
    open: ({ command, request: { copies } }) =>
      isTree(command) &&
      targetsOf(copies.filter(({ source, from, to }) => source.entry === to && from !== to)),
  },
  {
    reason:
      'A source may be named through a link and .., which rsync and rm sometimes cannot follow.',
    open: ({ command, twin, request: { sources } }) =>
      (isTree(command) || command.verb === 'rm') &&
      twin.hasFailed &&
      sources.some(
        ({ word, thing, links }) => thing && word.includes('/..') && links.length > 0,
      ) && [command.to],
  },
  {
    reason: 'A tree whose source is named through a circle of links is refused whole.',
    mayRefuse: ({ command, request }) =>
      isTree(command) && request.sources.some(({ isCircular }) => isCircular) && ['failed'],
  },
  {
    reason: "The directory for a lone file's new name is made, as it is for a tree's copy.",
    adjust({ flags }, { before, request: { top, copies } }) {
      if (top && !before.has(top) && copies.some(({ thing }) => !isDirectory(thing)))
        flags.push('--mkpath');
    },
    // rsync's --mkpath cannot make a path that has .. in it.
    open: ({ twin, request }) =>
      /mkdir ".*\/\.\.\/.*Invalid argument/.test(twin.said) && [request.top],
  },

  // Modes and times.
  {
    reason: "A server keeps its right to write in the directory that holds niftp's own state.",
    accepts: ({ path, found, expected }, { command, route }) =>
      route.server === 'ssh' &&
      path === command.to &&
      isReadOnlyDirectory(expected) &&
      found?.mode === (expected.mode | 0o700),
  },
  {
    reason: 'A read-only directory that holds an excluded file keeps its mode, which rsync widens.',
    accepts: ({ path, found }, { before, request }) =>
      isReadOnlyDirectory(found) &&
      describe(found) === describe(before.get(path)) &&
      request.excluded.some((one) => isBelow(one, path)),
  },
  {
    reason: "Without -p, a new file gets the receiver's default mode, and not the source's.",
    adjust({ program, flags }, { command: { options } }) {
      if (program === 'cp' && !options.preserve) flags.push('--no-preserve=mode');
      if (program === 'rsync' && !options.archive) flags.push('--chmod=D777,F666');
    },
  },
  {
    reason: 'Without -p, an unreadable file that is replaced keeps its mode, which rsync forgets.',
    accepts: ({ path, found, expected }, { before, command }) =>
      command.options.recursive &&
      isFile(expected) &&
      isUnreadable(before.get(path)) &&
      describe(found) === describe({ ...expected, mode: before.get(path).mode }),
  },
  {
    reason: 'The copy of a directory that cannot be listed gets the same mode, which rsync widens.',
    accepts: ({ path, found, expected }, { request }) =>
      isDirectory(expected) &&
      request.copies.some(
        ({ to, thing }) =>
          to === path && cannotBeListed(thing) && describe(found) === describe(thing),
      ),
  },
  {
    reason: 'An empty directory that can be read but not entered is copied, where rsync fails.',
    open: ({ request }) =>
      request.copies.some(
        (copy) =>
          copy.name !== undefined && cannotBeListed(copy.thing) && !request.unlisted.includes(copy),
      ) && [request.top],
  },
  {
    reason: '-r keeps times, so that a second run can pass over what has arrived.',
    adjust: ({ program, flags }) => program === 'rsync' && flags.push('--times'),
  },

  // Links and patterns.
  {
    reason: '-a passes over a link that is absolute or leads out of its tree.',
    adjust: (call, { request }) =>
      call.exclude.unshift(
        ...request.passedOver
          // A link in two overlapping sources is copied if it stays inside either.
          .filter(({ to }) => !targetsOf(request.copies).includes(to))
          .map(({ name }) => `/${name}`),
      ),
  },
  {
    reason: "A link that is a tree's only source is followed, as it has no tree to stay in.",
    adjust(call, { request: { sources } }) {
      const [{ word, thing, entry, path }] = sources;
      if (call.program !== 'rsync' || sources.length > 1 || entry === path) return;
      call.flags.push(isDirectory(thing) ? '--relative' : '--copy-links');
      if (isDirectory(thing)) call.sources = [{ word: `${parentOf(entry)}/./${lastOf(word)}/` }];
    },
  },
  {
    reason:
      'A file is written through a link that leads nowhere yet, as POSIX says and GNU cp does not.',
    adjust: ({ program, variables }) => program === 'cp' && variables.push('POSIXLY_CORRECT=1'),
  },
  {
    reason: 'In a pattern, braces expand, /**/ also matches one slash, and ./ anchors as / does.',
    adjust: (call) => (call.exclude = call.exclude.flatMap(inRsyncTerms)),
  },
  {
    reason:
      'mv does not put a link in the place of anything that it leads to, which would be lost.',
    failing({ before, command, request }) {
      const leadsTo = ({ links, path }, to) => before.has(to) && [...links, path].includes(to);
      return (
        command.verb === 'mv' &&
        bothNamesOf(
          request.copies.filter(
            ({ from, to }) => from !== to && leadsTo(resolve(before, from), to),
          ),
        )
      );
    },
  },
  {
    reason:
      'mv does not replace a link that leads round in a circle, as it cannot tell that it is no directory.',
    mayRefuse: (round) =>
      round.command.verb === 'mv' && destinationOf(round).isCircular && ['failed'],
  },
  {
    reason:
      'A daemon does not move an absolute link, which it cannot show to stay in what it serves.',
    failing(round) {
      const { command, route, request } = round;
      const isAbsoluteLink = (thing) => isLink(thing) && thing.target.startsWith('/');
      return (
        command.verb === 'mv' &&
        route.server === 'daemon' &&
        bothNamesOf(request.copies.filter(({ from }) => holds(round, from, isAbsoluteLink)))
      );
    },
    // The daemon cannot see a link in a directory that it cannot list.
    open: (round) =>
      round.command.verb === 'mv' &&
      bothNamesOf(
        round.request.copies.filter(
          ({ from }) => holds(round, from, cannotBeListed) && holds(round, from, isLink),
        ),
      ),
  },
  {
    reason: 'mv replaces no directory, where coreutils replaces an empty one.',
    failing: ({ before, command, request }) =>
      command.verb === 'mv' &&
      bothNamesOf(
        request.copies.filter(
          ({ to }) => isDirectory(before.get(to)) && childrenOf(before, to).length === 0,
        ),
      ),
  },

  // Rights.
  {
    reason: 'A read-only file is not moved or taken away, and a move does not replace one.',
    failing: ({ before, command, request }) =>
      (command.verb === 'mv' || command.options.remove) &&
      bothNamesOf(
        request.copies.filter(({ source, to }) =>
          [source.entry, to].some((path) => isReadOnlyFile(before.get(path))),
        ),
      ),
  },
  {
    reason: 'rm leaves a read-only file, where coreutils would ask at a terminal.',
    failing: ({ before, command, request }) =>
      command.verb === 'rm' &&
      request.removals
        .flatMap((top) => pathsWithin(before, top))
        .filter((path) => isReadOnlyFile(before.get(path))),
  },
  {
    reason: 'A tree replaces or deletes a read-only file only with -a, and never at a daemon.',
    failing(round) {
      const { before, command, request, route } = round;
      const isAtDaemon = command.verb === 'put' && route.server === 'daemon';
      if (!isTree(command) || (command.options.archive && !isAtDaemon)) return [];
      const needsNewMode = ({ to, thing }) =>
        command.options.archive &&
        isReadOnlyFile(before.get(to)) &&
        before.get(to).mode !== thing.mode;
      return [
        ...replacedNames(round).filter((top) => holds(round, top, isReadOnlyFile)),
        ...extrasToDelete(round).filter((path) => isReadOnlyFile(before.get(path))),
        ...targetsOf(request.copies.filter(needsNewMode)),
      ];
    },
  },
  {
    reason:
      'Without -a, nothing in a read-only directory changes, though cp or rsync would manage it.',
    failing(round) {
      const { before, command } = round;
      if (!isTransfer(command) || command.options.archive) return [];
      const isLocked = (path) => isReadOnlyDirectory(before.get(parentOf(path)));
      const copies = changes(round).filter(
        ({ to }) => isLocked(to) || holds(round, to, (_, path) => isLocked(path)),
      );
      return [
        ...(isTree(command) ? targetsOf(copies) : bothNamesOf(copies)),
        ...extrasToDelete(round).filter(isLocked),
      ];
    },
    // A directory that cannot itself be deleted may still be emptied.
    accepts: ({ path, found }, { before, request, mayStay }) =>
      !found &&
      !mayStay.includes(path) &&
      !isReadOnlyFile(before.get(path)) &&
      !isReadOnlyDirectory(before.get(parentOf(path))) &&
      [path, parentOf(path)].every((one) => request.extras.includes(one)),
  },
  {
    reason:
      'A directory at the destination that cannot be listed is a failure, even if it is writable.',
    open: ({ before, command, request }) =>
      isTree(command) &&
      [request.top, ...targetsOf(request.copies), ...request.extras].filter((path) =>
        cannotBeListed(before.get(path)),
      ),
  },

  {
    reason: 'A directory in the way stays if one inside it cannot be listed, even an empty one.',
    failing: (round) =>
      isTree(round.command) &&
      round.request.copies
        .filter(({ to, thing }) => !isDirectory(thing) && holds(round, to, cannotBeListed))
        .map(({ to }) => to),
  },
  {
    reason: '-a empties a read-only directory that is in the way, where rsync may fail.',
    open: (round) =>
      round.command.options.archive &&
      round.twin.hasFailed &&
      fullDirectoriesInTheWay(round).filter((top) => holds(round, top, isReadOnlyDirectory)),
  },

  // Deleting and replacing.
  {
    reason:
      '--delete removes nothing, not even a full directory in the way, once a copy has failed.',
    // rsync stops deleting after some failures and not others, so the twin deletes last and always.
    adjust: ({ flags }, { command }) =>
      command.options.delete && flags.push('--delete-after', '--ignore-errors'),
    kept(round) {
      const { command, request, after } = round;
      if (!command.options.delete) return [];
      const hasFailed =
        request.unlisted.length > 0 ||
        request.copies.some(({ to, thing }) => !holdsSame(after.get(to), thing));
      const deletesNothing = request.isImpossible || (hasFailed && !command.options.ignoreErrors);
      return deletesNothing && [...request.extras, ...fullDirectoriesInTheWay(round)];
    },
  },
  {
    reason: '--delete holds back if the copy has replaced a link through which a source was named.',
    open: (round) => replacesWayToSource(round) && [round.request.top],
    outcomes: (round) => replacesWayToSource(round) && ['status 75'],
  },
  {
    reason: '--ignore-errors deletes nothing in a directory whose source could not be listed.',
    kept: ({ before, command, request }) =>
      [...request.extras, ...fullDirectoriesInTheWay({ before, command, request })].filter((path) =>
        request.unlisted.some(({ to }) => isWithin(path, to)),
      ),
  },
  {
    reason:
      'A thing in the way stays unless its replacement is whole, where rsync removes it first.',
    failing(round) {
      const { copies, unlisted } = round.request;
      const broken = [
        ...unlisted,
        ...copies.filter(({ thing }) => isFile(thing) && isUnreadable(thing)),
      ];
      return (
        isTree(round.command) &&
        replacedNames(round).filter((top) => broken.some(({ to }) => isWithin(to, top)))
      );
    },
  },
  {
    reason: 'An excluded thing is never replaced, nor is a directory that holds one.',
    failing: (round) =>
      replacedNames(round).filter((top) =>
        round.request.excluded.some((path) => isWithin(path, top)),
      ),
  },
  {
    reason: 'A source that lies inside the destination is neither deleted nor overwritten.',
    kept: sourcesInDestination,
    // Even a directory that has nothing to add is refused, if its copy would be such a source.
    outcomes: ({ request: { sources, copies, top } }) =>
      sources.some(({ path }) => top && isBelow(path, top) && targetsOf(copies).includes(path)) && [
        'failed',
      ],
    // Where rsync has destroyed the source before reading it, what it left shows nothing.
    open: (round) =>
      round.twin.hasFailed && sourcesInDestination(round).length > 0 && [round.request.top],
    failing: (round) =>
      targetsOf(changes(round)).filter((to) =>
        sourcesInDestination(round).some((path) => isWithin(to, path) || isWithin(path, to)),
      ),
  },
];
