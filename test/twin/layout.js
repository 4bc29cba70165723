/**
 * A directory's contents as plain data: a Map from each path to its thing, parents first. A thing is
 * a file `{ kind, content, isLarge, mode, time }`, a directory `{ kind, mode }` or a link
 * `{ kind, target }`. An absolute target counts from the top of the layout.
 */
import * as fs from 'node:fs';
import { join } from 'node:path';

/** A file's time is in seconds after this one. A file that has just been written has no time. */
const EPOCH = 1e9;
const LATEST_TIME = 1e6;
/** Too much for a bundle. */
const PADDING = '.'.repeat(70_000);

export const isFile = (thing) => thing?.kind === 'file';
export const isDirectory = (thing) => thing?.kind === 'directory';
export const isLink = (thing) => thing?.kind === 'link';
export const isReadOnlyFile = (thing) => isFile(thing) && !(thing.mode & 0o200);
export const cannotBeListed = (thing) => isDirectory(thing) && (thing.mode & 0o500) !== 0o500;

/** Whether two things hold the same, whatever their modes and times. */
export function holdsSame(one, other) {
  return ['kind', 'content', 'isLarge', 'target'].every((key) => one?.[key] === other?.[key]);
}

export function describe(thing) {
  if (!thing) return 'nothing';
  if (isLink(thing)) return `link to ${thing.target}`;
  const mode = `mode ${thing.mode.toString(8)}`;
  if (!isFile(thing)) return `${thing.kind}, ${mode}`;
  const size = thing.isLarge ? 'large ' : '';
  return `${size}file "${thing.content.slice(0, 40)}", ${mode}, time ${thing.time ?? 'now'}`;
}

export function writeLayout(top, layout) {
  fs.mkdirSync(top, { recursive: true });
  for (const [name, thing] of layout) {
    const path = join(top, name);
    if (isDirectory(thing)) fs.mkdirSync(path);
    else if (isLink(thing)) fs.symlinkSync(thing.target.replace(/^\//, `${top}/`), path);
    else {
      fs.writeFileSync(path, thing.content + (thing.isLarge ? PADDING : ''));
      fs.utimesSync(path, EPOCH, EPOCH + thing.time);
    }
  }
  for (const [name, { mode }] of [...layout].reverse())
    if (mode !== undefined) fs.chmodSync(join(top, name), mode);
}

function readThing(top, path) {
  const stats = fs.lstatSync(path);
  if (stats.isSymbolicLink())
    return { kind: 'link', target: fs.readlinkSync(path).replace(top, '') };
  const mode = stats.mode & 0o7777;
  fs.chmodSync(path, 0o700);
  if (stats.isDirectory()) return { kind: 'directory', mode };
  if (!stats.isFile()) return { kind: 'special file', mode };
  const text = fs.readFileSync(path, 'latin1');
  const isLarge = text.endsWith(PADDING);
  const content = isLarge ? text.slice(0, -PADDING.length) : text;
  const time = Math.round(stats.mtimeMs / 1000) - EPOCH;
  return { kind: 'file', content, isLarge, mode, time: time <= LATEST_TIME ? time : undefined };
}

/** Reads a directory, without niftp's own files, and then removes it. */
export function takeLayout(top) {
  const layout = new Map();
  function visit(above) {
    for (const last of fs.readdirSync(join(top, above)).sort()) {
      const name = join(above, last);
      const thing = readThing(top, join(top, name));
      if (!/(^|\/)\.niftp/.test(name)) layout.set(name, thing);
      if (isDirectory(thing)) visit(name);
    }
  }
  visit('');
  fs.rmSync(top, { recursive: true, maxRetries: 5 });
  return layout;
}
