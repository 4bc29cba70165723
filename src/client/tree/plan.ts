/** What must be done to make one tree like another. Nothing here touches either. */
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { isSameTime } from '../../store/facts.js';
import { below } from '../below.js';
import type { Exclusion } from './exclude.js';

/** By name, relative to the destination, parents first. */
export type Tree<Entry = TreeEntry> = Map<string, Entry>;

/** One source of a copy: where it lies at its own end, and its name in the tree. */
export interface Origin {
  path: string;
  top: string;
}

export interface SourceEntry extends TreeEntry {
  origin: Origin;
}

export function pathAtSource({ name, origin: { path, top } }: SourceEntry): string {
  return below(path, top ? name.slice(top.length + 1) : name);
}

interface Wishes {
  links: boolean;
  preserve: boolean;
  deletes: boolean;
  /** Text changes its size on the way. */
  comparesSize: boolean;
  isExcluded: Exclusion;
}

export interface Plan {
  /** At the destination, and of another kind than what is to have the name. */
  inTheWay: TreeEntry[];
  /** Those that have to be opened to writing first, since an earlier copy may have closed them. */
  readOnly: TreeEntry[];
  directories: SourceEntry[];
  files: SourceEntry[];
  links: SourceEntry[];
  deletions: TreeEntry[];
  /** Those whose time or permissions must be set at the end. */
  stamps: SourceEntry[];
  passedOver: SourceEntry[];
  unchanged: number;
}

export const parentOf = (name: string): string => name.slice(0, Math.max(0, name.lastIndexOf('/')));

export function planTree(source: Tree<SourceEntry>, destination: Tree, wishes: Wishes): Plan {
  const plan: Plan = {
    inTheWay: [],
    readOnly: [],
    directories: [],
    files: [],
    links: [],
    deletions: [],
    stamps: [],
    passedOver: [],
    unchanged: 0,
  };
  const needsStamp = (entry: TreeEntry, old: TreeEntry | undefined): boolean =>
    (entry.time !== undefined && !isSameTime(entry.time, old?.time)) ||
    (wishes.preserve && entry.bits !== undefined && entry.bits !== old?.bits);
  for (const entry of source.values()) {
    const { kind, name } = entry;
    if (kind === 'other' || (kind === 'link' && !(wishes.links && entry.target))) {
      plan.passedOver.push(entry);
      continue;
    }
    const found = destination.get(name);
    const old = found?.kind === kind ? found : undefined;
    if (found && !old) plan.inTheWay.push(found);
    if (kind === 'directory') {
      if (!old && name !== '') plan.directories.push(entry);
    } else if (!old || !isSameContent(entry, old, wishes)) {
      (kind === 'file' ? plan.files : plan.links).push(entry);
    } else {
      plan.unchanged++;
      if (needsStamp(kind === 'link' ? { ...entry, bits: undefined } : entry, old))
        plan.stamps.push(entry);
    }
  }
  if (wishes.deletes) planDeletions(plan, source, destination, wishes.isExcluded);
  const changes = [plan.inTheWay, plan.directories, plan.files, plan.links, plan.deletions];
  const touched = new Set(changes.flatMap((entries) => entries.map(({ name }) => parentOf(name))));
  for (const entry of source.values()) {
    const { kind, name } = entry;
    if (kind === 'directory' && (touched.has(name) || needsStamp(entry, destination.get(name))))
      plan.stamps.push(entry);
  }
  if (wishes.preserve) {
    const directories = [...touched].map((name) => destination.get(name));
    const files = changes.flat().map(({ name }) => destination.get(name));
    plan.readOnly = [...new Set([...closed(directories, 'directory'), ...closed(files, 'file')])];
  }
  return plan;
}

function closed(entries: (TreeEntry | undefined)[], kind: TreeEntry['kind']): TreeEntry[] {
  return entries.filter(
    (entry): entry is TreeEntry => entry?.kind === kind && !((entry.bits ?? 0o200) & 0o200),
  );
}

function isSameContent(entry: TreeEntry, old: TreeEntry, { comparesSize }: Wishes): boolean {
  if (entry.kind === 'link') return entry.target === old.target;
  return (!comparesSize || entry.size === old.size) && isSameTime(entry.time, old.time);
}

/** What is excluded stays, and so do the directories above it. */
function planDeletions(plan: Plan, source: Tree, destination: Tree, isExcluded: Exclusion): void {
  const doomed = new Map<string, TreeEntry>();
  const cleared = new Set(plan.inTheWay.map(({ name }) => name));
  const spared: string[] = [];
  for (const entry of destination.values()) {
    const { name, kind } = entry;
    const parent = parentOf(name);
    const isInScope =
      source.get(parent)?.kind === 'directory' || doomed.has(parent) || cleared.has(parent);
    if (name === '' || source.has(name) || !isInScope) continue;
    if (isExcluded(name, kind === 'directory') || kind === 'other') spared.push(name);
    else doomed.set(name, entry);
  }
  for (let name of spared) while (doomed.delete((name = parentOf(name))));
  for (const entry of doomed.values()) {
    if (cleared.has(parentOf(entry.name))) cleared.add(entry.name);
    (cleared.has(entry.name) ? plan.inTheWay : plan.deletions).push(entry);
  }
}

/** In groups that can each be done at once, children before their parents. */
export function deepestFirst<Entry extends TreeEntry>(entries: Entry[]): Entry[][] {
  const groups: Entry[][] = [];
  const leaves = entries.filter(({ kind }) => kind !== 'directory');
  for (const entry of entries)
    if (entry.kind === 'directory') (groups[entry.name.split('/').length] ??= []).push(entry);
  return [leaves, ...groups.reverse()].filter((group) => group?.length > 0);
}
