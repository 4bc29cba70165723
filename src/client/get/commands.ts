import type { Mode } from '../../attributes/modes.js';
import { NiftpError, usage } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { namesNoFile, parseLocation } from '../../transport/address.js';
import { checkNotEmpty, checkOperands } from '../many/operands.js';
import { checkNoMode } from '../options/check.js';
import type {
  DeviceOption,
  GetOptions,
  Output,
  TransferOptions,
  TransferResult,
} from '../options/types.js';
import { withCall } from '../route.js';
import { getInto } from './output.js';

/** Fetches a file. With `select`, the URL may name a directory, from which Q picks. */
export async function get(
  url: string,
  output?: Output,
  options: GetOptions = {},
): Promise<TransferResult> {
  checkOperands({ verb: 'get', sources: [url], destination: output });
  if (typeof output !== 'object') checkNoMode('a get', options);
  const { path } = parseLocation(url);
  const { select = [], kinship } = options;
  checkNamesFile(url, options);
  const named = select.find((one) => one.attribute === 'name' && one.operator === 'EQ');
  // The name has to share Filename with the directory.
  const isInDirectory = named !== undefined && path.endsWith('/');
  const rest = select.filter((one) => one !== named || !isInDirectory);
  const given = [
    ...rest.map(({ attribute }) => attribute),
    ...(path ? ['name'] : []),
    ...(kinship ? ['kinship'] : []),
  ];
  if (new Set(given).size < given.length) {
    throw new NiftpError(
      'USAGE',
      'only one condition may be put on each of name, kinship and size; and name!= works only at the top, so in a directory use a pattern',
    );
  }
  const selected = isInDirectory ? { ...options, select: rest } : options;
  return withCall(url, selected, (call) =>
    getInto(call, output, {
      mode: readingMode(options),
      name: (isInDirectory ? path + named.value : path) || undefined,
    }),
  );
}

/** A URL may name a directory only if there is a selector by which Q can pick a file in it. */
export function checkNamesFile(url: string, { select = [], kinship }: GetOptions): void {
  if (namesNoFile(parseLocation(url).path) && select.length === 0 && !kinship)
    throw usage(`${url} names no file; add a name, -r or --select, or see niftp ls`);
}

/** Whether a command with these URLs is one for `getMany`. Selectors take the place of a pattern. */
export function isForMany(urls: string[], { select, kinship }: GetOptions): boolean {
  return urls.length > 1 || (isPattern(parseLocation(urls[0] ?? '').path) && !select && !kinship);
}

export function readingMode({ remove, destructive }: GetOptions): Mode {
  return destructive ? 'destructive-read' : remove ? 'read-and-remove' : 'read';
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

async function getOne(
  url: string,
  output: Output,
  mode: Mode,
  options: TransferOptions,
): Promise<TransferResult> {
  checkNotEmpty([output]);
  return withCall(url, options, (call, path) =>
    getInto(call, output, { mode, name: path || undefined }),
  );
}
