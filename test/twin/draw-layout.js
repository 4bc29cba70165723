/** Draws the files of a round. There are few names, so that they often clash. */
import { posix } from 'node:path';
import { isDirectory, isFile } from './layout.js';
import { childrenOf, lastOf, parentOf, pathsWithin, resolve } from './paths.js';

const NAMES = ['a', 'a', 'a', 'b', 'b', 'b', 'c', 'c', 'a.o', 'b.o', '.h'];
const DEEPEST = 4;
const USUAL_MODES = { file: [0o644, 0o644, 0o600, 0o755], directory: [0o755, 0o755, 0o700] };
/** Read-only, and unreadable. The names in a directory of mode 600 can be read, but no more. */
const CLOSED_MODES = { file: [0o444, 0o200], directory: [0o555, 0o555, 0o300, 0o300, 0o600] };

export const drawName = (random) => random.pick(NAMES);

class LayoutDrawer {
  layout = new Map();
  #files = 0;

  constructor(random) {
    this.random = random;
    // Many rounds have no closed thing or no link, since a command that fails shows less.
    this.closedShare = random.pick([0, 0, 0.06, 0.2]);
    this.linkWeight = random.pick([0, 1, 1, 3]);
  }

  #mode(kind) {
    const modes = this.random.chance(this.closedShare) ? CLOSED_MODES : USUAL_MODES;
    return this.random.pick(modes[kind]);
  }

  /** No two files have the same content or time. */
  #addFile(path) {
    const time = ++this.#files * 10;
    const [content, isLarge] = [`content ${this.#files}`, this.random.chance(0.03)];
    this.layout.set(path, { kind: 'file', content, isLarge, mode: this.#mode('file'), time });
  }

  #addThing(path) {
    const depth = path.split('/').length - 1;
    const kind = this.random.weighted([
      [5, 'file'],
      [depth < DEEPEST ? 8 / depth : 0, 'directory'],
      [this.linkWeight, 'link'],
    ]);
    if (kind === 'file') return this.#addFile(path);
    if (kind === 'link') return void this.layout.set(path, { kind, target: 'missing' });
    this.layout.set(path, { kind, mode: this.#mode(kind) });
    this.fill(path, this.random.pick([0, 1, 2, 2, 3, 4]));
  }

  fill(directory, count) {
    for (let made = 0; made < count; made++) {
      const path = `${directory}/${drawName(this.random)}`;
      if (!this.layout.has(path)) this.#addThing(path);
    }
  }

  /** Fills a directory as if it were an old copy of another. Only here do two files hold the same. */
  imitate(original, directory) {
    for (const child of childrenOf(this.layout, original)) {
      const [thing, path] = [this.layout.get(child), `${directory}/${lastOf(child)}`];
      if (this.random.chance(0.15)) continue;
      if (this.random.chance(0.2)) this.#addThing(path);
      else if (isFile(thing) && this.random.chance(0.6)) this.#addFile(path);
      else this.layout.set(path, { ...thing });
      if (isDirectory(thing) && isDirectory(this.layout.get(path)))
        if (childrenOf(this.layout, path).length === 0) this.imitate(child, path);
    }
    this.fill(directory, this.random.between(0, 2));
  }

  /** This comes last, so that a link can lead to anything at its own end. */
  aimLinks() {
    const { layout, random } = this;
    const links = [...layout].filter(([, { kind }]) => kind === 'link');
    for (const [path, link] of links) {
      const near = random.chance(0.5) ? parentOf(path) : path.split('/')[0];
      const aim = random.pick(pathsWithin(layout, near));
      link.target = random.weighted([
        [8, posix.relative(`/${parentOf(path)}`, `/${aim}`) || '.'],
        [1, `/${aim}`],
        [1, drawName(random)],
      ]);
    }
    for (const [path, link] of links) if (resolve(layout, path).isOutside) link.target = 'missing';
  }
}

/** Gives a layout with a directory for each end. The ends may be one directory. */
export function drawLayout(random, { from, to }) {
  const drawer = new LayoutDrawer(random);
  for (const end of [from, to]) drawer.layout.set(end, { kind: 'directory', mode: 0o755 });
  drawer.fill(from, random.between(3, 6));
  if (to !== from && random.chance(0.6)) drawer.imitate(from, to);
  else drawer.fill(to, random.between(2, 5));
  drawer.aimLinks();
  return drawer.layout;
}
