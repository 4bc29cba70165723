/**
 * Carries out a tree's plan, in an order that loses nothing if it is broken off or if part of it fails.
 * All that adds comes first. What is in the way of a new thing goes only once that thing is whole, and
 * deletions come last of all, when every copy has succeeded and a second listing agrees with the first.
 */
import { NiftpError } from '../../common/errors.js';
import { plural } from '../../common/format.js';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import type { Stamp } from '../../store/host.js';
import type { Operation } from '../../store/operations.js';
import { isWithin } from '../../store/paths.js';
import { explain } from '../advice.js';
import { keptOf } from '../options/settings.js';
import { Changes } from './changes.js';
import type { Doubt } from './confirm.js';
import { withoutThoseAbove, type Replacement } from './plan.js';
import type { TreeProgress } from './progress.js';
import type { ResolvedTree, TreeCommand } from './resolve.js';
import type { Tally } from './tally.js';
import { deepestFirst, parentOf, type SourceEntry } from './tree.js';

export function applyPlan(
  command: TreeCommand,
  tree: ResolvedTree,
  tally: Tally,
  progress: TreeProgress | undefined,
): Promise<void> {
  return new PlanApplier(command, tree, tally, new Changes(command, tree, tally, progress)).run();
}

const removalOf = ({ kind }: TreeEntry): Operation => ({
  do: kind === 'directory' ? 'rmdir' : 'remove',
  force: true,
});

function isReadOnly(entry: TreeEntry | undefined): boolean {
  return entry?.kind !== 'link' && !((entry?.bits ?? 0o200) & 0o200);
}

class PlanApplier {
  /** The read-only things at the destination that have been made writable, by name, as they were. */
  readonly #madeWritable = new Map<string, TreeEntry>();
  #doubt: Promise<Doubt> | undefined;

  constructor(
    private readonly command: TreeCommand,
    private readonly tree: ResolvedTree,
    private readonly tally: Tally,
    private readonly changes: Changes,
  ) {}

