import { setMaxListeners } from 'node:events';
import { basename } from 'node:path';
import { isRepeatable, type Mode } from '../../attributes/modes.js';
import { NiftpError } from '../../common/errors.js';
import { plural } from '../../common/format.js';
import { namesNoFile } from '../../transport/address.js';
import { BatchNote } from './batch-note.js';
import { Call } from '../call.js';
import { withCall } from '../route.js';
import { DEFAULT_MODE, type PutOptions, type TransferResult } from '../options.js';
import { putInput } from './input.js';

type FileResult = TransferResult | NiftpError;

export interface PutManyOptions extends Omit<PutOptions, 'onDone'> {
  /** Calls to make side by side. By default one, and more for dozens of files to be replaced. */
  parallel?: number;
  /** Hears of each file as it ends. */
  onResult?: (path: string, result: FileResult) => void;
}

/** Each file waits for two round trips and two flushes, which calls side by side can share. */
const FILES_PER_CALL = 32;
const MOST_CALLS = 32;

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
  given: PutManyOptions = {},
): Promise<FileResult[]> {
  // Every call listens to the signal, which is more than the caller's own may allow.
  const signal = given.signal && AbortSignal.any([given.signal]);
  if (signal) setMaxListeners(0, signal);
  return withCall(url, { ...given, signal }, (call, directory) => {
    checkDistinct(paths, directory);
    return new Batch(call, paths, directory, given).run();
  });
}

/** The files of one command, and the calls that work through them. */
class Batch {
  readonly #mode: Mode;
  readonly #waiting: [index: number, path: string][];
  readonly #results: FileResult[] = [];
  readonly #failures: unknown[] = [];
  readonly #extras: Promise<void>[] = [];
  #note: BatchNote | undefined;

  constructor(
    private readonly first: Call,
    private readonly paths: string[],
    private readonly directory: string,
    private readonly options: PutManyOptions,
  ) {
    this.#mode = options.mode ?? DEFAULT_MODE;
    this.#waiting = [...paths.entries()].reverse();
  }

  async run(): Promise<FileResult[]> {
    const { first, paths } = this;
    const results = this.#results;
    if (!isRepeatable(this.#mode) && paths.length > 1)
      this.#note = await BatchNote.load(first, this.#mode, this.directory, paths);
    await this.#work(first);
    await Promise.all(this.#extras);
    await this.#work(first);
    // The note goes last, since a user who kills the command while it hangs up will run it again.
    await first.close();
    const sent = results.filter((result) => !(result instanceof NiftpError));
    await (sent.length === paths.length ? this.#note?.remove() : this.#note?.leave());
    if (this.#failures.length === 0) return results;
    throw withCountOfRest(this.#failures[0], paths.length - results.filter(Boolean).length - 1);
  }

  async #work(call: Call): Promise<void> {
    try {
      for (let entry; this.#failures.length === 0 && (entry = this.#waiting.pop());) {
        if (!(await this.#put(call, ...entry))) return void this.#waiting.push(entry);
        if (call === this.first && call.partner.takesCallsSideBySide) this.#addCalls();
      }
    } catch (error) {
      this.#failures.push(error);
    }
  }

  /** Says whether the file is dealt with. Q may have no room for an extra call, which then hands it back. */
  async #put(call: Call, index: number, path: string): Promise<boolean> {
    const report = (result: FileResult): void => {
      this.#results[index] = result;
      try {
        this.options.onResult?.(path, result);
      } catch (error) {
        this.#failures.push(error);
      }
    };
    const finish = { isLast: this.paths.length === 1, onDone: report };
    try {
      const batch = this.#note?.entry(index);
      await putInput(call, path, this.directory, this.#mode, { batch, ...finish });
    } catch (error) {
      if (!(error instanceof NiftpError)) throw error;
      if (error.retryable && call !== this.first && isRepeatable(this.#mode)) return false;
      if (FATAL.includes(error.code) || error.reason === 'login') throw error;
      report(error);
    }
    return true;
  }

  #addCalls(): void {
    const { route, settings } = this.first;
    const { length } = this.paths;
    // Handing a file back starts it afresh, which only some modes can bear.
    const mayHandBack = isRepeatable(this.#mode);
    const calls = this.options.parallel ?? (mayHandBack ? usualCalls(length, this.options) : 1);
    while (this.#extras.length < Math.min(calls, length) - 1) {
      const extra = new Call(route, mayHandBack ? { ...settings, retries: 0 } : settings);
      this.#extras.push(this.#work(extra).finally(() => extra.close()));
    }
  }
}

function withCountOfRest(error: unknown, rest: number): unknown {
  if (!(error instanceof NiftpError) || rest <= 0) return error;
  return error.with({ message: `${error.message} (${plural(rest, 'more file')} not sent)` });
}

function usualCalls(
  files: number,
  { via, limitRate, control, onTrace, onCapture }: PutOptions,
): number {
  const needsOneCall = via || limitRate || control || onTrace || onCapture;
  return needsOneCall ? 1 : Math.min(Math.ceil(files / FILES_PER_CALL), MOST_CALLS);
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
