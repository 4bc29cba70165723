/** A directory's contents as plain data, to write before a command and to compare after it. */
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';

/** A string is a file with that text. */
export type Thing = string | { text?: string; target?: string; mode?: number };
/** By path. The directories above each name are implied. */
export type Layout = Record<string, Thing>;
/** Each replaces the name and all that is below it. */
export type Changes = Record<string, Thing | typeof GONE>;

export const GONE = null;
export const directory = (mode?: number): Thing => ({ mode });
export const link = (target: string): Thing => ({ target });
export const readOnly = (text: string): Thing => ({ text, mode: 0o444 });
export const unreadable = (text: string): Thing => ({ text, mode: 0o200 });

const partsOf = (thing: Thing) => (typeof thing === 'string' ? { text: thing } : thing);
const isDirectory = (thing: Thing) => (partsOf(thing).text ?? partsOf(thing).target) === undefined;

function directoriesAbove(name: string): string[] {
  return name.includes('/') ? [...directoriesAbove(dirname(name)), dirname(name)] : [];
}

/** Names every directory too, parents first. */
export function withChanges(layout: Layout, changes: Changes = {}) {
  const result = new Map<string, Thing>();
  const add = (name: string, thing: Thing) => {
    for (const above of directoriesAbove(name))
      if (!isDirectory(result.get(above) ?? '')) result.set(above, directory());
    result.set(name, thing);
  };
  for (const [name, thing] of Object.entries(layout)) add(name, thing);
  for (const [name, thing] of Object.entries(changes)) {
    for (const old of result.keys()) if (`${old}/`.startsWith(`${name}/`)) result.delete(old);
    if (thing !== GONE) add(name, thing);
  }
  return result;
}

export function writeLayout(top: string, layout: Layout, owner?: number) {
  const things = [...withChanges(layout)].map(([name, thing]) => ({
    path: join(top, name),
    ...partsOf(thing),
  }));
  for (const { path, text, target } of things) {
    if (target !== undefined) fs.symlinkSync(target, path);
    else if (text !== undefined) fs.writeFileSync(path, text);
    else fs.mkdirSync(path);
  }
  for (const [index, { path, mode }] of things.reverse().entries()) {
    // No two files have the same time, so a tree's copy never takes one for another.
    fs.lutimesSync(path, 1e9, 1e9 + index * 10);
    if (owner !== undefined) fs.lchownSync(path, owner, owner);
    if (mode !== undefined) fs.chmodSync(path, mode);
  }
}

/** The mode is shown only where it keeps the owner from reading or writing. */
function describe(thing: Thing) {
  const { text, target, mode = 0o600 } = partsOf(thing);
  if (target !== undefined) return `link to ${target}`;
  const rights = (mode & 0o600) === 0o600 ? '' : ` (mode ${(mode & 0o777).toString(8)})`;
  return (text === undefined ? 'directory' : `file "${text}"`) + rights;
}

/** What `readLayout` should give. */
export function described(layout: Layout, changes?: Changes) {
  const things = [...withChanges(layout, changes)];
  return Object.fromEntries(things.map(([name, thing]) => [name, describe(thing)]));
}

/** Leaves out niftp's own state. It opens up what is closed, in order to read it and later remove it. */
export function readLayout(top: string, above = ''): Record<string, string> {
  const found: Record<string, string> = {};
  for (const last of fs.readdirSync(join(top, above))) {
    if (last.startsWith('.niftp')) continue;
    const name = join(above, last);
    const path = join(top, name);
    const stats = fs.lstatSync(path);
    if (stats.isSymbolicLink()) {
      found[name] = describe(link(fs.readlinkSync(path)));
      continue;
    }
    if ((stats.mode & 0o600) !== 0o600) fs.chmodSync(path, 0o700);
    const text = stats.isFile() ? fs.readFileSync(path, 'utf8') : undefined;
    found[name] = describe({ text, mode: stats.mode });
    if (stats.isDirectory()) Object.assign(found, readLayout(top, name));
  }
  return found;
}
