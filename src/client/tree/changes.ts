/** Makes the changes that a tree's plan calls for, in an order that is safe to break off. */
import type { BundleEntry } from '../../extensions/bundle.js';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { toNiftpError } from '../../common/errors.js';
import type { Stamp } from '../../store/host.js';
import type { Operation } from '../../store/operations.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import type { TransferResult } from '../options.js';
import { keptOf } from '../settings.js';
import { groupsOf, operateInBundles, plainResult, type Delivered, type Parcel } from './bundles.js';
import type { TreeEnd } from './ends.js';
import type { TreeOptions } from './options.js';
import { deepestFirst, pathAtSource, type Plan, type SourceEntry } from './plan.js';
import type { TreeProgress } from './progress.js';
import { forEach, type Step } from './steps.js';
import type { Tally } from './tally.js';

export interface Direction {
  verb: 'put' | 'get';
  from: TreeEnd;
  to: TreeEnd;
  carry(call: Call, entry: SourceEntry, path: string): Promise<TransferResult>;
  carryBundle(call: Call, parcels: Parcel[]): Promise<Delivered>;
}

export class Changes {
  /** A break costs all of a bundle, so on a line that has broken once the files go alone. */
  #hasBrokenBundle = false;

  constructor(
    private readonly call: Call,
    private readonly direction: Direction,
    /** The directory at the destination that the plan's names are relative to. */
    private readonly top: string,
    private readonly options: TreeOptions,
    private readonly tally: Tally,
    private readonly progress: TreeProgress | undefined,
  ) {}

  async carryOut(plan: Plan): Promise<void> {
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
      if (made.has(entry)) this.tally.note({ action: 'mkdir', name: entry.name });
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
    operationFor: (entry: TreeEntry) => Stamp & Pick<BundleEntry, 'do'>,
  ): Promise<Set<TreeEntry>> {
    const { dryRun, parallel } = this.options;
    if (dryRun || this.direction.to.isLocal) return new Set();
    const orders = this.tally
      .unbarred(entries)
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
    const { size = Infinity } = entry;
    const [from, to] = [pathAtSource(entry), this.#pathOf(entry)];
    return this.direction.verb === 'put'
      ? { name: to, path: from, size }
      : { name: from, path: to, size };
  }

  #noteCopy(entry: SourceEntry, result: TransferResult | undefined): void {
    this.tally.result.bytes += result?.bytes ?? entry.size ?? 0;
    this.progress?.finish(result?.name ?? '', entry.size ?? 0);
    this.tally.note({ action: 'copy', name: entry.name, result });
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
      if (action) this.tally.note({ action, name: entry.name });
    };
    return this.#each(entries, { verb, isLocal: to.isLocal, run });
  }

  #each<Entry extends TreeEntry>(
    entries: Entry[],
    step: Omit<Step<Entry>, 'onFailure'>,
  ): Promise<void> {
    const { parallel, dryRun } = this.options;
    return forEach(this.call, this.tally.unbarred(entries), {
      ...step,
      parallel,
      isLocal: dryRun || step.isLocal,
      onFailure: ({ name }, error) => this.tally.fail(step.verb, name, error),
    });
  }

  #pathOf({ name }: TreeEntry): string {
    return below(this.top, name);
  }
}
