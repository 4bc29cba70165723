/** The names in a tree. */
import { basename } from 'node:path';
import { shortHash } from '../../common/bytes.js';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { stepsOf } from '../../store/paths.js';
import { below } from '../below.js';

/** By name, relative to the destination, parents first. */
export type Tree<Entry = TreeEntry> = Map<string, Entry>;

/** One of the sources that the user named. */
export interface Origin {
  /** As the user gave it. */
  path: string;
  /** Of a local source, as it was when it was listed. */
  realPath?: string | undefined;
  /** Its name in the tree. This is empty if only its contents are copied. */
  top: string;
  /** If the path itself is a link, it is not followed: the difference between lstat and stat. */
  isExact?: boolean | undefined;
  /** As in `TreeEntry`. A file has one only if it has been found inside the destination. */
  identity?: string | undefined;
}

export interface SourceEntry extends TreeEntry {
  origin: Origin;
  /** The temporary name under which it is copied, while something else still has its own. */
  stagedAs?: string;
}

export function nameInOrigin({ name, origin: { top } }: SourceEntry): string {
  return top ? name.slice(top.length + 1) : name;
}

export function pathAtSource(entry: SourceEntry): string {
  return below(entry.origin.path, nameInOrigin(entry));
}

export function parentOf(name: string): string {
  return name.slice(0, Math.max(0, name.lastIndexOf('/')));
}

export function joined(above: string, name: string): string {
  return above && name ? `${above}/${name}` : above || name;
}

/** The name, and then each directory above it, short of the top of the tree. */
export function* upwardFrom(name: string): Generator<string> {
  for (let one = name; one !== ''; one = parentOf(one)) yield one;
}

/** In groups of one depth, parents before their children. */
export function byDepth<Named extends { name: string }>(all: Named[]): Named[][] {
  const groups: Named[][] = [];
  for (const one of all) (groups[stepsOf(one.name).length] ??= []).push(one);
  return groups.filter(Boolean);
}

/** In groups that can each be removed at once, children before their parents. */
export function deepestFirst<Entry extends TreeEntry>(entries: Entry[]): Entry[][] {
  const leaves = entries.filter(({ kind }) => kind !== 'directory');
  const directories = byDepth(entries.filter(({ kind }) => kind === 'directory'));
  return [leaves, ...directories.reverse()].filter((group) => group.length > 0);
}

/**
 * The name beside `name` at which its replacement is built. It is always the same, so that a command
 * that is run again goes on with what it had copied. It cannot begin with `.niftp`, since a server
 * lets no client use such a name.
 */
export function stagingNameFor(name: string): string {
  return joined(parentOf(name), `.incoming-${shortHash(basename(name))}.niftp`);
}

export function isUnderStagingName(name: string): boolean {
  return /(^|\/)\.incoming-[\da-f]+\.niftp(\/|$)/.test(name);
}
