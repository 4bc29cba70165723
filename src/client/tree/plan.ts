/** What must be done to make one tree like another. Nothing here touches either. */
import { basename } from 'node:path';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { isSameTime } from '../../store/facts.js';
import type { Exclusion } from './exclude.js';
import {
  isUnderStagingName,
  joined,
  parentOf,
  stagingNameFor,
  upwardFrom,
  type Origin,
  type SourceEntry,
  type Tree,
} from './tree.js';

interface Wishes {
  links: boolean;
  preserve: boolean;
  deletes: boolean;
  /** Text changes its size on the way. */
  comparesSize: boolean;
  isExcluded: Exclusion;
  /** The sources that the user named. */
  origins: Origin[];
}

/** A name that is to change its kind. The new thing is built beside the old, which goes only once that is whole. */
export interface Replacement {
  entry: SourceEntry & { stagedAs: string };
  old: TreeEntry;
  /** All that is below the old thing. It is removed only where `--delete` could go ahead. */
  contents: TreeEntry[];
  /** All that will be at and below the temporary name. */
  staged: TreeEntry[];
}

export interface Plan {
  /** These cannot be copied without destroying what must stay. */
  refused: { entry: SourceEntry; reason: string; wayOut: string }[];
  /** What an earlier run left under a temporary name, and this one has no use for. */
  obsolete: TreeEntry[];
  directories: SourceEntry[];
  files: SourceEntry[];
  links: SourceEntry[];
  replacements: Replacement[];
  deletions: TreeEntry[];
  /** Those whose time or permissions must be set at the end. */
  stamps: SourceEntry[];
  passedOver: SourceEntry[];
  unchanged: number;
}

export function planTree(source: Tree<SourceEntry>, destination: Tree, wishes: Wishes): Plan {
  return new Planner(source, destination, wishes).plan;
}

class Planner {
  readonly plan: Plan = {
    refused: [],
    obsolete: [],
    directories: [],
    files: [],
    links: [],
    replacements: [],
    deletions: [],
    stamps: [],
    passedOver: [],
    unchanged: 0,
  };
  /** When both ends share a disk, a source can lie inside the destination. These are its names there. */
  readonly #sourcesWithin: Set<string>;
  /** The directories of the source that are not copied. */
  readonly #refusedDirectories = new Set<string>();
  /** For each directory of the source that is being staged: where it is, and what it is part of. */
  readonly #stagedDirectories = new Map<string, { stagedAs: string; replacement: Replacement }>();
  /** For each directory of the destination, what is in it. */
  #children: Map<string, TreeEntry[]> | undefined;

  constructor(
    private readonly source: Tree<SourceEntry>,
    private readonly destination: Tree,
    private readonly wishes: Wishes,
  ) {
    this.#sourcesWithin = sourcesWithin(wishes.origins, destination);
    for (const entry of source.values()) this.#planEntry(entry);
    this.#planObsolete();
    if (wishes.deletes) this.#planDeletions();
    this.#planDirectoryStamps();
  }

