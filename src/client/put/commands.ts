import { isJob, type Mode } from '../../attributes/modes.js';
import { parseLocation } from '../../transport/address.js';
import type { Call } from '../call.js';
import { load } from '../many/lazy-modules.js';
import { resolve } from '../many/resolve.js';
import type { Implied } from '../options/settings.js';
import {
  DEFAULT_MODE,
  type DeviceOption,
  type PutOptions,
  type TransferResult,
} from '../options/types.js';
import { withCall } from '../route.js';
import { checkInput, nameAtServer, putInput, type Input } from './input.js';

export type JobOptions = Omit<PutOptions, 'mode'>;

/** Sends a file. If the URL ends in a slash, the file keeps its name in that directory. */
export function put(input: Input, url: string, options: PutOptions = {}): Promise<TransferResult> {
  return putOne(input, url, options.mode ?? DEFAULT_MODE, options);
}

/** Puts a job in Q's queue. The result has the name that Q gave it. */
export function submitJob(
  input: Input,
  url: string,
  options: JobOptions = {},
): Promise<TransferResult> {
  return putOne(input, url, 'take-job-input', options);
}

/** Sends a file to one of Q's output devices. */
export function printJob(
  input: Input,
  url: string,
  options: JobOptions & DeviceOption = {},
): Promise<TransferResult> {
  return putOne(input, url, 'take-job-output', options);
}

export async function putOne(
  input: Input,
  url: string,
  mode: Mode,
  options: PutOptions & DeviceOption,
  implied?: Implied,
): Promise<TransferResult> {
  checkInput(input);
  const work = async (call: Call, target: string): Promise<TransferResult> => {
    const isScpStyle = parseLocation(url).endpoint.kind === 'ssh' && !isJob(mode);
    const [item] =
      typeof input === 'string'
        ? await resolve({ type: 'put', call, paths: [input], target, mode, isScpStyle })
        : [];
    if (options.mkpath) await (await load.operations()).makePathTo(call, target);
    const name = item?.name ?? nameAtServer(input, target);
    return putInput(call, input, { name, mode }, { isLast: true });
  };
  return withCall(url, options, work, implied);
}
