import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { basename, isAbsolute, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Mode } from '../attributes/modes.js';
import { NiftpError } from '../common/errors.js';
import { TEMPORARY } from '../store/notes.js';
import { ownedName } from '../store/ownership.js';
import type { Location } from '../transport/address.js';
import { explain } from './advice.js';
import type { Call } from './call.js';
import { routeTo, withCall } from './connect.js';
import type { DeviceOption, PutOptions, TransferResult } from './options.js';
import { fileOrigin, streamOrigin, type Origin } from './origin.js';
import { Upload } from './upload.js';

/** A file's path, or a stream. */
export type Input = string | AsyncIterable<Uint8Array | string>;

export type JobOptions = Omit<PutOptions, 'mode'>;

/** Sends a file. If the URL ends in a slash, the file keeps its name in that directory. */
export function put(input: Input, url: string, options: PutOptions = {}): Promise<TransferResult> {
  return sendOne(input, url, options.mode ?? 'replace-or-make', options);
}

/** Puts a job in Q's queue. The result has the name that Q gave it. */
export function submitJob(
  input: Input,
  url: string,
  options: JobOptions = {},
): Promise<TransferResult> {
  return sendOne(input, url, 'take-job-input', options);
}

/** Sends a file to one of Q's output devices. */
export function printJob(
  input: Input,
  url: string,
  options: JobOptions & DeviceOption = {},
): Promise<TransferResult> {
  return sendOne(input, url, 'take-job-output', options);
}

async function sendOne(
  input: Input,
  url: string,
  mode: Mode,
  options: PutOptions & DeviceOption,
): Promise<TransferResult> {
  const route = routeTo(url, options);
  return withCall(route, options, (call) => send(call, input, route, mode, options));
}

export interface PutManyOptions extends PutOptions {
  /** Calls to make side by side. By default one, and more for hundreds of files. */
  parallel?: number;
  /** Hears of each file as it ends. */
  onResult?: (path: string, result: TransferResult | NiftpError) => void;
}

/** Each file waits for two flushes at Q, and calls side by side let the disk share them. */
const FILES_PER_CALL = 100;
const MOST_CALLS = 8;

/** After these, no later file would fare better. */
const FATAL = [
  'USAGE',
  'INTERRUPTED',
  'CANNOT_CONNECT',
  'CONNECTION_LOST',
  'TIMED_OUT',
  'UNTRUSTED_PEER',
  'USER_UNKNOWN',
  'BAD_PASSWORD',
  'ACCOUNT_UNKNOWN',
  'BAD_ACCOUNT_PASSWORD',
  'NO_CREDIT',
];

/**
 * Sends files into a directory, and gives each one's result or error in order. A file that fails
 * does not stop the rest, but a failure of the call itself rejects.
 */
export async function putMany(
  paths: string[],
  url: string,
  options: PutManyOptions = {},
): Promise<(TransferResult | NiftpError)[]> {
  const route = routeTo(url, options);
  checkDistinct(paths, route.path);
  const results: (TransferResult | NiftpError)[] = [];
  let next = 0;
  let fatal: NiftpError | undefined;
  const work = async (call: Call, onExtended?: () => void): Promise<void> => {
    for (let index; (index = next++) < paths.length && !fatal;) {
      const path = paths[index] as string;
      const sending = send(call, path, route, options.mode ?? 'replace-or-make', options);
      const result = (results[index] = await sending.catch(
        (error: unknown) => error as NiftpError,
      ));
      if (result instanceof NiftpError && FATAL.includes(result.code)) fatal ??= result;
      else options.onResult?.(path, result);
      if (call.isExtended) onExtended?.();
    }
  };
  const usual =
    options.via || options.limitRate || options.control || options.onTrace || options.onCapture
      ? 1
      : Math.ceil(paths.length / FILES_PER_CALL);
  const calls = options.parallel ?? Math.min(usual, MOST_CALLS);
  const helpers: Promise<void>[] = [];
  // Another program may serve one call at a time, so the rest start once Q has proved to be niftp.
  const startHelpers = (): void => {
    while (helpers.length < calls - 1) helpers.push(withCall(route, options, work));
  };
  await withCall(route, options, (call) => work(call, startHelpers));
  await Promise.all(helpers);
  if (fatal) throw fatal;
  return results;
}

function checkDistinct(paths: string[], directory: string): void {
  if (paths.length > 1 && !isDirectory(directory)) {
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

function isDirectory(path: string): boolean {
  return path === '' || path.endsWith('/');
}

async function send(
  call: Call,
  input: Input,
  { path }: Location,
  mode: Mode,
  options: PutOptions & DeviceOption,
): Promise<TransferResult> {
  const isNamed = typeof input === 'string';
  const isJob = mode.startsWith('take-job');
  let copy: string | undefined;
  try {
    if (isDirectory(path) && !isNamed && !isJob) {
      throw new NiftpError('USAGE', 'it has no name of its own; end the URL with one');
    }
    const name = isDirectory(path) ? (isNamed ? path + basename(input) : undefined) : path;
    const stream = asStream(input);
    // The digest goes ahead of the data, so a stream has to be read to its end first.
    if (stream && options.verify) {
      copy = join(tmpdir(), ownedName(call.host, TEMPORARY));
      await pipeline(stream, createWriteStream(copy, { flags: 'wx', mode: 0o600 }), {
        signal: options.signal,
      });
    }
    const origin = await originOf(call, copy ?? stream ?? input, copy !== undefined);
    const notesDirectory = options.stateDirectory ?? defaultStateDirectory();
    return await new Upload(call, { origin, name, mode, notesDirectory, options }).run();
  } catch (error) {
    throw explain(error, `${isJob ? 'send' : 'put'} ${isNamed ? input : 'the input'}`, {
      call,
      isStream: !isNamed,
    });
  } finally {
    if (copy) await call.host.disk.remove(copy);
  }
}

/** A pipe or a device can only be read once, like any stream. */
function asStream(input: Input): Exclude<Input, string> | undefined {
  if (typeof input !== 'string') return input;
  const stats = statSync(input);
  return stats.isFile() || stats.isDirectory() ? undefined : createReadStream(input);
}

async function originOf({ host }: Call, input: Input, isCopy: boolean): Promise<Origin> {
  if (typeof input !== 'string') return streamOrigin(input);
  const origin = fileOrigin(host.disk, await host.disk.realPath(input));
  return isCopy ? { ...origin, path: undefined } : origin;
}

function defaultStateDirectory(): string {
  const { XDG_STATE_HOME = '' } = process.env;
  return join(
    isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local', 'state'),
    'niftp',
  );
}
