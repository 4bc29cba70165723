/** What --queue does: from a command's words to an order on disk, and a runner for it. */
import { spawn } from 'node:child_process';
import { createReadStream, statSync } from 'node:fs';
import { basename, posix } from 'node:path';
import { isRepeatable, type Mode } from '../attributes/modes.js';
import { checkNamesFile } from '../client/get/commands.js';
import { localPathsFor } from '../client/get/resolve.js';
import { withEnvelope } from '../client/mail/send.js';
import { checkOperands, eachOnce, eachUrlOnce } from '../client/many/operands.js';
import { checkOptions } from '../client/options/check.js';
import { usualStateDirectory } from '../client/options/settings.js';
import { DEFAULT_MODE, type GetOptions, type PutOptions } from '../client/options/types.js';
import { hasNoName } from '../client/put/input.js';
import type { TreeOptions } from '../client/tree/options.js';
import { bestEffort, isDirectory, toNiftpError, usage, type NiftpError } from '../common/errors.js';
import { isPattern } from '../common/names.js';
import { streamSource } from '../content/source.js';
import type { Order } from '../queue/entry.js';
import { Queue } from '../queue/queue.js';
import { readPem } from '../settings/named-file.js';
import { absoluteOperand, absolutePath } from '../store/paths.js';
import { realDisk, realHost } from '../store/real-host.js';
import { namesNoFile, parseLocation, placeOf } from '../transport/address.js';
import { realClock } from '../transport/clock.js';
import { optionsIn, passwordIn, Reporter, type ClientFlags } from './client-run.js';
import { jsonLine, say, warn } from './exit.js';
import { mailStatusFor } from './mail-status.js';
import { standardInput } from './standard-input.js';

export interface QueueFlags {
  queue?: boolean;
  onFailure?: string;
}

type Flags = ClientFlags & QueueFlags & { dryRun?: boolean };
type Stream = AsyncIterable<Uint8Array | string>;
type Particulars = Pick<Order, 'kind' | 'urls' | 'paths' | 'target' | 'summary'> & {
  input?: Stream | undefined;
  tree?: TreeOptions;
};

const SECRETS = ['NIFTP_PASSWORD', 'NIFTP_ACCOUNT_PASSWORD', 'NIFTP_FILE_PASSWORD'];

/** Beside the resume notes and not among them, since those expire. */
export function openQueue(): Queue {
  return new Queue(
    realHost(realClock, (text) => warn(`warning: ${text}`)),
    `${usualStateDirectory()}-queue`,
  );
}

export async function startRunner(queue: Queue): Promise<void> {
  if (await queue.hasRunner()) return;
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !SECRETS.includes(name)),
  );
  const command = [...process.execArgv, process.argv[1] ?? '', 'queue', 'run', '--background'];
  spawn(process.execPath, command, { detached: true, stdio: 'ignore', cwd: '/', env })
    .on('error', () => warn('warning: no runner could be started; niftp queue retry starts one'))
    .unref();
}

/** Such a name means another file, or none, to the runner. */
function isOfThisProcess(path: string): boolean {
  return /^\/(dev\/(std(in|out|err)$|fd\/)|proc\/(thread-)?self\/)/.test(absolutePath(path));
}

/** The path of a file that the runner will open. */
function lasting(path: string): string {
  if (isOfThisProcess(path))
    throw usage(`${path} will be gone when the queue needs it; name an ordinary file`);
  return absoluteOperand(path);
}

/** A pipe could not be read later, so it is copied now, like standard input. */
function sourceOf(file: string, mayBeTree = false): { paths: string[]; input?: Stream } {
  if (file === '-') return { paths: [], input: standardInput() };
  try {
    const stats = statSync(file);
    if (stats.isDirectory() && !mayBeTree) throw isDirectory().with({ wayOut: '-r copies a tree' });
    return mayBeTree || (stats.isFile() && !isOfThisProcess(file))
      ? { paths: [lasting(file)] }
      : { paths: [], input: createReadStream(file) };
  } catch (thrown) {
    const error = toNiftpError(thrown);
    throw error.with({ message: `cannot queue ${file}: ${error.message}`, state: undefined });
  }
}

export function queuePut(
  files: string[],
  url: string,
  flags: Flags & Pick<PutOptions, 'mode'>,
  tree: TreeOptions | undefined,
): Promise<void> {
  return enqueue(flags, () => {
    const isTree = tree !== undefined;
    checkOperands({
      verb: 'put',
      sources: files,
      destination: url,
      isTree,
      kinship: flags.kinship,
    });
    return tree
      ? [treeToPut(files, url, tree)]
      : filesToPut(files, url, flags.mode ?? DEFAULT_MODE);
  });
}

function treeToPut(files: string[], url: string, tree: TreeOptions): Particulars {
  const paths = files.flatMap((file) => sourceOf(file, true).paths);
  const summary = `put -r ${paths.join(' ')} ${url}`;
  const target = posix.join('/', parseLocation(url).path);
  return { kind: 'put tree', urls: [url], paths, target, summary, tree };
}

