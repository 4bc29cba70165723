/** Carries out a tree's copy, in either direction. */
import { posix } from 'node:path';
import type { Member } from '../../attributes/bundle.js';
import type { TreeEntry } from '../../attributes/tree-lines.js';
import { NiftpError, toNiftpError, unsupported } from '../../common/errors.js';
import type { Stamp } from '../../store/host.js';
import type { Operation } from '../../store/operations.js';
import { isOwnName } from '../../store/paths.js';
import { explain } from '../advice.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import type { TransferResult } from '../options.js';
import { keptOf } from '../settings.js';
import { groupsOf, operateInBundles, plainResult, type Delivered, type Parcel } from './bundles.js';
import type { TreeEnd } from './ends.js';
import { exclusionFor } from './exclude.js';
import { gather, type Gathered } from './gather.js';
import type { TreeChange, TreeOptions, TreeResult } from './options.js';
import { deepestFirst, parentOf, planTree, type Plan, type SourceEntry } from './plan.js';
import type { TreeProgress } from './progress.js';
import { forEach, type Step } from './steps.js';

export interface Direction {
  verb: 'put' | 'get';
  from: TreeEnd;
  to: TreeEnd;
  carry(call: Call, entry: SourceEntry, path: string): Promise<TransferResult>;
  carryBundle(call: Call, parcels: Parcel[]): Promise<Delivered>;
}

const COUNTS = {
  copy: 'files',
  mkdir: 'directories',
  link: 'links',
  delete: 'deleted',
  'pass over': 'passedOver',
} as const;

const MOST_NAMED = 5;

function likewise(error: NiftpError, names: string[]): NiftpError {
  if (names.length === 0) return error;
  const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : '';
  const others = names.slice(0, MOST_NAMED).join(', ') + more;
  return error.with({ message: `${error.message} (likewise ${others})` });
}

