/** Turns the entries of a tree's plan into items, has them carried out, and keeps count. */
import type { NiftpError } from '../../common/errors.js';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import type { Operation } from '../../store/operations.js';
import { stepsOf } from '../../store/paths.js';
import { explain } from '../advice.js';
import { below } from '../below.js';
import type { GetItem, PutItem } from '../many/items.js';
import { run } from '../many/run.js';
import { DEFAULT_MODE, type TransferResult } from '../options/types.js';
import type { InTree } from './in-tree.js';
import type { TreeChange } from './options.js';
import type { TreeProgress } from './progress.js';
import type { ResolvedTree, TreeCommand } from './resolve.js';
import type { Tally } from './tally.js';
import { nameInOrigin, pathAtSource, upwardFrom, type SourceEntry } from './tree.js';

/** A copy that has a `stagedAs` is made there, and counts only once it has been given its own name. */
type Target = TreeEntry & { stagedAs?: string };

interface Step {
  /** As in "cannot make". */
  verb: string;
  /** What to report of each entry for which it succeeds. */
  action?: 'mkdir' | 'link' | 'delete' | undefined;
}

const LARGE = 1024 * 1024;

export class Changes {
  /** The reports of what has been staged, by the name that it is to replace. */
  readonly #unreported = new Map<string, { change: TreeChange; bytes: number }[]>();

  /** The server may still be removing a put's temporary files, which alters their directory's time. */
  #hasJustCopied = false;

  constructor(
    private readonly command: TreeCommand,
    private readonly tree: ResolvedTree,
    private readonly tally: Tally,
    private readonly progress: TreeProgress | undefined,
  ) {
    for (const { entry } of tree.plan.replacements) this.#unreported.set(entry.name, []);
  }

  async copyFiles(files: SourceEntry[]): Promise<void> {
    const { call, verb, options } = this.command;
    const { parallel, dryRun } = options;
    const entries = this.tally.unbarred(files);
    const onCopied = (entry: SourceEntry, result?: TransferResult): void => {
      this.progress?.finish(result?.name ?? '', entry.size ?? 0);
      this.#report(
        entry,
        { action: 'copy', name: entry.name, result },
        result?.bytes ?? entry.size,
      );
    };
    if (dryRun) return entries.forEach((entry) => onCopied(entry));
    const items = (parallel === 1 ? entries : largeEarly(entries)).map((entry) =>
      Object.assign(verb === 'put' ? this.#putItem(entry) : this.#getItem(entry), { entry }),
    );
    this.#hasJustCopied = items.length > 0;
    await run(call, items, {
      participle: 'known to be done',
      parallel,
      onDone: ({ entry }, result) => onCopied(entry, result),
      onFailure: ({ entry }, error) =>
        this.#fail(verb, entry, explain(error, `${verb} ${entry.name}`, call)),
    });
  }