function filesToPut(files: string[], given: string, mode: Mode): Particulars[] {
  // Each file is an entry of its own, which could not tell that it is one of several.
  const url = files.length > 1 && !namesNoFile(parseLocation(given).path) ? `${given}/` : given;
  const { path } = parseLocation(url);
  return (isRepeatable(mode) ? eachOnce(files) : files).map((file) => {
    const source = sourceOf(file);
    if (source.input && namesNoFile(path))
      throw hasNoName().with({ message: 'the input has no name of its own; end the URL with one' });
    const target = posix.join('/', path, namesNoFile(path) ? basename(file) : '');
    const summary = `put ${source.paths[0] ?? '-'} ${url}`;
    return { kind: 'put', urls: [url], ...source, target, summary };
  });
}

export function queueGet(
  urls: string[],
  file: string,
  flags: Flags & Pick<GetOptions, 'select' | 'kinship'>,
  tree: TreeOptions | undefined,
): Promise<void> {
  const order = (some: string[]): Particulars => {
    const [url = ''] = some;
    const { path } = parseLocation(url);
    if (!tree) checkNamesFile(url, flags);
    const local = lasting(file) + (urls.length > 1 && !tree ? '/' : '');
    return {
      kind: tree ? 'get tree' : 'get',
      urls: some,
      paths: [local],
      target: posix.join('/', path),
      summary: `get ${tree ? '-r ' : ''}${some.join(' ')} ${local}`,
      ...(tree && { tree }),
    };
  };
  return enqueue(flags, async () => {
    const isTree = tree !== undefined;
    checkOperands({
      verb: 'get',
      sources: urls,
      destination: file,
      isTree,
      kinship: flags.kinship,
    });
    const sources = eachUrlOnce(urls).map((url) => ({
      shown: url,
      name: parseLocation(url).path,
    }));
    // Only the matches of a pattern can show a clash, so then one entry must see them all.
    if (tree || sources.some(({ name }) => isPattern(name))) return [order(urls)];
    if (sources.length > 1) await localPathsFor(realDisk, sources, file, flags);
    return sources.map(({ shown }) => order([shown]));
  });
}

export function queueJob(file: string, url: string, flags: Flags): Promise<void> {
  return enqueue(flags, () => {
    const source = sourceOf(file);
    const summary = `job submit ${source.paths[0] ?? '-'} ${url}`;
    return [{ kind: 'job', urls: [url], ...source, target: 'jobs', summary }];
  });
}

export function queueMail(url: string, recipients: string[], flags: Flags): Promise<void> {
  const summary = `mail ${url} ${recipients.join(' ')}`;
  const letter = (): Particulars[] => {
    const input = withEnvelope(standardInput(), recipients);
    return [{ kind: 'mail', urls: [url], paths: [], input, target: undefined, summary }];
  };
  return enqueue(flags, letter, mailStatusFor);
}

/** A failure is reported as the same command would report it without --queue. */
async function enqueue(
  flags: Flags,
  describe: () => Particulars[] | Promise<Particulars[]>,
  statusFor: (error: NiftpError) => number | undefined = () => undefined,
): Promise<void> {
  try {
    await store(flags, await describe());
  } catch (error) {
    new Reporter(flags, { statusFor }).failed(error);
  }
}

async function store(flags: Flags, all: Particulars[]): Promise<void> {
  const { passwordFile, cacert, ca = cacert, onFailure } = flags;
  const options = optionsIn(flags);
  if (!flags.queue) throw usage('--on-failure goes with --queue');
  if (flags.dryRun ?? flags.trace ?? flags.capture)
    throw usage('-n, --trace and --capture cannot go with --queue');
  checkOptions(options);
  if (passwordFile && !(await passwordIn(lasting(passwordFile))))
    throw usage(`${passwordFile} has no password on its first line`);
  if (ca) await readPem(lasting(ca));
  const serial = flags.serial && absolutePath(flags.serial);
  const orders = all.map(({ input, tree, ...particulars }) => {
    // This refuses a URL that holds a password, which must not reach the disk.
    for (const url of particulars.urls) parseLocation(url);
    const { endpoint, user } = parseLocation(particulars.urls[0] ?? '');
    const secret = SECRETS.find(
      (name, index) => process.env[name] && (index > 0 || (user && !passwordFile)),
    );
    if (secret && particulars.kind !== 'mail')
      throw usage(
        `the queue never holds a password, so it cannot use ${secret}; a user's goes in --password-file`,
      );
    const order: Order = {
      ...particulars,
      options: { ...options, ...tree, serial },
      host: flags.via ?? serial ?? placeOf(endpoint),
      passwordFile: passwordFile && absolutePath(passwordFile),
      caFile: ca && absolutePath(ca),
      onFailure,
      directory: process.cwd(),
    };
    return { order, input };
  });
  const queue = openQueue();
  try {
    for (const { order, input } of orders) {
      const id = await queue.add(order, input && streamSource(input)).catch(cannotStore);
      if (flags.json) process.stdout.write(jsonLine({ ok: true, id }));
      else say(String(id));
    }
  } finally {
    // What is stored will go, so no failure here may make the user queue it again.
    await bestEffort(startRunner(queue));
  }
}

/** Unless the input itself is at fault, a mail system must keep the message and try again. */
function cannotStore(thrown: unknown): never {
  const error = toNiftpError(thrown);
  const message = `cannot add to the queue: ${error.message}`;
  throw error.with({ message, retryable: error.code !== 'BAD_CONTENT', state: undefined });
}
