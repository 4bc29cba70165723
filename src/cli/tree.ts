/** What put and get have in common when they copy trees. */
import { checkOptionsSuit } from '../client/options/check.js';
import type { TreeChange, TreeOptions, TreeResult } from '../client/tree/options.js';
import { usage } from '../common/errors.js';
import { formatBytes, formatSeconds, plural, withCommas } from '../common/format.js';
import type { ClientFlags, Reporter } from './client-run.js';
import { say, warn } from './exit.js';

export interface TreeFlags
  extends
    ClientFlags,
    Pick<TreeOptions, 'exclude' | 'delete' | 'ignoreErrors' | 'dryRun' | 'parallel'> {
  recursive?: boolean;
  archive?: boolean;
}

/** Undefined unless the flags ask for the work of a tree. */
export function treeOptionsIn(flags: TreeFlags): TreeOptions | undefined {
  const { archive, recursive = archive, dryRun, exclude } = flags;
  if (!recursive && flags.delete) throw usage('--delete goes with -r or -a');
  if (!recursive && !dryRun && !exclude) return undefined;
  checkOptionsSuit('trees', flags);
  return { links: archive, preserve: archive || flags.preserve, filesOnly: !recursive };
}

const WORDS = {
  copy: ['copied', 'would copy'],
  mkdir: ['made', 'would make'],
  link: ['linked', 'would link'],
  delete: ['deleted', 'would delete'],
} as const;

export async function reportTree(
  reporter: Reporter,
  verb: string,
  copy: (onChange: (change: TreeChange) => void) => Promise<TreeResult>,
): Promise<void> {
  const engine = await import('./engine.js');
  engine.optimiseLater();
  engine.growHeapSlowly();
  const { json, quiet, dryRun, verbose = dryRun } = reporter.flags as TreeFlags;
  const { failures, ...result } = await copy((change) => {
    const { action, name } = change;
    if (change.action === 'fail') return reporter.failed(change.error, name);
    if (json)
      return reporter.json({
        ok: true,
        ...('result' in change ? { ...change.result, action, name } : change),
      });
    if (change.action !== 'pass over' && !verbose) return;
    reporter.bar?.clear();
    if (change.action === 'pass over') warn(`warning: passed over ${name}, as ${change.reason}`);
    else say(`${WORDS[change.action][dryRun ? 1 : 0]} ${name}${action === 'mkdir' ? '/' : ''}`);
  });
  reporter.bar?.clear();
  if (json)
    return reporter.json({
      ok: failures.length === 0,
      action: 'summary',
      ...result,
      failed: failures.length,
    });
  const counts = [
    [result.unchanged, 'unchanged'],
    [result.directories, result.directories === 1 ? 'new directory' : 'new directories'],
    [result.links, result.links === 1 ? 'link' : 'links'],
    [result.deleted, 'deleted'],
    [result.passedOver, 'passed over'],
    [failures.length, 'failed'],
  ] as const;
  const rest = counts
    .filter(([count]) => count > 0)
    .map(([count, what]) => `${withCommas(count)} ${what}`);
  const files = `${plural(result.files, 'file')}, ${formatBytes(result.bytes)}`;
  const first = dryRun
    ? `would copy ${files}`
    : `${verb} ${files} in ${formatSeconds(result.seconds)}`;
  if (!quiet) say([first, rest.join(', ')].filter(Boolean).join('; '));
}
