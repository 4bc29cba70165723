/**
 * Draws a round from its seed: `{ seed, before, command, route }`. A command is `{ verb, sources,
 * destination, options, from, to }`, where `from` and `to` are the directories in which the sources
 * and the destination are named. The options have the command line's names, in camel case.
 */
import { posix } from 'node:path';
import { drawLayout, drawName } from './draw-layout.js';
import { isDirectory, isFile, isLink } from './layout.js';
import { isBelow, isWithin, lastOf, parentOf, pathsWithin, resolve } from './paths.js';
import { Random } from './random.js';
import { ROUTES } from './routes.js';

const isAnything = () => true;

/** Draws the words that name things at one end. */
class End {
  constructor(random, layout, top) {
    Object.assign(this, { random, layout, top });
  }

  #names(isWanted) {
    return pathsWithin(this.layout, this.top)
      .filter((path) => path !== this.top && isWanted(this.layout.get(path), path))
      .map((path) => path.slice(this.top.length + 1));
  }

  /** A name that may be new, in a directory that usually exists. */
  fresh() {
    const above = this.random.pick(['.', ...this.#names(isDirectory)]);
    const last = this.random.weighted([
      [6, 'new'],
      [3, drawName(this.random)],
      [1, 'new/deep'],
    ]);
    return posix.join(above, last);
  }

  /** Usually a thing of the wanted kind, and sometimes any other, or nothing. */
  name(isWanted = isAnything, otherwise) {
    if (this.random.chance(0.02)) return this.fresh();
    const names = this.#names(this.random.chance(0.95) ? isWanted : isAnything);
    return this.random.pick(names) ?? otherwise ?? this.fresh();
  }

  /** Usually near the top, where there is more in it. */
  directory() {
    if (this.random.chance(0.15)) return '.';
    const isShallow = this.random.chance(0.6);
    return this.name(
      (thing, path) =>
        isDirectory(resolve(this.layout, path).thing) &&
        (!isShallow || parentOf(path) === this.top),
      '.',
    );
  }

  /** Names that mostly differ in their last parts, but now and then share one. */
  names(least, most, isWanted) {
    const names = [];
    for (let count = this.random.between(least, most); count > 0; count--) {
      const isRival = names.length > 0 && this.random.chance(0.2);
      const isTaken = (path) => names.some((name) => lastOf(name) === lastOf(path));
      names.push(
        this.name((thing, path) => isWanted(thing) && isTaken(path) === isRival, names[0]),
      );
    }
    return names;
  }

  /** Sometimes gives another way to say the name, such as `link/../name`. */
  respelt(name) {
    if (!this.random.chance(0.1)) return name;
    const through = this.random.pick(this.#names(this.random.chance(0.8) ? isLink : isDirectory));
    if (!through) return `./${name}`;
    const { path } = resolve(this.layout, `${this.top}/${through}/..`);
    if (path === undefined) return `${through}/../${name}`;
    if (!isWithin(path, this.top)) return name;
    const rest = posix.relative(`/${path}`, `/${this.top}/${name}`);
    return `${through}/..${rest && '/'}${rest}${rest && name.endsWith('/') ? '/' : ''}`;
  }

  /** The things in a directory at any depth, each with its path from there. */
  contentsOf(name) {
    const top = resolve(this.layout, `${this.top}/${name}`).path;
    return [...this.layout]
      .filter(([path]) => top && isBelow(path, top))
      .map(([path, thing]) => ({ name: path.slice(top.length + 1), thing }));
  }

  pattern() {
    const parts = this.name(isFile).split('/');
    if (parts.length > 1 && this.random.chance(0.3)) parts[parts.length - 2] = '*';
    if (!parts.includes('*') || this.random.chance(0.4))
      parts[parts.length - 1] = this.random.pick(['*', '*', '*', '?', 'a*', '*.o', '.*']);
    return parts.join('/');
  }
}

/** Makes a pattern out of a path that exists, so that it often matches something. */
function drawExclusion(random, names) {
  const deep = names.filter((name) => name.split('/').length > 2);
  const parts = (random.pick(random.chance(0.6) && deep.length > 0 ? deep : names) ?? 'a').split(
    '/',
  );
  const [first, last] = [random.chance(0.7) ? parts[0] : random.pick(parts), parts.at(-1)];
  const tail = parts.slice(-random.between(1, parts.length)).join('/');
  const besideStars = [`${first}/**${last.slice(-2)}`, `${first}**${last}`, `/${first}**${last}`];
  const pattern = random.weighted([
    [3, random.pick([last, tail, '*.o', '?', '[ab]', '.*', `${first}/*`])],
    [2, random.pick([`${first}/`, `${last}/`, `${tail}/`, '*/'])],
    [2, random.pick([`/${tail}`, `/${first}/`, `./${tail}`, `/*/${last}`])],
    [5, random.pick([...besideStars, `${first}/**.o`, `**${first}/${last}`, `/**${last}`])],
    [2, random.pick([`**/${last}`, `${first}/**`, `${first}/**/${last}`])],
    [2, random.pick([`${first}/***`, `/${first}/***`, `${last}/***`])],
    [0.5, `{${first},${last}}`],
  ]);
  return random.pick(['', '', '', '', '', '- ', '+ ']) + pattern;
}

const withSlash = (random, probability, word) => (random.chance(probability) ? `${word}/` : word);

function drawTree(random, from, to) {
  const verb = random.pick(['put', 'get']);
  const drawSource = () =>
    random.weighted([
      [12, () => withSlash(random, 0.6, from.directory())],
      [2, () => from.name()],
      [verb === 'get' ? 1 : 0, () => from.pattern()],
    ])();
  const sources = random.several(1, random.chance(0.25) ? 3 : 1, drawSource);
  // Where the destination imitates the source, this is the place at which most names meet.
  const counterpart = sources[0].endsWith('/') ? sources[0].slice(0, -1) : parentOf(sources[0]);
  const isThere = isDirectory(resolve(to.layout, `${to.top}/${counterpart}`).thing);
  const destination = random.weighted([
    [from.top !== to.top && isThere ? 12 : 0, () => counterpart || '.'],
    [from.top === to.top && isThere ? 4 : 0, () => parentOf(counterpart) || '.'],
    [4, () => to.directory()],
    [1, () => to.fresh()],
  ])();
  const options = { [random.chance(0.7) ? 'archive' : 'recursive']: true };
  if (random.chance(0.6)) options.delete = true;
  if (options.delete && random.chance(0.2)) options.ignoreErrors = true;
  const inSource = from.contentsOf(sources[0]);
  if (random.chance(0.45)) {
    const above = sources[0].endsWith('/') ? '' : lastOf(sources[0]);
    const names = [
      ...inSource.map(({ name }) => posix.join(above, name)),
      ...to.contentsOf(destination).map(({ name }) => name),
    ];
    options.exclude = random.several(1, 3, () => drawExclusion(random, names));
  }
  // What may be deleted or replaced is most in doubt when one copy fails among others that succeed.
  const file = random.pick(inSource.map(({ thing }) => thing).filter(isFile));
  if (file && random.chance(0.2)) file.mode = 0o200;
  return { verb, sources, destination: withSlash(random, 0.3, destination), options };
}

function drawFiles(random, from, to) {
  const verb = random.pick(['put', 'get', 'get']);
  const isSingle = random.chance(0.35);
  const isFileOrLink = (thing) => !isDirectory(thing);
  const sources = isSingle ? [from.name(isFileOrLink)] : from.names(2, 4, isFileOrLink);
  if (verb === 'get' && !isSingle && random.chance(0.4))
    sources.splice(0, random.pick([1, 4, 4]), from.pattern());
  const destination =
    isSingle && random.chance(0.7)
      ? random.pick([to.name(isFileOrLink), to.name(isFileOrLink), to.fresh()])
      : withSlash(random, 0.85, to.directory());
  const options = {};
  if (verb === 'get' && random.chance(0.5)) options.remove = true;
  else if (random.chance(0.15)) options.preserve = true;
  return { verb, sources, destination, options };
}

function drawMove(random, end) {
  const sources = end.names(1, random.chance(0.5) ? 3 : 1, isAnything);
  const chain = resolve(end.layout, `${end.top}/${sources[0]}`);
  const onChain = [...chain.links.slice(1), chain.path].filter((path) => path?.includes('/'));
  const isSingle = sources.length === 1;
  const destination = random.weighted([
    [4, () => withSlash(random, 0.5, end.directory())],
    [isSingle ? 4 : 0.2, () => end.name()],
    [isSingle ? 2 : 0.2, () => withSlash(random, 0.1, end.fresh())],
    [
      chain.links.length > 0 && onChain.length > 0 ? 5 : 0,
      () => random.pick(onChain).slice(end.top.length + 1),
    ],
  ])();
  const slashed = sources.map((word) => withSlash(random, 0.05, word));
  return { verb: 'mv', sources: slashed, destination, options: {} };
}

function drawRemoval(random, end) {
  const ending = () => (random.chance(0.12) ? random.pick(['/', '/', '/.']) : '');
  const sources = random.several(1, random.chance(0.4) ? 3 : 1, () => end.name() + ending());
  return { verb: 'rm', sources, options: random.chance(0.7) ? { recursive: true } : {} };
}

function drawCommandAndLayout(random) {
  const [draw, hasTwoEnds] = random.weighted([
    [46, [drawTree, true]],
    [7, [drawTree, false]],
    [22, [drawFiles, true]],
    [3, [drawFiles, false]],
    [15, [drawMove, false]],
    [7, [drawRemoval, false]],
  ]);
  const ends = hasTwoEnds ? { from: 'from', to: 'to' } : { from: 'top', to: 'top' };
  const before = drawLayout(random, ends);
  const [from, to] = [ends.from, ends.to].map((top) => new End(random, before, top));
  const command = { ...draw(random, from, to), ...ends };
  command.sources = command.sources.map((word) => from.respelt(word));
  command.destination &&= to.respelt(command.destination);
  if (random.chance(0.02)) {
    if (command.destination && random.chance(0.5)) command.destination = '';
    else command.sources[random.between(0, command.sources.length - 1)] = '';
  }
  return { before, command };
}

/** No word may lead out of the layout, even if a faulty niftp resolves `..` by its text. */
export function staysInside({ before, command: { from, to, sources, destination = '' } }) {
  const words = [...sources.map((word) => `${from}/${word}`), `${to}/${destination}`];
  return words
    .flatMap((word) => [word, posix.normalize(word)])
    .every((word) => /^(from|to|top)\b/.test(word) && !resolve(before, word).isOutside);
}

export function drawRound(seed) {
  const random = new Random(seed);
  let drawn;
  do drawn = drawCommandAndLayout(random);
  while (!staysInside(drawn));
  const { before, command } = drawn;
  if (['put', 'get'].includes(command.verb) && random.chance(0.25)) command.options.verify = true;
  const routes = ROUTES.filter((route) => route.canSay(command));
  const route = random.weighted(routes.map((one) => [one.weight, one]));
  return { seed, before, command, route };
}
