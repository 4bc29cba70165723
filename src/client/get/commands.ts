import type { Mode } from '../../attributes/modes.js';
import { NiftpError } from '../../common/errors.js';
import { namesNoFile, parseLocation } from '../../transport/address.js';
import { withCall } from '../route.js';
import { getInto, type Output } from './output.js';
import type { DeviceOption, GetOptions, TransferOptions, TransferResult } from '../options.js';

/** Fetches a file. With `select`, the URL may name a directory, from which Q picks. */
export async function get(
  url: string,
  output?: Output,
  options: GetOptions = {},
): Promise<TransferResult> {
  const { path } = parseLocation(url);
  const { remove, destructive, select = [], kinship } = options;
  if (namesNoFile(path) && select.length === 0 && !kinship) {
    throw new NiftpError('USAGE', `${url} names no file; add a name or --select, or see niftp ls`);
  }
  const selected = select.map(({ attribute }) => attribute);
  const given = [...selected, ...(path ? ['name'] : []), ...(kinship ? ['kinship'] : [])];
  if (new Set(given).size < given.length) {
    throw new NiftpError(
      'USAGE',
      'the protocol allows one condition on each of name, kinship and size, and a path in the URL is one on the name',
    );
  }
  const mode = destructive ? 'destructive-read' : remove ? 'read-and-remove' : 'read';
  return getOne(url, output, mode, options);
}

/** Collects the output of the job that the URL names, or the oldest, and takes it off Q's queue. */
export function collectOutput(
  url: string,
  output?: Output,
  options: TransferOptions & DeviceOption = {},
): Promise<TransferResult> {
  return getOne(url, output, 'give-job-output', options);
}

/** Takes a job that is waiting at Q, to run it here. */
export function takeJob(
  url: string,
  output?: Output,
  options: TransferOptions = {},
): Promise<TransferResult> {
  return getOne(url, output, 'give-job-input', options);
}

function getOne(
  url: string,
  output: Output,
  mode: Mode,
  options: TransferOptions,
): Promise<TransferResult> {
  return withCall(url, options, (call, path) =>
    getInto(call, output, { mode, name: path || undefined }),
  );
}
