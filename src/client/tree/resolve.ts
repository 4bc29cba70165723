/** From the words of a tree's copy to its plan. */
import { unsupported, type NiftpError } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { stepsOf } from '../../store/paths.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { expand, unmatchedAlternatives } from '../get/patterns.js';
import { listAgain, type Doubt } from './confirm.js';
import { localEnd, remoteEnd, type TreeEnd } from './ends.js';
import { exclusionFor } from './exclude.js';
import type { TreeOptions } from './options.js';
import { planTree, type Plan } from './plan.js';
import { gather, type Gathered } from './scan.js';
import type { SourceEntry, Tree } from './tree.js';

export interface TreeCommand {
  type: 'tree';
  verb: 'put' | 'get';
  call: Call;
  sources: string[];
  destination: string;
  options: TreeOptions;
}

export interface ResolvedTree {
  plan: Plan;
  from: TreeEnd;
  to: TreeEnd;
  /** The directory at the destination that the plan's names are relative to. */
  top: string;
  source: Tree<SourceEntry>;
  destination: Tree;
  /** The sources and directories that could not be listed. */
  unread: { name: string; error: NiftpError }[];
  /** One of the sources that the user named is not there. */
  lacksSource: boolean;
  listAgain(): Promise<Doubt>;
}

export async function resolveTree(command: TreeCommand): Promise<ResolvedTree> {
  const { verb, call, destination, options } = command;
  const isPut = verb === 'put';
  const [from, to] = isPut
    ? [localEnd(call, true), remoteEnd(call, false)]
    : [remoteEnd(call, true), localEnd(call, false)];
  const sources = isPut ? command.sources : await withPatternsExpanded(command, from);
  const { exclude = [], links = false, preserve = false, filesOnly } = options;
  const deletes = options.delete ?? false;
  const isExcluded = exclusionFor(exclude);
  const unread: ResolvedTree['unread'] = [];
  const onUnread = (name: string, cause: NiftpError): void =>
    void unread.push({ name, error: explain(cause, `${verb} ${name || '.'}`, call) });
  const hasExclusions = exclude.length > 0;
  const job = {
    sources,
    destination,
    from,
    to,
    isExcluded,
    hasExclusions,
    onUnread,
    filesOnly,
    links,
    deletes,
  };
  const found = await gather(job);
  // A plain listing leaves out what it cannot show, which would then seem to have gone.
  if (deletes && !call.partner.hasOperations)
    throw unsupported(`${isPut ? 'delete files' : 'list all of a tree'}, as --delete needs`);
  const comparesSize = !call.settings.isText;
  const plan = planTree(found.source, found.destination, {
    links,
    preserve,
    deletes,
    comparesSize,
    isExcluded,
    origins: found.origins,
  });
  // The user's name for the destination may lead through something in it that is about to go.
  const mayRedirect = [plan.deletions, plan.replacements, plan.links].some((all) => all.length > 0);
  const directTop = mayRedirect ? await directNameOfTop(found, plan, to) : undefined;
  plan.unchanged += found.unchanged;
  return {
    plan,
    from,
    to,
    top: directTop ?? found.top,
    source: found.source,
    destination: found.destination,
    unread,
    lacksSource: deletes && found.listings.size < sources.length,
    listAgain: () => listAgain(job, found),
  };
}

/** Only the listing of a directory gives its direct name. If none was needed so far, one may be needed now. */
async function directNameOfTop(
  { top, directTop }: Gathered,
  { replacements }: Plan,
  to: TreeEnd,
): Promise<string | undefined> {
  const leadsThroughOld = replacements.some(
    ({ old }) => old.kind === 'link' && stepsOf(top).includes(old.name),
  );
  if (directTop !== undefined || !leadsThroughOld) return directTop;
  return (await to.scan(top))[0]?.target;
}

/** A name is taken as a pattern only if nothing has that very name. */
async function withPatternsExpanded(
  { call, sources: names, options }: TreeCommand,
  server: TreeEnd,
): Promise<string[]> {
  const sources: string[] = [];
  for (const path of names) {
    const isLiteral = !isPattern(path) || (await server.kindOf(path));
    const ending = path.endsWith('/') ? '/' : '';
    const found = isLiteral ? [] : await expand(call, path, true);
    const matches = found.filter(({ isDirectory }) => isDirectory || !ending);
    for (const { name } of matches) sources.push(name + ending);
    // `*.{jpg,png}` need not match both kinds, unless a kind's absence would make the copy delete.
    const isNeeded = (one: string): boolean => !isPattern(one) || Boolean(options.delete && ending);
    if (matches.length === 0) sources.push(path);
    else sources.push(...unmatchedAlternatives(path, matches).filter(isNeeded));
  }
  return sources;
}