export class TreeCopy {
  readonly #result: TreeResult = {
    files: 0,
    bytes: 0,
    unchanged: 0,
    directories: 0,
    links: 0,
    deleted: 0,
    passedOver: 0,
    failures: [],
    seconds: 0,
  };
  /** Names that failed. Nothing at or below them is tried, so each is reported once. */
  readonly #failed = new Set<string>();
  /** What the other end has no way to do, by the verb. Each is reported once, at the end. */
  readonly #unsupported = new Map<string, { error: NiftpError; names: string[] }>();
  #top = '';
  /** A break costs all of a bundle, so on a line that has broken once the files go alone. */
  #hasBrokenBundle = false;

  constructor(
    private readonly call: Call,
    private readonly direction: Direction,
    private readonly options: TreeOptions,
    private readonly progress?: TreeProgress,
  ) {}

  async run(sources: string[], destination: string): Promise<TreeResult> {
    const { call } = this;
    const started = call.host.clock.now();
    const plan = await this.#plan(sources, destination).catch((error: unknown) => {
      throw explain(error, `${this.direction.verb} ${sources.join(' ') || 'the tree'}`, call);
    });
    this.#result.unchanged = plan.unchanged;
    for (const entry of plan.passedOver)
      this.#note({ action: 'pass over', name: entry.name, reason: this.#whyPassedOver(entry) });
    this.progress?.expect(plan.files);
    await this.#carryOut(plan);
    for (const { error, names } of this.#unsupported.values())
      this.#note({ action: 'fail', name: names[0] ?? '', error: likewise(error, names.slice(1)) });
    return { ...this.#result, seconds: (call.host.clock.now() - started) / 1000 };
  }

  async #plan(sources: string[], destination: string): Promise<Plan> {
    const { call, options } = this;
    const { from, to } = this.direction;
    const isExcluded = await exclusionFor(options.exclude ?? []);
    const onUnread = (name: string, cause: NiftpError): void =>
      this.#note({
        action: 'fail',
        name,
        error: explain(cause, `${this.direction.verb} ${name || '.'}`, call),
      });
    const found = await gather({
      sources,
      destination,
      from,
      to,
      isExcluded,
      onUnread,
      filesOnly: options.filesOnly,
      links: options.links,
      deletes: options.delete,
    });
    // A plain listing leaves out what it cannot show, which would then seem to have gone.
    if (options.delete && !call.hasOperations)
      throw unsupported(`${to.isLocal ? 'list all of a tree' : 'delete files'}, as --delete needs`);
    const isAllKnown = this.#result.failures.length === 0;
    if (options.delete && !isAllKnown)
      call.warnOnce('nothing will be deleted, since not everything could be listed');
    const plan = planTree(found.source, found.destination, {
      links: options.links ?? false,
      preserve: options.preserve ?? false,
      deletes: Boolean(options.delete) && isAllKnown,
      comparesSize: !call.settings.isText,
      isExcluded,
    });
    if (found.source.size > 0) this.#top = await this.#prepareTop(found);
    return plan;
  }

  /** Sees that the destination is a directory, and gives the name to use for it. */
  async #prepareTop({ top, destination }: Gathered): Promise<string> {
    const { to } = this.direction;
    const { dryRun, mkpath = false } = this.options;
    const kind =
      destination.size > 0 ? (destination.get('')?.kind ?? 'directory') : await to.kindOf(top);
    if (kind && kind !== 'directory')
      throw new NiftpError('WRONG_TYPE', `the destination, ${top}, is not a directory`, {
        wayOut: 'choose another',
        state: undefined,
      });
    const noParent = new NiftpError('NOT_FOUND', `the directory above ${top} does not exist`, {
      wayOut: '--mkpath makes it',
      state: undefined,
    });
    if (dryRun && !kind && !mkpath && !(await to.kindOf(posix.dirname(top)))) throw noParent;
    if (dryRun || (kind && !to.isLocal)) return top;
    return to.prepare(top, mkpath).catch((error: unknown) => {
      throw toNiftpError(error).code === 'NOT_FOUND' ? noParent : error;
    });
  }

  async #carryOut(plan: Plan): Promise<void> {
    await this.#operate('change', plan.readOnly, ({ kind, bits = 0 }) => ({
      do: 'stamp',
      bits: bits | (kind === 'directory' ? 0o700 : 0o200),
    }));
    await this.#delete(plan.inTheWay);
    await this.#makeDirectories(plan.directories);
    await this.#each(plan.files, {
      verb: this.direction.verb,
      run: (call, entry) => this.#copy(call, entry),
      together: {
        groups: (files) => groupsOf(this.call, files, (entry) => this.#parcelOf(entry)),
        run: (call, group) => this.#copyBundle(call, group),
      },
    });
    // Links come after the files, so that nothing is ever written through one.
    await this.#operate(
      'link',
      plan.links,
      ({ target, time }) => ({ do: 'link', to: target, time }),
      'link',
    );
    await this.#delete(plan.deletions);
    await this.#stamp(plan.stamps);
  }

  async #makeDirectories(directories: TreeEntry[]): Promise<void> {
    const { call } = this;
    // With permissions to keep, a directory stays private until it has them.
    const bitsOf = (entry: TreeEntry): number | undefined =>
      keptOf(call.settings, entry).bits === undefined ? undefined : 0o700;
    const made = await this.#inBundles(directories, (entry) => ({
      do: 'mkdir',
      bits: bitsOf(entry),
    }));
    for (const entry of directories)
      if (made.has(entry)) this.#note({ action: 'mkdir', name: entry.name });
    // Without the extensions, a directory is only looked for.
    const action = this.direction.to.isLocal || call.hasOperations ? 'mkdir' : undefined;
    for (const level of deepestFirst(directories.filter((one) => !made.has(one))).reverse())
      await this.#operate(
        'make',
        level,
        (entry) => ({ do: 'mkdir', force: true, bits: bitsOf(entry) }),
        action,
      );
  }

  async #stamp(entries: TreeEntry[]): Promise<void> {
    const kept = (entry: TreeEntry): Stamp => keptOf(this.call.settings, entry);
    const barsTheWay = (entry: TreeEntry): boolean =>
      entry.kind === 'directory' && !((kept(entry).bits ?? 0o100) & 0o100);
    const open = entries.filter((one) => !barsTheWay(one));
    const done = await this.#inBundles(open, (entry) => ({ do: 'stamp', ...kept(entry) }));
    for (const group of [
      open.filter((one) => !done.has(one)),
      ...deepestFirst(entries.filter(barsTheWay)),
    ])
      await this.#operate('set the time or permissions of', group, (entry) => ({
        do: 'stamp',
        kind: entry.kind,
        ...kept(entry),
      }));
  }

  /** Gives the directories that have been dealt with. */
  async #inBundles(
    entries: TreeEntry[],
    operationFor: (entry: TreeEntry) => Stamp & Pick<Member, 'do'>,
  ): Promise<Set<TreeEntry>> {
    const { dryRun, parallel } = this.options;
    if (dryRun || this.direction.to.isLocal) return new Set();
    const orders = this.#unbarred(entries)
      .filter(({ kind, name }) => kind === 'directory' && name !== '')
      .map((entry) => ({ entry, name: this.#pathOf(entry), ...operationFor(entry) }));
    return new Set((await operateInBundles(this.call, orders, parallel)).map(({ entry }) => entry));
  }

  async #copy(call: Call, entry: SourceEntry): Promise<void> {
    const result = this.options.dryRun
      ? undefined
      : await this.direction.carry(call, entry, this.#pathOf(entry));
    this.#noteCopy(entry, result);
  }

  /** Gives the files that it has not delivered. */
  async #copyBundle(call: Call, group: SourceEntry[]): Promise<SourceEntry[]> {
    if (this.#hasBrokenBundle) return group;
    const { clock } = call.host;
    const { verb } = this.direction;
    const started = clock.now();
    const parcels = new Map(group.map((entry) => [this.#parcelOf(entry), entry]));
    const delivered = await this.direction
      .carryBundle(call, [...parcels.keys()])
      .catch((error: unknown) => {
        this.#hasBrokenBundle ||= toNiftpError(error).retryable;
        return undefined;
      });
    const seconds = (clock.now() - started) / 1000;
    const left: SourceEntry[] = [];
    for (const [parcel, entry] of parcels) {
      const bytes = delivered?.get(parcel);
      if (bytes === undefined) left.push(entry);
      else this.#noteCopy(entry, plainResult(verb, { ...parcel, size: bytes }, seconds));
    }
    return left;
  }

  #parcelOf(entry: SourceEntry): Parcel {
    const { from, size = Infinity } = entry;
    const to = this.#pathOf(entry);
    return this.direction.verb === 'put'
      ? { name: to, path: from, size }
      : { name: from, path: to, size };
  }

  #noteCopy(entry: SourceEntry, result: TransferResult | undefined): void {
    this.#result.bytes += result?.bytes ?? entry.size ?? 0;
    this.progress?.finish(result?.name ?? '', entry.size ?? 0);
    this.#note({ action: 'copy', name: entry.name, result });
  }

  async #delete(entries: TreeEntry[]): Promise<void> {
    for (const group of deepestFirst(entries))
      await this.#operate(
        'delete',
        group,
        ({ kind }) => ({ do: kind === 'directory' ? 'rmdir' : 'remove', force: true }),
        'delete',
      );
  }

  #operate(
    verb: string,
    entries: TreeEntry[],
    operationFor: (entry: TreeEntry) => Operation,
    action?: 'mkdir' | 'link' | 'delete',
  ): Promise<void> {
    const { to } = this.direction;
    const run = async (call: Call, entry: TreeEntry): Promise<void> => {
      if (!this.options.dryRun) await to.operate(call, this.#pathOf(entry), operationFor(entry));
      if (action) this.#note({ action, name: entry.name });
    };
    return this.#each(entries, { verb, isLocal: to.isLocal, run });
  }

  #each<Entry extends TreeEntry>(
    entries: Entry[],
    step: Omit<Step<Entry>, 'onFailure'>,
  ): Promise<void> {
    const { parallel, dryRun } = this.options;
    return forEach(this.call, this.#unbarred(entries), {
      ...step,
      parallel,
      isLocal: dryRun || step.isLocal,
      onFailure: ({ name }, error) => {
        this.#failed.add(name);
        if (error.reason !== 'unsupported') return this.#note({ action: 'fail', name, error });
        const alike = this.#unsupported.get(step.verb) ?? { error, names: [] };
        this.#unsupported.set(step.verb, alike);
        alike.names.push(name);
      },
    });
  }

  #unbarred<Entry extends TreeEntry>(entries: Entry[]): Entry[] {
    return entries.filter(({ name }) => !this.#isBarred(name));
  }

  #isBarred(name: string): boolean {
    return (
      this.#failed.size > 0 &&
      name !== '' &&
      (this.#failed.has(name) || this.#isBarred(parentOf(name)))
    );
  }

  #pathOf({ name }: TreeEntry): string {
    return below(this.#top, name);
  }

  #whyPassedOver({ kind, name }: TreeEntry): string {
    if (isOwnName(posix.basename(name))) return 'niftp keeps such names for its own files';
    if (kind !== 'link') return 'it is a device, pipe or socket';
    return this.options.links
      ? 'it is a link that is absolute, or leads out of the tree'
      : 'it is a link, and only -a copies those';
  }

  #note(change: TreeChange): void {
    if (change.action === 'fail') this.#result.failures.push(change.error);
    else this.#result[COUNTS[change.action]]++;
    this.options.onChange?.(change);
  }
}
