/**
 * The rules about a command's words that need no look at either end. Every route applies them before
 * it does anything, and the queue before it stores anything.
 */
import { basename } from 'node:path';
import { usage, type NiftpError } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { isRemote, namesNoFile, parseLocation } from '../../transport/address.js';
import type { Output } from '../options/types.js';
import { byHost } from '../route.js';

/** A command as it was typed. The words for the server's end are URLs. */
export interface Operands {
  verb: 'put' | 'get' | 'move';
  sources: string[];
  destination: Output;
  isTree?: boolean;
  kinship?: string | undefined;
}

/** An unset shell variable gives an empty word, which must not be taken for the current directory. */
export function checkNotEmpty(words: unknown[]): void {
  if (words.includes(''))
    throw usage('one of the names is empty; for the current directory, write a dot');
}

/** Throws if two different sources would get one name, since the second would overwrite the first. */
export function checkDistinct(sourcesAndNames: Iterable<[source: string, name: string]>): void {
  const sourceOf = new Map<string, string>();
  for (const [source, name] of sourcesAndNames) {
    const earlier = sourceOf.get(name) ?? source;
    if (withoutDots(earlier) !== withoutDots(source)) throw sameName(earlier, source);
    sourceOf.set(name, source);
  }
}

/**
 * Two spellings of a name are the same source if this makes them equal. It leaves `..` alone, because
 * only the end that has the file can tell where that leads.
 */
export function withoutDots(name: string): string {
  return name.replace(/(^|\/)(\.\/+)+/g, '$1');
}

/** Drops the later mentions of a source that is named more than once. */
export function eachOnce<Source>(
  sources: Source[],
  nameOf: (source: Source) => string = String,
): Source[] {
  const seen = new Set<string>();
  return sources.filter((source) => {
    const name = withoutDots(nameOf(source));
    return !seen.has(name) && seen.add(name);
  });
}

export function eachUrlOnce(urls: string[]): string[] {
  return eachOnce(urls, (url) => {
    const { path, ...server } = parseLocation(url);
    return `${JSON.stringify(server)}/${path}`;
  });
}

/** Refuses the top of what is served, as `rm -r "niftp://host/$UNSET"` gives, and `.` and `..`. */
export function checkRemovable(url: string): void {
  const { path } = parseLocation(url);
  if (/^\.{0,2}$/.test(basename(path)))
    throw usage(
      `cannot remove ${path || url}: that could be everything; end the name with what is to go`,
    );
}

export function sameName(one: string, other: string): NiftpError {
  return usage(`${one} and ${other} would get the same name; give each a command of its own`);
}

export function checkOperands({ verb, sources, destination, isTree, kinship }: Operands): void {
  checkNotEmpty([...sources, destination]);
  if (isTree && sources.length === 0) throw usage('a tree needs at least one source');
  // Directories of one name merge, so only the listing of a tree can show a clash.
  if (isTree) return;
  if (verb === 'get') return checkGet(sources, destination, kinship);
  const url = typeof destination === 'string' ? destination : '';
  if (verb === 'move') return checkMove(sources, url);
  const { endpoint, path } = parseLocation(url);
  if (sources.length > 1 && !namesNoFile(path) && endpoint.kind !== 'ssh')
    throw usage('several files need a URL that ends in a slash');
  checkDistinct(sources.map((source) => [source, withKinship(basename(source), kinship)]));
}

function checkGet(urls: string[], output: Output, kinship: string | undefined): void {
  const names = eachUrlOnce(urls).map((url): [string, string] => [url, parseLocation(url).path]);
  if (urls.length > 1 && names.some(([, name]) => namesNoFile(name)))
    throw usage('one of the URLs names a directory; -r copies a tree');
  if (typeof output === 'object') return;
  const literal = names.filter(([, name]) => !isPattern(name));
  checkDistinct(literal.map(([url, name]) => [url, withKinship(basename(name), kinship)]));
}

function checkMove(urls: string[], to: string): void {
  const [first = ''] = urls;
  if (isRemote(first) && !isRemote(to))
    throw usage(`the new name must be a URL too, as in ${first.replace(/[^/:]*\/*$/, '')}${to}`);
  if (byHost([...urls, to]).length > 1)
    throw usage(
      'both names must be on one host, for one user, and over ssh both absolute or both not',
    );
  const names = urls.map((url) => parseLocation(url).path);
  checkDistinct(names.map((name) => [name.replace(/\/+$/, ''), basename(name)]));
}

/** Kinship is the file's extension, which the name may or may not have already. */
export function withKinship(name: string, kinship: string | undefined): string {
  return kinship && !name.endsWith(`.${kinship}`) ? `${name}.${kinship}` : name;
}
