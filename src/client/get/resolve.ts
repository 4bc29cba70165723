/** From the names and patterns of a get to its files. */
import { basename } from 'node:path';
import { Facility } from '../../attributes/edition.js';
import type { Mode } from '../../attributes/modes.js';
import { bestEffort, NiftpError, usage } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { cachingDirectories } from '../../store/commit/admit.js';
import type { Disk } from '../../store/host.js';
import { follow, inDirectoryOf } from '../../store/paths.js';
import { explain } from '../advice.js';
import { runAttempts, type Verdict } from '../attempts.js';
import type { Call } from '../call.js';
import type { GetItem } from '../many/items.js';
import { checkDistinct, eachOnce, withKinship } from '../many/operands.js';
import { endsCommand } from '../many/worker-pool.js';
import type { Settings } from '../options/settings.js';
import { NOTHING_YET } from './local-target.js';
import { getOffer } from './offer.js';
import type { Output } from '../options/types.js';
import { expand, unmatchedAlternatives } from './patterns.js';

/** What is to be fetched from one server. */
export interface ResolvedGet {
  call: Call;
  items: GetItem[];
  /** The patterns that stand for no file, each with its error. */
  unmatched: Map<string, NiftpError>;
}

interface Wanted {
  name: string;
  size: number | undefined;
}

interface Command {
  servers: { call: Call; names: string[] }[];
  output: Output;
  mode: Mode;
}

export async function resolveGet({ servers, output, mode }: Command): Promise<ResolvedGet[]> {
  const resolved: ResolvedGet[] = [];
  for (const { call, names } of servers) {
    const unmatched = new Map<string, NiftpError>();
    const files: Wanted[] = [];
    for (const name of names) {
      const found = await filesFor(call, name);
      if (found instanceof NiftpError) unmatched.set(name, found);
      else for (const file of found) files.push(file);
    }
    const items = eachOnce(files, ({ name }) => name).map((file): GetItem => ({
      verb: 'get',
      ...file,
      output,
      mode,
    }));
    resolved.push({ call, items, unmatched });
  }
  const all = resolved.flatMap(({ items }) => items);
  const call = servers[0]?.call;
  if (!call || typeof output === 'object') return resolved;
  const typed = servers.flatMap((server) => server.names);
  const names = new Set(typed);
  const takesMatches = mode !== 'read' && all.some(({ name }) => !names.has(name));
  const areSeveral = all.length > 1 || typed.length > 1;
  if (areSeveral || (takesMatches && (await isMeantAsDirectory(call, output)))) {
    const { host, settings } = call;
    const sources = resolved.flatMap((one) =>
      one.items.map(({ name }) => ({
        name,
        shown: resolved.length > 1 ? `${one.call.route.id}/${name}` : name,
      })),
    );
    const paths = await localPathsFor(host.disk, sources, output ?? '.', settings);
    all.forEach((item, index) => (item.path = paths[index]));
  }
  return resolved;
}

/**
 * For a pattern that takes away its only match. If each run of such a command wrote to the same file, it
 * would overwrite the only copy of what the run before had taken. So this throws if a file is there.
 */
async function isMeantAsDirectory({ host, settings }: Call, output = '.'): Promise<boolean> {
  const kind = (await bestEffort(host.disk.stat(output)))?.kind;
  if (kind === 'file' && !output.startsWith('/dev/'))
    throw usage(
      `a pattern that takes files away would overwrite ${output}; name a directory, or remove that file`,
    );
  return kind === undefined && Boolean(settings.mkpath);
}

/**
 * Where several files land in a directory. It throws if two would land on one file, as they also do
 * when one's name there is a link to the other's.
 */
export async function localPathsFor(
  disk: Disk,
  sources: { name: string; shown: string }[],
  directory: string,
  { kinship, mkpath }: Pick<Settings, 'kinship' | 'mkpath'>,
): Promise<string[]> {
  const cachingDisk = cachingDirectories(disk);
  const [paths, realPaths]: [string[], [string, string][]] = [[], []];
  for (const { name, shown } of sources) {
    const path = inDirectoryOf(directory, withKinship(basename(name), kinship));
    paths.push(path);
    realPaths.push([shown, (await bestEffort(follow(cachingDisk, path)))?.path ?? path]);
  }
  checkDistinct(realPaths);
  if (!mkpath && (await bestEffort(disk.stat(directory)))?.kind !== 'directory')
    throw usage(`several files need a directory, and ${directory} is not one; --mkpath makes it`);
  return paths;
}

/** A name is taken as a pattern only if no file has that very name. */
async function filesFor(call: Call, name: string): Promise<Wanted[] | NiftpError> {
  const refusal = isPattern(name) ? await whyAbsent(call, name) : undefined;
  if (!refusal) return [{ name, size: undefined }];
  let message = 'no file has that name, or matches it';
  try {
    const matches = await expand(call, name);
    const files = matches.filter(({ isDirectory }) => !isDirectory);
    if (files.length < matches.length)
      call.warnOnce(`the directories that match ${name} are passed over; -r copies them`);
    // A name in braces that nothing has is asked for all the same, which reports that it is missing.
    const missing = unmatchedAlternatives(name, matches).filter((one) => !isPattern(one));
    if (files.length > 0)
      return [
        ...files.map((file) => ({ name: file.name, size: file.size })),
        ...missing.map((one) => ({ name: one, size: undefined })),
      ];
  } catch (error) {
    if (!(error instanceof NiftpError) || error.retryable || error.code === 'TOO_BIG') throw error;
    message = `${refusal.message} (a pattern needs a directory that can be listed)`;
  }
  return explain(refusal.with({ message, isAdvised: true }), `get ${name}`, call);
}

/** Other programs have no exact code for a missing file. */
const MAY_BE_ABSENT = ['NOT_FOUND', 'REFUSED'];

/** Asks for the file and declines it, which every host understands. Undefined if there may be one. */
async function whyAbsent(call: Call, name: string): Promise<NiftpError | undefined> {
  let refusal: NiftpError | undefined;
  const attempt = async (): Promise<Verdict> => {
    const ids = { id: '', transferId: call.newTransferId(), without: Facility.resume };
    const { error, reply } = await call.exchange({
      offer: getOffer(call, { mode: 'read', name }, NOTHING_YET, ids),
      accept: () => Promise.reject(new NiftpError('REFUSED', 'this was only an enquiry')),
    });
    if (error && reply?.name !== 'RPOS') {
      if (error.retryable || endsCommand(error)) throw error;
      if (MAY_BE_ABSENT.includes(error.code)) refusal = error;
    }
    return { type: 'complete' };
  };
  await runAttempts(call, { attempt }).catch((error: unknown) => {
    throw explain(error, `get ${name}`, call);
  });
  return refusal;
}
