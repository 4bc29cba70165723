import { createWriteStream, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { isJob, type Mode } from '../attributes/modes.js';
import { bestEffort, NiftpError, toNiftpError, interrupted } from '../common/errors.js';
import { TransferControl } from '../session/control.js';
import { follow } from '../store/filestore.js';
import { namesNoFile } from '../transport/address.js';
import { explain } from './advice.js';
import type { Call } from './call.js';
import { routeTo, withCall } from './connect.js';
import { Download } from './download.js';
import type { DownloadOrder } from './download-offer.js';
import { FileLanding, StreamLanding } from './landing.js';
import type {
  CallOptions,
  DeviceOption,
  GetOptions,
  TransferOptions,
  TransferResult,
} from './options.js';

/** A file, a directory to put it in, or a stream, which is left open. By default, the current directory. */
export type Output = string | Writable | undefined;

type Order = Omit<DownloadOrder, 'landing'>;

/** Fetches a file. With `select`, the URL may name a directory, from which Q picks. */
export async function get(
  url: string,
  output?: Output,
  options: GetOptions = {},
): Promise<TransferResult> {
  const route = routeTo(url, options);
  const { path } = route;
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
  return withCall(route, options, (call) =>
    fetch(call, output, { mode, name: path || undefined, options }),
  );
}

/** Collects the output of the job that the URL names, or the oldest, and takes it off Q's queue. */
export function collectOutput(
  url: string,
  output?: Output,
  options: TransferOptions & DeviceOption = {},
): Promise<TransferResult> {
  return fetchJob(url, output, 'give-job-output', options);
}

/** Takes a job that is waiting at Q, to run it here. */
export function takeJob(
  url: string,
  output?: Output,
  options: TransferOptions = {},
): Promise<TransferResult> {
  return fetchJob(url, output, 'give-job-input', options);
}

async function fetchJob(
  url: string,
  output: Output,
  mode: Mode,
  options: TransferOptions,
): Promise<TransferResult> {
  const route = routeTo(url, options);
  return withCall(route, options, (call) =>
    fetch(call, output, { mode, name: route.path || undefined, options }),
  );
}

export interface ListEntry {
  name: string;
  isDirectory: boolean;
  /** Only a niftp Q gives these. */
  size?: number;
  modified?: Date;
}

/** Lists a directory. From another program, each line of its answer is taken as a name. */
export async function list(url: string, options: CallOptions = {}): Promise<ListEntry[]> {
  const route = routeTo(url, options);
  const chunks: Buffer[] = [];
  const collector = new Writable({
    write(chunk: Buffer, _encoding, done): void {
      chunks.push(chunk);
      done();
    },
  });
  const name = route.path.replace(/\/?$/, '/');
  const order: Order = {
    mode: 'read',
    name,
    options: { ...options, text: true },
    listing: { long: true },
  };
  await withCall(route, options, (call) => fetch(call, collector, order));
  return Buffer.concat(chunks).toString().split('\n').filter(Boolean).map(readEntry);
}

function readEntry(line: string): ListEntry {
  const [, size, modified, shown = line] = /^(\d+)\t([\dT:.Z+-]+)\t(.*)$/s.exec(line) ?? [];
  return {
    name: shown.replace(/\/$/, ''),
    isDirectory: shown.endsWith('/'),
    ...(modified && { size: Number(size), modified: new Date(modified) }),
  };
}

async function fetch(call: Call, output: Output, order: Order): Promise<TransferResult> {
  try {
    if (typeof output === 'object') return await intoStream(call, output, order);
    const stats = statSync(output ?? '.', { throwIfNoEntry: false });
    // Such a name stands for a stream that is already open, even if that leads to a file.
    const isDescriptor = /^\/(dev\/(std(out|err)|fd\/\d+)|proc\/\w+\/fd\/\d+)$/.test(
      resolve(output ?? '.'),
    );
    if (output && stats && !stats.isDirectory() && (isDescriptor || !stats.isFile())) {
      const device = createWriteStream(output, { flags: isDescriptor ? 'a' : 'w' });
      return await intoStream(call, device, order).finally(() =>
        bestEffort(finished(device.end())),
      );
    }
    const place = await placeFor(call, output ?? '.', stats?.isDirectory() ?? false, order);
    return await new Download(call, { ...order, landing: new FileLanding(call.host, place) }).run();
  } catch (error) {
    const what = order.name ?? (order.mode === 'read' ? 'a file' : 'a job');
    throw explain(error, `${order.listing ? 'list' : 'get'} ${what}`, call, {
      isStream: typeof output === 'object',
      isUnnamed: !order.name,
    });
  }
}

async function placeFor(
  { host }: Call,
  output: string,
  isDirectory: boolean,
  { name, mode, options }: Order,
): Promise<{ path: string } | { directory: string }> {
  const isChosenByQ = namesNoFile(name) || isJob(mode);
  try {
    if (isDirectory && isChosenByQ) return { directory: await host.disk.realPath(output) };
    if (!isDirectory && output.endsWith('/'))
      throw new NiftpError('NOT_FOUND', 'there is no such directory');
    const extension =
      options.kinship && !name?.endsWith(`.${options.kinship}`) ? `.${options.kinship}` : '';
    const wanted = isDirectory ? join(output, basename(name ?? '') + extension) : output;
    const { path, facts } = await follow(host.disk, resolve(wanted));
    if (facts && facts.kind !== 'file')
      throw new NiftpError('WRONG_TYPE', `${wanted} is not a regular file`);
    return { path };
  } catch (thrown) {
    const error = toNiftpError(thrown);
    throw error.with({
      message: `${output} cannot be written here, as ${error.message}`,
      state: undefined,
    });
  }
}

async function intoStream(call: Call, stream: Writable, order: Order): Promise<TransferResult> {
  const { control = new TransferControl(), verify = false, signal } = order.options;
  const landing = new StreamLanding(stream, verify, control);
  const { sink } = landing;
  const interrupt = (): void => sink.fail(interrupted());
  stream.on('error', sink.fail);
  signal?.addEventListener('abort', interrupt);
  try {
    return await new Download(call, {
      ...order,
      landing,
      options: { ...order.options, control },
    }).run();
  } catch (error) {
    if (!sink.readerLeft) throw error;
    const kept = order.mode === 'read' ? '' : ', so it was not removed at the other end';
    throw new NiftpError('STOPPED_EARLY', `the output was closed${kept}`);
  } finally {
    signal?.removeEventListener('abort', interrupt);
    if (!stream.errored) stream.off('error', sink.fail);
  }
}
