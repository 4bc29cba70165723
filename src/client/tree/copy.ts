/**
 * A tree's copy in either direction: `resolve` looks at both ends and plans, and `applyPlan` then makes
 * the changes.
 */
import { posix } from 'node:path';
import { NiftpError, toNiftpError } from '../../common/errors.js';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { isOwnName } from '../../store/paths.js';
import { explain } from '../advice.js';
import { resolve } from '../many/resolve.js';
import { applyPlan } from './apply.js';
import type { TreeOptions, TreeResult } from './options.js';
import type { TreeProgress } from './progress.js';
import type { ResolvedTree, TreeCommand } from './resolve.js';
import { Tally } from './tally.js';

export async function copyTree(command: TreeCommand, progress?: TreeProgress): Promise<TreeResult> {
  const { verb, call, sources, options } = command;
  const started = call.host.clock.now();
  const tally = new Tally(options.onChange);
  const prepare = async (): Promise<ResolvedTree> => {
    const tree = await resolve(command);
    for (const { name, error } of tree.unread) tally.note({ action: 'fail', name, error });
    return tree.source.size > 0 ? { ...tree, top: await prepareTop(tree, options) } : tree;
  };
  const tree = await prepare().catch((error: unknown) => {
    throw explain(error, `${verb} ${sources.join(' ') || 'the tree'}`, call);
  });
  const { plan } = tree;
  tally.result.unchanged = plan.unchanged;
  for (const entry of plan.passedOver)
    tally.note({ action: 'pass over', name: entry.name, reason: whyPassedOver(entry, options) });
  progress?.expect(plan.files);
  await applyPlan(command, tree, tally, progress);
  tally.reportUnsupported();
  return { ...tally.result, seconds: (call.host.clock.now() - started) / 1000 };
}

/** Sees that the destination is a directory, and gives the name to use for it. */
async function prepareTop(
  { top, destination, to }: ResolvedTree,
  { dryRun, mkpath = false }: TreeOptions,
): Promise<string> {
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

function whyPassedOver({ kind, name }: TreeEntry, { links }: TreeOptions): string {
  if (isOwnName(posix.basename(name))) return 'niftp keeps such names for its own files';
  if (kind !== 'link') return 'it is a device, pipe or socket';
  return links
    ? 'it is a link that is absolute, or leads out of the tree'
    : 'it is a link, and only -a copies those';
}
