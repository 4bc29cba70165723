import { statSync } from 'node:fs';
import { posix } from 'node:path';
import { NiftpError, usage } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { makeLocalPath } from '../../store/operations.js';
import { systemPath } from '../../store/system.js';
import { namesNoFile } from '../../transport/address.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { askForChannels, Crew, forCrew, type Chore } from '../crew.js';
import type { GetOptions, TransferResult } from '../options.js';
import { byHost, withCall } from '../route.js';
import { readingMode } from './commands.js';
import { getInto, type Output } from './output.js';
import { expand } from './patterns.js';

export interface GetManyOptions extends Omit<GetOptions, 'onDone'> {
  /** Connections to use side by side. By default, many files share one. */
  parallel?: number;
  /** Hears of each file as it ends, while fetching it again would still do nothing twice. */
  onResult?: (name: string, result: TransferResult | NiftpError) => unknown;
}

/**
 * Fetches files into a directory, or one after another into a stream. A name that no file has is
 * tried as a pattern. A file that fails does not stop the rest, but a failure of a call rejects.
 */
export async function getMany(
  urls: string[],
  output?: Output,
  options: GetManyOptions = {},
): Promise<(TransferResult | NiftpError)[]> {
  const fetcher = new Fetcher(output, options, urls.length);
  const hosts = byHost(urls);
  if (hosts.some(({ paths }) => paths.some(namesNoFile)))
    throw usage('one of the URLs names a directory; -r copies a tree');
  fetcher.claimNames(hosts.flatMap(({ paths }) => paths.filter((path) => !isPattern(path))));
  for (const { url, paths } of hosts)
    await withCall(url, forCrew(options), (call) => fetcher.fetch(call, paths));
  return fetcher.results;
}

class Fetcher {
  readonly results: (TransferResult | NiftpError)[] = [];
  readonly #localNames = new Map<string, string>();

  constructor(
    private readonly output: Output,
    private readonly options: GetManyOptions,
    private count: number,
  ) {}

  /** Throws if two files would land on one name. */
  claimNames(names: string[]): void {
    if (typeof this.output === 'object') return;
    for (const name of names) {
      const earlier = this.#localNames.get(posix.basename(name));
      if (earlier !== undefined)
        throw usage(`${earlier} and ${name} would get the same name; fetch them one by one`);
      this.#localNames.set(posix.basename(name), name);
    }
  }

  async fetch(call: Call, paths: string[]): Promise<void> {
    const refusals = new Map<string, NiftpError>();
    if (paths.some(isPattern))
      askForChannels(call, typeof this.output === 'object' ? 1 : this.options.parallel);
    await this.#fetchAll(call, paths, (name, error) => {
      if (isPattern(name) && MAY_BE_ABSENT.includes(error.code)) refusals.set(name, error);
      return refusals.has(name);
    });
    const matches = new Set<string>();
    for (const [pattern, refusal] of refusals) {
      for (const name of await this.#filesMatching(call, pattern, refusal))
        if (!paths.includes(name)) matches.add(name);
    }
    this.count += matches.size - refusals.size;
    this.claimNames([...matches]);
    await this.#fetchAll(call, [...matches], () => false);
  }

  /** If there are none, it reports that. */
  async #filesMatching(call: Call, pattern: string, refusal: NiftpError): Promise<string[]> {
    let failure = explain(
      refusal.with({ message: 'no file has that name, or matches it', isAdvised: true }),
      `get ${pattern}`,
      call,
    );
    try {
      const matches = await expand(call, pattern);
      const files = matches.filter(({ isDirectory }) => !isDirectory);
      if (files.length < matches.length)
        call.warnOnce(`the directories that match ${pattern} are passed over; -r copies them`);
      if (files.length > 0) return files.map(({ name }) => name);
    } catch (error) {
      if (!(error instanceof NiftpError) || error.retryable) throw error;
      failure = refusal.with({
        message: `${refusal.message} (a pattern needs a directory that can be listed)`,
      });
    }
    await this.#report(pattern, failure);
    return [];
  }

  async #fetchAll(
    call: Call,
    names: string[],
    isPutOff: (name: string, error: NiftpError) => boolean,
  ): Promise<void> {
    const { output, options } = this;
    if (names.length === 0) return;
    if (this.count > 1 && typeof output === 'string') await assertDirectory(call, output);
    const chores = names.map((name): Chore => ({
      size: () => USUAL_SIZE,
      mayHandBack: () => true,
      run: async (one) => {
        const onDone = (result: TransferResult): Promise<void> => this.#report(name, result);
        await getInto(one, output, { mode: readingMode(options), name }, { onDone });
      },
      fail: (error) => void (isPutOff(name, error) || this.#report(name, error)),
    }));
    const crew = new Crew(call, chores, typeof output === 'object' ? 1 : options.parallel);
    const failure = await crew.run('fetched');
    await crew.disband();
    if (failure) throw failure as Error;
  }

  async #report(name: string, result: TransferResult | NiftpError): Promise<void> {
    this.results.push(result);
    await this.options.onResult?.(name, result);
  }
}

/** Other programs have no exact code for a missing file. */
const MAY_BE_ABSENT = ['NOT_FOUND', 'REFUSED'];
/** A guess, which keeps 64 at a time. */
const USUAL_SIZE = 128 * 1024;

async function assertDirectory({ host, settings }: Call, path: string): Promise<void> {
  if (settings.mkpath) await makeLocalPath(host, path);
  if (!statSync(systemPath(path), { throwIfNoEntry: false })?.isDirectory())
    throw usage(`several files need a directory, and ${path} is not one; --mkpath makes it`);
}
