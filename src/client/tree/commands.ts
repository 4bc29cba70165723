import { resolve } from 'node:path';
import { markSpacing } from '../../attributes/terms.js';
import type { TreeEntry } from '../../extensions/tree-lines.js';
import { bestEffort, toNiftpError, usage } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { isSameTime } from '../../store/facts.js';
import { follow } from '../../store/paths.js';
import type { Call } from '../call.js';
import { askForChannels, forCrew } from '../crew.js';
import { FileTarget } from '../get/local-target.js';
import { expand } from '../get/patterns.js';
import { GetTransfer } from '../get/transfer.js';
import { look } from '../operations.js';
import { DEFAULT_MODE } from '../options.js';
import { fileSource } from '../put/local-source.js';
import { PutTransfer } from '../put/transfer.js';
import { byHost, withCall } from '../route.js';
import { isSlow } from '../settings.js';
import { getBundle, plainResult, putBundle } from './bundles.js';
import type { Direction } from './changes.js';
import { TreeCopy } from './copy.js';
import { localEnd, remoteEnd } from './ends.js';
import type { TreeOptions, TreeResult } from './options.js';
import { pathAtSource } from './plan.js';
import { TreeProgress } from './progress.js';

/** Noting a mark costs several flushes, which a smaller file on a quick line is not worth. */
const QUICK_SPACING = 256 * 1024;

/** Copies trees into the directory at a URL. A source that ends in a slash stands for its contents. */
export function putTree(
  sources: string | string[],
  url: string,
  options: TreeOptions = {},
): Promise<TreeResult> {
  const direction = (call: Call): Direction => upward(call, options.filesOnly);
  return copying(url, options, direction, (copy, _call, path) => copy.run([sources].flat(), path));
}

/** Copies trees on one host into a local directory. A name that no file has is tried as a pattern. */
export async function getTree(
  urls: string | string[],
  directory = '.',
  options: TreeOptions = {},
): Promise<TreeResult> {
  const [host, other] = byHost([urls].flat());
  if (!host || other) throw usage('trees are fetched from one host at a time');
  const direction = (call: Call): Direction => downward(call, options.filesOnly);
  return copying(host.url, options, direction, async (copy, call) => {
    const sources: string[] = [];
    for (const path of host.paths) {
      const isAsNamed = !isPattern(path) || (await remoteEnd(call, true).kindOf(path));
      const names = isAsNamed
        ? []
        : (await expand(call, path)).map(({ name }) => name + (path.endsWith('/') ? '/' : ''));
      sources.push(...(names.length > 0 ? names : [path]));
    }
    return copy.run(sources, resolve(directory) + (/(^|\/)\.{0,2}$/.test(directory) ? '/' : ''));
  });
}

function copying(
  url: string,
  given: TreeOptions,
  directionOf: (call: Call) => Direction,
  work: (copy: TreeCopy, call: Call, path: string) => Promise<TreeResult>,
): Promise<TreeResult> {
  const progress = given.onProgress && new TreeProgress(given.onProgress);
  const isQuick = !isSlow(given) && given.edition !== 1980;
  const options = {
    ...forCrew(given),
    markSpacing: given.markSpacing ?? (isQuick ? QUICK_SPACING : undefined),
    keepsTime: !given.filesOnly,
    onProgress: progress?.hear,
  };
  return withCall(url, options, (call, path) => {
    askForChannels(call, given.parallel);
    return work(new TreeCopy(call, directionOf(call), given, progress), call, path);
  });
}

export function upward(first: Call, filesOnly = false): Direction {
  return {
    verb: 'put',
    from: localEnd(first.host, true),
    to: remoteEnd(first, false),
    carryBundle: putBundle,
    async carry(call, entry, name) {
      const path = await call.host.disk.realPath(pathAtSource(entry));
      const order = { source: fileSource(call.host, path), name, mode: DEFAULT_MODE };
      return new PutTransfer(call, order).run().catch(async (error: unknown) => {
        // Only a tree goes by size and time. A plain put promises the content.
        const mayMatch = !filesOnly && toNiftpError(error).code === 'ACCESS_DENIED';
        if (!mayMatch || !(await hasArrived(call, entry, name))) throw error;
        return plainResult('put', { name, path, size: entry.size ?? 0 }, 0);
      });
    },
  };
}

/** A read-only file that an attempt stored without our hearing of it refuses the next attempt. */
async function hasArrived(call: Call, { size, time }: TreeEntry, name: string): Promise<boolean> {
  if (!call.hasOperations || !call.settings.keepsTime) return false;
  const found = await bestEffort(look(call, name, true));
  return found?.kind === 'file' && found.size === size && isSameTime(found.time, time);
}

export function downward(first: Call, followsLinks = false): Direction {
  return {
    verb: 'get',
    from: remoteEnd(first, true),
    to: localEnd(first.host, false),
    carryBundle: getBundle,
    async carry(call, listed, wanted) {
      // A tree's copy has removed any link by now. A plain get writes through one.
      const path = followsLinks ? (await follow(call.host.disk, wanted)).path : wanted;
      const { size = Infinity } = listed;
      const isTiny = size <= markSpacing(call.edition, listed.size, call.settings.markSpacing);
      return new GetTransfer(call, {
        mode: 'read',
        name: pathAtSource(listed),
        listed,
        target: new FileTarget(call.host, { path }, isTiny),
      }).run();
    },
  };
}
