import { usage } from '../../common/errors.js';
import { absoluteOperand } from '../../store/paths.js';
import { parseLocation } from '../../transport/address.js';
import type { Call } from '../call.js';
import { QUICK_SPACING } from '../many/bundle-packer.js';
import { checkOperands } from '../many/operands.js';
import { askForChannels, forWorkerPool } from '../many/worker-pool.js';
import { isSlow } from '../options/settings.js';
import { byHost, withCall } from '../route.js';
import { copyTree } from './copy.js';
import type { TreeOptions, TreeResult } from './options.js';
import { TreeProgress } from './progress.js';
import type { TreeCommand } from './resolve.js';

/** Copies trees into the directory at a URL. A source that ends in a slash stands for its contents. */
export async function putTree(
  sources: string | string[],
  url: string,
  options: TreeOptions = {},
): Promise<TreeResult> {
  const paths = [sources].flat();
  checkOperands({ verb: 'put', sources: paths, destination: url, isTree: true });
  return copyWith(url, options, {
    verb: 'put',
    sources: paths,
    destination: parseLocation(url).path,
  });
}

/** Copies trees on one host into a local directory. A name that no file has is tried as a pattern. */
export async function getTree(
  urls: string | string[],
  directory = '.',
  options: TreeOptions = {},
): Promise<TreeResult> {
  checkOperands({ verb: 'get', sources: [urls].flat(), destination: directory, isTree: true });
  const [host, other] = byHost([urls].flat());
  if (!host || other) throw usage('trees are fetched from one host at a time');
  const destination = absoluteOperand(directory);
  return copyWith(host.url, options, { verb: 'get', sources: host.paths, destination });
}

function copyWith(
  url: string,
  options: TreeOptions,
  words: Pick<TreeCommand, 'verb' | 'sources' | 'destination'>,
): Promise<TreeResult> {
  const progress = options.onProgress && new TreeProgress(options.onProgress);
  const isQuick = !isSlow(options) && options.edition !== 1980;
  const callOptions = {
    ...forWorkerPool(options),
    markSpacing: options.markSpacing ?? (isQuick ? QUICK_SPACING : undefined),
    onProgress: progress?.hear,
  };
  const work = (call: Call): Promise<TreeResult> => {
    askForChannels(call, options.parallel);
    return copyTree({ type: 'tree', ...words, call, options }, progress);
  };
  return withCall(url, callOptions, work, { isTree: true, keepsTime: !options.filesOnly });
}