  #planEntry(entry: SourceEntry): void {
    const { kind, name } = entry;
    const parent =
      this.#stagedDirectories.size > 0 || this.#refusedDirectories.size > 0 ? parentOf(name) : '';
    if (this.#refusedDirectories.has(parent)) return void this.#refusedDirectories.add(name);
    if (kind === 'other' || (kind === 'link' && !(this.wishes.links && entry.target)))
      return void this.plan.passedOver.push(entry);
    const staging = this.#stagedDirectories.get(parent);
    if (staging)
      return this.#planStaged(
        { ...entry, stagedAs: joined(staging.stagedAs, basename(name)) },
        staging.replacement,
      );
    if (this.#sourcesWithin.has(name))
      return this.#refuse(
        entry,
        'it would overwrite the source itself',
        'copy to a directory outside the source',
      );
    const old = this.destination.get(name);
    if (old && old.kind !== kind && name !== '') this.#planReplacement(entry, old);
    else this.#planCopy(entry, old);
  }

  #planCopy(entry: SourceEntry, old: TreeEntry | undefined): void {
    const { plan } = this;
    const { kind, name } = entry;
    if (kind === 'directory') {
      if (!old && name !== '') plan.directories.push(entry);
    } else if (!old || !this.#isSameContent(entry, old)) {
      (kind === 'file' ? plan.files : plan.links).push(entry);
    } else {
      plan.unchanged++;
      if (!entry.stagedAs && this.#needsStamp(entry, old)) plan.stamps.push(entry);
    }
  }

  #planReplacement(entry: SourceEntry, old: TreeEntry): void {
    const contents = this.#allBelow(old.name);
    const all = [old, ...contents];
    const what = old.kind === 'directory' ? 'a directory' : 'something of another kind';
    const remove = 'remove that yourself if it is to go';
    if (all.some(({ name }) => this.#sourcesWithin.has(name)))
      return this.#refuse(
        entry,
        'the directory in its way holds the source itself',
        'copy to a directory outside the source',
      );
    if (all.some((one) => one.kind === 'other' || one.isUnread))
      return this.#refuse(
        entry,
        `${what} is in its way, and not all of that can be removed`,
        remove,
      );
    if (all.some(({ name, kind }) => this.wishes.isExcluded(name, kind === 'directory')))
      return this.#refuse(
        entry,
        `${what} is in its way, and --exclude protects that or part of it`,
        remove,
      );
    if (contents.length > 0 && !this.wishes.deletes)
      return this.#refuse(
        entry,
        'a directory is in its way, and the directory is not empty',
        '--delete replaces it',
      );
    // Where sources merge, one that could not be listed may have the directory that is in the way.
    if (contents.length > 0 && this.source.get(parentOf(entry.name))?.isUnread)
      return this.#refuse(
        entry,
        'a directory is in its way, and a source that may have that directory cannot be read',
        'make that source readable',
      );
    const stagedAs = stagingNameFor(entry.name);
    if (this.source.has(stagedAs))
      return this.#refuse(
        entry,
        `the source has its temporary name, ${stagedAs}`,
        'remove that from the source',
      );
    const replacement = { entry: { ...entry, stagedAs }, old, contents, staged: [] };
    this.plan.replacements.push(replacement);
    this.#planStaged(replacement.entry, replacement);
  }

  #planStaged(entry: Replacement['entry'], replacement: Replacement): void {
    const { name, kind, stagedAs } = entry;
    const found = this.destination.get(stagedAs);
    replacement.staged.push({ ...entry, name: stagedAs });
    if (kind === 'directory') this.#stagedDirectories.set(name, { stagedAs, replacement });
    const old = found?.kind === kind ? found : undefined;
    this.#planCopy(entry, old);
    // A file is staged with its owner's right to write, so it may not have its own permissions yet.
    if (kind === 'file' && (old || !((entry.bits ?? 0o200) & 0o200))) this.plan.stamps.push(entry);
  }

  #refuse(entry: SourceEntry, reason: string, wayOut: string): void {
    this.plan.refused.push({ entry, reason, wayOut });
    if (entry.kind === 'directory') this.#refusedDirectories.add(entry.name);
  }

  #planObsolete(): void {
    for (const { entry, staged } of this.plan.replacements) {
      const top = this.destination.get(entry.stagedAs);
      if (!top) continue;
      const wanted = new Map(staged.map(({ name, kind }) => [name, kind]));
      for (const one of [top, ...this.#allBelow(top.name)])
        if (wanted.get(one.name) !== one.kind) this.plan.obsolete.push(one);
    }
    if (this.wishes.deletes || ![...this.destination.keys()].some(isUnderStagingName)) return;
    // A run that broke off after removing the old thing has left its replacement under the temporary
    // name. The name is now free, so this run copies straight to it.
    const { directories, files, links } = this.plan;
    for (const { name, stagedAs } of [directories, files, links].flat()) {
      const top = stagedAs ? undefined : this.destination.get(stagingNameFor(name));
      if (top && !this.source.has(top.name))
        this.plan.obsolete.push(top, ...this.#allBelow(top.name));
    }
  }

  /** Only a directory whose listing is known can show that a name is not in it. */
  #planDeletions(): void {
    const { source, plan } = this;
    const toDelete = new Map<string, TreeEntry>();
    const kept: string[] = [];
    const stagingNames = new Set(plan.replacements.map(({ entry }) => entry.stagedAs));
    for (const entry of this.destination.values()) {
      const { name, kind } = entry;
      if (name === '' || source.has(name) || stagingNames.has(name)) continue;
      const parent = parentOf(name);
      const above = source.get(parent);
      const isCopied = above?.kind === 'directory' && !this.#refusedDirectories.has(parent);
      if (!(isCopied && !above.isUnread) && !toDelete.has(parent)) continue;
      const mustStay =
        kind === 'other' ||
        this.#sourcesWithin.has(name) ||
        this.wishes.isExcluded(name, kind === 'directory');
      if (mustStay) kept.push(name);
      else toDelete.set(name, entry);
    }
    plan.deletions = withoutThoseAbove(kept, [...toDelete.values()]);
  }

  /** A change in a directory alters its time, which must then be set again. */
  #planDirectoryStamps(): void {
    const { plan } = this;
    const replaced = plan.replacements.map(({ entry }) => entry);
    const changes = [plan.directories, plan.files, plan.links, plan.deletions, replaced];
    const touched = new Set(
      changes.flatMap((entries) => entries.map(({ name }) => parentOf(name))),
    );
    // A server keeps its own notes at the top of what it serves, and any change may write one.
    if (touched.size > 0) touched.add('');
    for (const entry of this.source.values()) {
      const { kind, name } = entry;
      if (kind !== 'directory' || this.#refusedDirectories.has(name)) continue;
      const isNew = this.#stagedDirectories.has(name);
      if (isNew || touched.has(name) || this.#needsStamp(entry, this.destination.get(name)))
        plan.stamps.push(entry);
    }
  }

  #needsStamp({ kind, time, bits }: TreeEntry, old: TreeEntry | undefined): boolean {
    const keepsBits = this.wishes.preserve && kind !== 'link' && bits !== undefined;
    return (
      (time !== undefined && !isSameTime(time, old?.time)) || (keepsBits && bits !== old?.bits)
    );
  }

  #isSameContent(entry: TreeEntry, old: TreeEntry): boolean {
    if (entry.kind === 'link') return entry.target === old.target;
    return (
      (!this.wishes.comparesSize || entry.size === old.size) && isSameTime(entry.time, old.time)
    );
  }

  #allBelow(name: string): TreeEntry[] {
    this.#children ??= childrenIn(this.destination);
    return (this.#children.get(name) ?? []).flatMap((one) => [one, ...this.#allBelow(one.name)]);
  }
}

/** A directory cannot be deleted while something in it is kept. */
export function withoutThoseAbove(kept: string[], entries: TreeEntry[]): TreeEntry[] {
  const staying = new Set(kept.flatMap((name) => [...upwardFrom(name)]));
  return entries.filter(({ name }) => !staying.has(name));
}

function childrenIn(tree: Tree): Map<string, TreeEntry[]> {
  const children = new Map<string, TreeEntry[]>();
  for (const entry of tree.values()) {
    if (entry.name === '') continue;
    const siblings = children.get(parentOf(entry.name)) ?? [];
    children.set(parentOf(entry.name), siblings);
    siblings.push(entry);
  }
  return children;
}

/** Both ends may be looking at one disk, and a source may then lie inside the destination. */
function sourcesWithin(all: Origin[], destination: Tree): Set<string> {
  const origins = new Map(all.map((origin) => [origin.identity, origin]));
  const names = new Set<string>();
  for (const { name, identity } of destination.values()) {
    const origin = identity === undefined ? undefined : origins.get(identity);
    // A source that is copied onto itself is in no danger, since nothing in it differs.
    if (origin && name !== '' && name !== origin.top) names.add(name);
  }
  return names;
}