  /** Gives the entries for which the operation has succeeded. */
  async operate<Entry extends Target>(
    entries: Entry[],
    { verb, action }: Step,
    operationFor: (entry: Entry) => Operation,
  ): Promise<Entry[]> {
    const { done, failures } = await this.#attempt(
      this.tally.unbarred(entries),
      verb,
      operationFor,
    );
    // A directory comes before its contents, so that one failure is reported for both.
    failures.sort((one, other) => one.entry.name.length - other.entry.name.length);
    for (const { entry, error } of failures) this.#fail(verb, entry, error);
    if (action) for (const entry of done) this.#report(entry, { action, name: entry.name });
    return done;
  }

  /** For tidying up after a failure that has been reported already. */
  async operateQuietly<Entry extends Target>(
    entries: Entry[],
    operationFor: (entry: Entry) => Operation,
  ): Promise<void> {
    await this.#attempt(entries, 'tidy', operationFor);
  }

  /** Reports all that was staged for a replacement, now that it has its name. */
  reportReplaced(name: string): void {
    for (const { change, bytes } of this.#unreported.get(name) ?? [])
      this.tally.note(change, bytes);
  }

  pathAtDestination(name: string): string {
    return below(this.tree.top, name);
  }

  async #attempt<Entry extends Target>(
    entries: Entry[],
    verb: string,
    operationFor: (entry: Entry) => Operation,
  ): Promise<{ done: Entry[]; failures: { entry: Entry; error: NiftpError }[] }> {
    const { dryRun, parallel } = this.command.options;
    if (dryRun || entries.length === 0) return { done: entries, failures: [] };
    const items = entries.map((entry) => {
      const name = entry.stagedAs ?? entry.name;
      const path = this.pathAtDestination(name);
      const stepsAtServer = name === '' ? undefined : stepsBefore(name, path);
      const action = `${verb} ${entry.name || 'the directory'}`;
      return {
        verb: 'operate',
        name: path,
        operation: operationFor(entry),
        action,
        stepsAtServer,
        entry,
      } as const;
    });
    const succeeded = new Set<Entry>();
    const failures: { entry: Entry; error: NiftpError }[] = [];
    await this.tree.to.change(items, {
      participle: 'known to be done',
      parallel,
      followsTransfer: this.#hasJustCopied,
      onDone: ({ entry }) => void succeeded.add(entry),
      onFailure({ entry }, error) {
        if (meetsEveryFile(error)) throw error;
        failures.push({ entry, error });
      },
    });
    this.#hasJustCopied = false;
    return { done: entries.filter((entry) => succeeded.has(entry)), failures };
  }

  #putItem(entry: SourceEntry): PutItem {
    const { size, origin } = entry;
    const copy = entry.stagedAs ?? entry.name;
    const name = this.pathAtDestination(copy);
    const path = origin.realPath
      ? below(origin.realPath, nameInOrigin(entry))
      : pathAtSource(entry);
    return {
      verb: 'put',
      name,
      path,
      size,
      mode: DEFAULT_MODE,
      inTree: this.#inTree(entry, stepsBefore(copy, name)),
    };
  }

  #getItem(entry: SourceEntry): GetItem {
    const { size, origin } = entry;
    const name = pathAtSource(entry);
    const path = this.pathAtDestination(entry.stagedAs ?? entry.name);
    const steps = stepsBefore(nameInOrigin(entry), name) - (origin.isExact ? 1 : 0);
    return {
      verb: 'get',
      name,
      path,
      output: path,
      size,
      mode: 'read',
      inTree: this.#inTree(entry, steps),
    };
  }

  /** With `filesOnly` there is no tree: the files were named, and links are followed as in any put or get. */
  #inTree({ size, time, bits, stagedAs }: SourceEntry, stepsAtServer: number): InTree | undefined {
    if (this.command.options.filesOnly) return undefined;
    return { stepsAtServer, size, stamp: { time, bits }, staysWritable: stagedAs !== undefined };
  }

  #report({ name, stagedAs }: Target, change: TreeChange, bytes = 0): void {
    const replaced = stagedAs && [...upwardFrom(name)].find((one) => this.#unreported.has(one));
    if (replaced) this.#unreported.get(replaced)?.push({ change, bytes });
    else this.tally.note(change, bytes);
  }

  #fail(verb: string, { name }: TreeEntry, error: NiftpError): void {
    if (meetsEveryFile(error)) throw error;
    this.tally.fail(verb, name, error);
  }
}

function meetsEveryFile({ reason, code }: NiftpError): boolean {
  return reason === 'read-only' || code === 'DISK_FULL';
}

/** How many steps of a path come before a name with which it ends. */
export function stepsBefore(name: string, path: string): number {
  return stepsOf(path).length - stepsOf(name).length;
}

/** Spreads large files through the first half, largest first, so that none goes on alone at the end. */
function largeEarly(files: SourceEntry[]): SourceEntry[] {
  const sizeOf = ({ size = 0 }: SourceEntry): number => size;
  const small = files.filter((file) => sizeOf(file) <= LARGE);
  const large = files
    .filter((file) => sizeOf(file) > LARGE)
    .sort((one, other) => sizeOf(other) - sizeOf(one));
  if (large.length === 0) return files;
  const gap = small.length / 2 / large.length;
  return [
    ...large.map((file, index) => ({ file, rank: index * gap })),
    ...small.map((file, rank) => ({ file, rank })),
  ]
    .sort((one, other) => one.rank - other.rank)
    .map(({ file }) => file);
}
