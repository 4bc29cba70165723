/** From what a caller of the library gave as output, to a transfer into it. */
import { basename } from 'node:path';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { isJob, type Mode } from '../../attributes/modes.js';
import { markSpacing } from '../../attributes/terms.js';
import {
  bestEffort,
  interrupted,
  NiftpError,
  toNiftpError,
  usage,
  type ErrorReason,
} from '../../common/errors.js';
import { TransferControl } from '../../session/control.js';
import { admit } from '../../store/commit/admit.js';
import type { FileFacts } from '../../store/host.js';
import { makeLocalPath } from '../../store/operations.js';
import { absolutePath, inDirectoryOf, noDirectory } from '../../store/paths.js';
import { namesNoFile } from '../../transport/address.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { findLocal } from '../tree/in-tree.js';
import { withKinship } from '../many/operands.js';
import { DEFAULT_MODE, type Output, type TransferResult } from '../options/types.js';
import type { Finish } from '../transfer.js';
import { FileTarget, StreamTarget } from './local-target.js';
import type { GetOrder } from './offer.js';
import { GetTransfer } from './transfer.js';

type Order = Omit<GetOrder, 'target'>;

const UNNAMED: Partial<Record<Mode, string>> = {
  'give-job-input': 'a job',
  'give-job-output': "a job's output",
};

const LOCAL_ADVICE: Partial<Record<ErrorReason, string>> = {
  'no-directory': 'check the name, or make it with --mkpath',
  'is-directory': 'use -r for a tree, or give the copy another name',
};

export async function getInto(
  call: Call,
  output: Output,
  order: Order,
  finish: Finish = { isLast: true },
): Promise<TransferResult> {
  try {
    if (typeof output === 'object') return await intoStream(call, output, order, finish);
    if (call.settings.offset) throw usage('an offset needs a stream as the output');
    if (output && call.settings.mkpath && !order.inTree)
      await makeLocalPath(call.host, output.replace(/[^/]*$/, ''));
    const { host } = call;
    const facts = order.inTree ? undefined : await host.disk.stat(output ?? '.');
    if (output && facts && isStreamLike(output, facts)) {
      const device = host.streams.write(output, isDescriptor(output) ? 'append' : 'overwrite');
      return await intoStream(call, device, order, finish).finally(() =>
        bestEffort(finished(device.end())),
      );
    }
    const place = await placeFor(call, output ?? '.', facts?.kind === 'directory', order);
    const target = new FileTarget(host, place, hasNoMarks(call, order));
    return await new GetTransfer(call, { ...order, target }).run(finish);
  } catch (error) {
    const what = order.name ?? UNNAMED[order.mode] ?? 'a file';
    const isTree =
      order.mode === 'read' && error instanceof NiftpError && error.reason === 'is-directory';
    throw explain(
      isTree ? error.with({ message: 'it is a directory', wayOut: '-r copies a tree' }) : error,
      `${order.listing ? 'list' : 'get'} ${what}`,
      call,
      {
        isStream: typeof output === 'object',
        isUnnamed: !order.name,
      },
    );
  }
}

/** Such a name stands for a stream that is already open, even if that leads to a file. */
function isDescriptor(path: string): boolean {
  return /^\/(dev\/(std(out|err)|fd\/\d+)|proc\/\w+\/fd\/\d+)$/.test(absolutePath(path));
}

function isStreamLike(path: string, { kind }: FileFacts): boolean {
  return kind !== 'directory' && (kind !== 'file' || isDescriptor(path));
}

function hasNoMarks({ edition, settings }: Call, { inTree }: Order): boolean {
  const size = inTree?.size;
  return size !== undefined && size <= markSpacing(edition, size, settings.markSpacing);
}

async function placeFor(
  { host, settings }: Call,
  output: string,
  isDirectory: boolean,
  { name, mode, inTree }: Order,
): Promise<{ path: string } | { directory: string }> {
  const isChosenByQ = namesNoFile(name) || isJob(mode);
  try {
    if (isDirectory && isChosenByQ) return { directory: await host.disk.realPath(output) };
    if (!isDirectory && output.endsWith('/')) throw noDirectory();
    const wanted = isDirectory
      ? inDirectoryOf(output, withKinship(basename(name ?? ''), settings.kinship))
      : output;
    const { path, facts } = await findLocal(host.disk, wanted, inTree);
    if (facts?.kind === 'directory')
      throw new NiftpError('WRONG_TYPE', `${wanted} is a directory`, { reason: 'is-directory' });
    if (facts && facts.kind !== 'file')
      throw new NiftpError('WRONG_TYPE', `${wanted} is not a regular file`);
    await admit(host.disk, { path, facts }, { mode: DEFAULT_MODE });
    return { path };
  } catch (thrown) {
    const error = toNiftpError(thrown);
    throw error.with({
      message: `${output} cannot be written here, as ${error.message}`,
      state: undefined,
      // It is not the other end's file that is a directory.
      reason: error.reason === 'is-directory' ? undefined : error.reason,
      wayOut: error.reason && LOCAL_ADVICE[error.reason],
    });
  }
}

async function intoStream(
  call: Call,
  stream: Writable,
  order: Order,
  { onDone }: Finish,
): Promise<TransferResult> {
  const { control = new TransferControl(), verify, signal } = call.settings;
  const target = new StreamTarget(stream, verify, control);
  const { sink } = target;
  const interrupt = (): void => sink.fail(interrupted());
  stream.on('error', sink.fail);
  signal?.addEventListener('abort', interrupt);
  try {
    return await new GetTransfer(call, { ...order, target }).run({ onDone });
  } catch (error) {
    if (!sink.readerLeft) throw error;
    const kept = order.mode === 'read' ? '' : ', so it was not removed at the other end';
    throw new NiftpError('STOPPED_EARLY', `the output was closed${kept}`);
  } finally {
    signal?.removeEventListener('abort', interrupt);
    if (!stream.errored) stream.off('error', sink.fail);
  }
}
