import { basename } from 'node:path';
import { NiftpError } from '../../common/errors.js';
import { namesNoFile, parseLocation } from '../../transport/address.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { forCrew } from '../crew.js';
import { withCall } from '../route.js';
import { DEFAULT_MODE, type PutOptions } from '../options.js';
import { Batch, type FileResult } from './batch.js';

export interface PutManyOptions extends Omit<PutOptions, 'onDone'> {
  /** Connections to use side by side. By default, many files share one. */
  parallel?: number;
  /** Hears of each file as it ends. */
  onResult?: (path: string, result: FileResult) => void;
}

/**
 * Sends files into a directory, and gives each one's result or error in order. A file that fails
 * does not stop the rest, but a failure of the call itself rejects.
 */
export async function putMany(
  paths: string[],
  url: string,
  given: PutManyOptions = {},
): Promise<FileResult[]> {
  return withCall(url, forCrew(given), async (call, path) => {
    const isSsh = parseLocation(url).endpoint.kind === 'ssh';
    const directory = isSsh ? await asInScp(call, paths, path) : path;
    checkDistinct(paths, directory);
    const { mode = DEFAULT_MODE, parallel, onResult } = given;
    const batch = new Batch(call, { paths, directory, mode, parallel, onResult });
    if (given.mkpath) await (await import('../operations.js')).makePathTo(call, directory);
    return batch.run();
  });
}

/** `host:dir` needs no last slash. */
async function asInScp(call: Call, paths: string[], path: string): Promise<string> {
  if (namesNoFile(path)) return path;
  if (paths.length > 1) return `${path}/`;
  const { look, orUnsupported } = await import('../operations.js');
  const found = await orUnsupported(look(call, path)).catch((error: unknown) => {
    throw explain(error, `put ${paths[0] ?? path}`, call);
  });
  return found?.kind === 'directory' ? `${path}/` : path;
}

function checkDistinct(paths: string[], directory: string): void {
  if (paths.length > 1 && !namesNoFile(directory)) {
    throw new NiftpError('USAGE', 'several files need a URL that ends in a slash');
  }
  const seen = new Map<string, string>();
  for (const path of paths) {
    const earlier = seen.get(basename(path)) ?? path;
    if (earlier !== path)
      throw new NiftpError(
        'USAGE',
        `${earlier} and ${path} would get the same name; send them one by one`,
      );
    seen.set(basename(path), path);
  }
}
