import type { Mode } from '../../attributes/modes.js';
import { withCall } from '../route.js';
import {
  DEFAULT_MODE,
  type DeviceOption,
  type PutOptions,
  type TransferResult,
} from '../options.js';
import { putInput, type Input } from './input.js';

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

function putOne(
  input: Input,
  url: string,
  mode: Mode,
  options: PutOptions & DeviceOption,
): Promise<TransferResult> {
  return withCall(url, options, async (call, path) => {
    if (options.mkpath) await (await import('../operations.js')).makePathTo(call, path);
    return putInput(call, input, path, mode, { isLast: true });
  });
}
