/** What a word names in a layout. The top of a layout is the empty path. */
import { isDirectory, isLink } from './layout.js';

const MOST_LINKS = 40;

export const parentOf = (path) => path.slice(0, Math.max(0, path.lastIndexOf('/')));
export const lastOf = (word) => word.replace(/\/+$/, '').split('/').at(-1);
export const below = (above, name) => (above && name ? `${above}/${name}` : above || name);
export const isWithin = (path, top) => top === '' || `${path}/`.startsWith(`${top}/`);
export const isBelow = (path, top) => path !== top && isWithin(path, top);
export const pathsWithin = (layout, top) => [...layout.keys()].filter((one) => isWithin(one, top));
export const childrenOf = (layout, top) =>
  [...layout.keys()].filter((path) => parentOf(path) === top);

/** Whether the word's form says that it is a directory. */
export const endsAsDirectory = (word) => /(^|\/)\.{0,2}$/.test(word);

/**
 * Resolves a word as the system does. Gives the `path`, the `thing` there if there is one, and the
 * `links` on the way. There is no path if the word cannot name anything, even something new.
 */
export function resolve(layout, word, { follows = true } = {}) {
  const rest = word.split('/');
  const links = [];
  let path = '';
  while (rest.length > 0) {
    const part = rest.shift();
    const here = layout.get(path);
    if (part === '' && !here) continue;
    if (path !== '' && !isDirectory(here)) return { links };
    if (part === '') continue;
    if (here && !(here.mode & 0o100)) return { links };
    if (part === '..' && path === '') return { links, isOutside: true };
    if (part !== '.') path = part === '..' ? parentOf(path) : below(path, part);
    const thing = layout.get(path);
    if (isLink(thing) && (follows || rest.length > 0)) {
      if (links.push(path) > MOST_LINKS) return { links, isCircular: true };
      path = thing.target.startsWith('/') ? '' : parentOf(path);
      rest.unshift(...thing.target.split('/'));
    }
  }
  return { path, thing: layout.get(path), links, isOutside: path === '' };
}

export const isPattern = (word) => /[*?]/.test(word);

/** The words that a shell would make of a pattern, and the directories that it looked in. */
export function expand(layout, pattern) {
  const parts = pattern.split('/');
  const firstWild = parts.findIndex(isPattern);
  const visited = [];
  let words = [''];
  for (const [index, part] of parts.entries()) {
    const source = part.replaceAll('.', '\\.').replaceAll('?', '.').replace(/\*+/g, '.*');
    const matcher = new RegExp(`^${part.startsWith('.') ? '' : '(?!\\.)'}${source}$`);
    words = words.flatMap((word) => {
      const { path, thing } = resolve(layout, word);
      if (isDirectory(thing) && index >= firstWild) visited.push(thing);
      if (!isPattern(part)) return [word ? `${word}/${part}` : part];
      if (!isDirectory(thing)) return [];
      const names = thing.mode & 0o400 ? childrenOf(layout, path).map(lastOf).sort() : [];
      return names.filter((name) => matcher.test(name)).map((name) => below(word, name));
    });
  }
  return {
    words: words.filter((word) => resolve(layout, word, { follows: false }).thing),
    visited,
  };
}
