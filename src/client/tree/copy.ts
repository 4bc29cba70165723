/** A tree's copy in either direction: look at both ends, plan, and then make the changes. */
import { posix } from 'node:path';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { NiftpError, toNiftpError, unsupported } from '../../common/errors.js';
import { isOwnName } from '../../store/paths.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { Changes, type Direction } from './changes.js';
import { exclusionFor } from './exclude.js';
import { gather, type Gathered } from './gather.js';
import type { TreeOptions, TreeResult } from './options.js';
import { planTree, type Plan } from './plan.js';
import type { TreeProgress } from './progress.js';
import { Tally } from './tally.js';

export class TreeCopy {
  readonly #tally: Tally;

  constructor(
    private readonly call: Call,
    private readonly direction: Direction,
    private readonly options: TreeOptions,
    private readonly progress?: TreeProgress,
  ) {
    this.#tally = new Tally(options.onChange);
  }

  async run(sources: string[], destination: string): Promise<TreeResult> {
    const { call } = this;
    const started = call.host.clock.now();
    const { plan, top } = await this.#plan(sources, destination).catch((error: unknown) => {
      throw explain(error, `${this.direction.verb} ${sources.join(' ') || 'the tree'}`, call);
    });
    this.#tally.result.unchanged = plan.unchanged;
    for (const entry of plan.passedOver)
      this.#tally.note({
        action: 'pass over',
        name: entry.name,
        reason: this.#whyPassedOver(entry),
      });
    this.progress?.expect(plan.files);
    await new Changes(call, this.direction, top, this.options, this.#tally, this.progress).carryOut(
      plan,
    );
    this.#tally.reportUnsupported();
    return { ...this.#tally.result, seconds: (call.host.clock.now() - started) / 1000 };
  }

  async #plan(sources: string[], destination: string): Promise<{ plan: Plan; top: string }> {
    const { call, options } = this;
    const { from, to } = this.direction;
    const isExcluded = await exclusionFor(options.exclude ?? []);
    const onUnread = (name: string, cause: NiftpError): void =>
      this.#tally.note({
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
      hasExclusions: Boolean(options.exclude?.length),
      onUnread,
      filesOnly: options.filesOnly,
      links: options.links,
      deletes: options.delete,
    });
    // A plain listing leaves out what it cannot show, which would then seem to have gone.
    if (options.delete && !call.hasOperations)
      throw unsupported(`${to.isLocal ? 'list all of a tree' : 'delete files'}, as --delete needs`);
    const isAllKnown = this.#tally.result.failures.length === 0;
    if (options.delete && !isAllKnown)
      call.warnOnce('nothing will be deleted, since not everything could be listed');
    const plan = planTree(found.source, found.destination, {
      links: options.links ?? false,
      preserve: options.preserve ?? false,
      deletes: Boolean(options.delete) && isAllKnown,
      comparesSize: !call.settings.isText,
      isExcluded,
    });
    plan.unchanged += found.unchanged;
    return { plan, top: found.source.size > 0 ? await this.#prepareTop(found) : '' };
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

  #whyPassedOver({ kind, name }: TreeEntry): string {
    if (isOwnName(posix.basename(name))) return 'niftp keeps such names for its own files';
    if (kind !== 'link') return 'it is a device, pipe or socket';
    return this.options.links
      ? 'it is a link that is absolute, or leads out of the tree'
      : 'it is a link, and only -a copies those';
  }
}