  async run(): Promise<void> {
    const { plan, source } = this.tree;
    const { changes, tally } = this;
    for (const { entry, reason, wayOut } of plan.refused)
      this.#fail(entry, new NiftpError('FILE_EXISTS', reason, { wayOut, state: undefined }));
    for (const { name, isUnread } of source.values()) if (isUnread) tally.noteIncomplete(name);

    const unstaged = [plan.directories, plan.files, plan.links]
      .flat()
      .filter(({ stagedAs }) => !stagedAs);
    const replaced = plan.replacements.map(({ entry }) => entry);
    await this.#makeWritable([...unstaged, ...replaced].map(({ name }) => parentOf(name)));
    await this.#makeWritable(unstaged.map(({ name }) => name));
    for (const group of deepestFirst(plan.obsolete)) await this.#removeObsolete(group);
    await this.#makeDirectories(plan.directories);
    await changes.copyFiles(plan.files);
    // Links come after the files, so that nothing is ever written through one.
    await changes.operate(plan.links, { verb: 'link', action: 'link' }, ({ target, time }) => ({
      do: 'link',
      to: target,
      time,
    }));
    for (const { name } of tally.unbarred(plan.files)) this.#madeWritable.delete(name);

    await this.#replace(plan.replacements.filter(({ contents }) => contents.length === 0));
    await this.#replace(plan.replacements.filter(({ contents }) => contents.length > 0));
    await this.#deleteExtras();
    await changes.operateQuietly([...this.#madeWritable.values()], ({ kind, bits }) => ({
      do: 'stamp',
      kind,
      bits,
    }));
    await this.#stamp(plan.stamps.map((entry) => ({ ...entry, stagedAs: undefined })));
  }

  /** An earlier copy with `-p` may have made them read-only. Names that need no change are passed over. */
  async #makeWritable(names: string[]): Promise<void> {
    if (!this.command.options.preserve) return;
    const entries = [...new Set(names)]
      .flatMap((name) => this.tree.destination.get(name) ?? [])
      .filter((entry) => isReadOnly(entry) && !this.#madeWritable.has(entry.name));
    const done = await this.changes.operate(entries, { verb: 'change' }, ({ kind, bits = 0 }) => ({
      do: 'stamp',
      kind,
      bits: bits | (kind === 'directory' ? 0o700 : 0o200),
    }));
    for (const entry of done) this.#madeWritable.set(entry.name, entry);
  }

  /**
   * Removes what an earlier run left under a temporary name. Anything that stayed there would be renamed
   * into place with the replacement, so a failure is reported under the replacement's name, which stops it.
   */
  async #removeObsolete(entries: TreeEntry[]): Promise<void> {
    const { replacements } = this.tree.plan;
    const targets = entries.map((entry) => {
      const owner = replacements.find((one) => isWithin(one.entry.stagedAs, entry.name));
      return { ...entry, name: owner?.entry.name ?? entry.name, stagedAs: entry.name };
    });
    await this.changes.operate(targets, { verb: 'replace' }, removalOf);
  }

  async #makeDirectories(directories: SourceEntry[]): Promise<void> {
    const { settings, partner } = this.command.call;
    // Without the extensions, a directory is only looked for.
    const action = this.tree.to.isLocal || partner.hasOperations ? 'mkdir' : undefined;
    await this.changes.operate(directories, { verb: 'make', action }, (entry) => ({
      do: 'mkdir',
      force: true,
      // With permissions to keep, a directory stays private until it has them.
      bits: keptOf(settings, entry).bits === undefined ? undefined : 0o700,
    }));
  }

  async #replace(replacements: Replacement[]): Promise<void> {
    const { changes, tally } = this;
    const isReady = ({ entry }: Replacement): boolean => tally.isComplete(entry.name);
    const full = (): Replacement[] =>
      replacements.filter((one) => one.contents.length > 0 && isReady(one));
    const stopAfterFailure = (): void => {
      if (!this.#isDeletionBarred) return;
      for (const { entry } of full()) this.#fail(entry, notReplaced(this.tree.lacksSource));
    };
    stopAfterFailure();
    for (const { entry, contents } of full())
      if (contents.some(await this.#listAgain()))
        this.#fail(entry, sourceMoved('the directory in its way stays'));
    // Read-only entries are the likeliest to resist deletion, so they are tried first. If one fails, the
    // directory in the way keeps the rest of its contents, and is not left half deleted.
    const remaining = (): TreeEntry[] => full().flatMap(({ contents }) => contents);
    await this.#makeDeletable(remaining());
    stopAfterFailure();
    const removed = new Set(await this.#delete(this.#readOnlyAmong(remaining())));
    stopAfterFailure();
    for (const entry of await this.#delete(remaining().filter((one) => !removed.has(one))))
      removed.add(entry);

    // A rename can put a file or link in the place of another, but a directory needs a free name.
    const needsFreeName = ({ entry, old }: Replacement): boolean =>
      [entry.kind, old.kind].includes('directory');
    const inTheWay = replacements
      .filter(isReady)
      .filter(needsFreeName)
      .map(({ old }) => old);
    for (const entry of await this.#delete(inTheWay)) removed.add(entry);
    await this.#makeWritable(
      replacements
        .filter(isReady)
        .filter((one) => !needsFreeName(one))
        .map(({ old }) => old.name),
    );
    const ready = replacements.filter(isReady);
    const moved = new Set(
      await changes.operate(
        ready.map(({ entry }) => entry),
        { verb: 'replace' },
        ({ name, kind }) => ({
          do: 'move',
          kind,
          to: changes.pathAtDestination(name),
        }),
      ),
    );

    for (const { entry, old } of replacements.filter(({ entry }) => moved.has(entry))) {
      if (!removed.has(old)) tally.note({ action: 'delete', name: old.name });
      this.#madeWritable.delete(old.name);
      changes.reportReplaced(entry.name);
    }
    const failed = replacements.filter(({ entry }) => !moved.has(entry));
    for (const { entry } of failed) tally.bar(entry.name);
    // A failed replacement's temporary copy is removed, unless some of what it was to replace has been
    // deleted already. The temporary copy is then the only complete version at the destination.
    const unwanted = failed
      .filter(({ old, contents }) => ![old, ...contents].some((one) => removed.has(one)))
      .flatMap(({ staged }) => staged);
    for (const group of deepestFirst(unwanted))
      await changes.operateQuietly(
        group.map((entry) => ({ ...entry, stagedAs: undefined })),
        removalOf,
      );
  }

  /** The read-only files, and all that is directly in a read-only directory and has no contents itself. */
  #readOnlyAmong(entries: TreeEntry[]): TreeEntry[] {
    const parents = new Set(entries.map(({ name }) => parentOf(name)));
    return entries.filter(
      (entry) =>
        !parents.has(entry.name) &&
        ((entry.kind === 'file' && isReadOnly(entry)) ||
          isReadOnly(this.tree.destination.get(parentOf(entry.name)))),
    );
  }

  get #isDeletionBarred(): boolean {
    return this.tree.lacksSource || (this.tally.hasFailures && !this.command.options.ignoreErrors);
  }

  async #deleteExtras(): Promise<void> {
    const { deletions } = this.tree.plan;
    const { call, verb } = this.command;
    if (deletions.length === 0) return;
    if (this.tree.lacksSource)
      return call.warnOnce('nothing will be deleted, since not everything could be listed');
    if (this.#isDeletionBarred)
      return call.warnOnce(
        'nothing will be deleted, since not everything could be copied; --ignore-errors deletes all the same',
      );
    const doubtful = deletions.filter(await this.#listAgain()).map(({ name }) => name);
    await this.#delete(withoutThoseAbove(doubtful, deletions));
    const [name] = doubtful;
    if (name === undefined) return;
    const others = doubtful.length > 1 ? ` and ${plural(doubtful.length - 1, 'more name')}` : '';
    const error = explain(
      sourceMoved('that may only have moved there'),
      `delete ${name}${others}`,
      call,
    );
    this.tally.fail(verb, name, error);
  }

  #listAgain(): Promise<Doubt> {
    const { call, verb, options } = this.command;
    if (options.dryRun) return Promise.resolve(() => false);
    return (this.#doubt ??= this.tree.listAgain().catch((error: unknown) => {
      throw explain(error, `list the source of the ${verb} again`, call);
    }));
  }

  async #makeDeletable(entries: TreeEntry[]): Promise<void> {
    await this.#makeWritable(entries.map(({ name }) => parentOf(name)));
    await this.#makeWritable(entries.filter(({ kind }) => kind === 'file').map(({ name }) => name));
  }

  /** Gives those that have gone. A directory is left alone if something in it could not be deleted. */
  async #delete(entries: TreeEntry[]): Promise<TreeEntry[]> {
    await this.#makeDeletable(entries);
    const deleted: TreeEntry[][] = [];
    for (const group of deepestFirst(entries)) {
      const possible = group.filter(({ name }) => this.tally.isComplete(name));
      deleted.push(
        await this.changes.operate(possible, { verb: 'delete', action: 'delete' }, removalOf),
      );
    }
    for (const { name } of deleted.flat()) this.#madeWritable.delete(name);
    return deleted.flat();
  }

  /** A directory that its owner may not enter is done after all that is in it. */
  async #stamp(entries: TreeEntry[]): Promise<void> {
    const kept = (entry: TreeEntry): Stamp => keptOf(this.command.call.settings, entry);
    const barsTheWay = (entry: TreeEntry): boolean =>
      entry.kind === 'directory' && !((kept(entry).bits ?? 0o100) & 0o100);
    for (const group of [
      entries.filter((one) => !barsTheWay(one)),
      ...deepestFirst(entries.filter(barsTheWay)),
    ])
      await this.changes.operate(group, { verb: 'set the time or permissions of' }, (entry) => ({
        do: 'stamp',
        kind: entry.kind,
        ...kept(entry),
      }));
  }

  #fail({ name }: TreeEntry, error: NiftpError): void {
    const { call, verb } = this.command;
    this.tally.fail(verb, name, explain(error, `${verb} ${name}`, call));
  }
}

function notReplaced(lacksSource: boolean): NiftpError {
  const reason = 'the directory in its way stays, since not all else could be copied';
  return new NiftpError('FILE_EXISTS', reason, {
    wayOut: lacksSource ? 'mend that' : 'mend that, or use --ignore-errors',
    state: undefined,
  });
}

function sourceMoved(consequence: string): NiftpError {
  return new NiftpError('SOURCE_CHANGED', `the source changed during the copy, so ${consequence}`, {
    wayOut: 'run the same command again',
    state: undefined,
  });
}
