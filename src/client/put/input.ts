/** From what a caller of the library gave as input, to a transfer of it. */
import { EventEmitter } from 'node:events';
import { basename } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { isJob } from '../../attributes/modes.js';
import { bestEffort, interrupted, NiftpError, toNiftpError, usage } from '../../common/errors.js';
import { bytesOfChunk } from '../../content/source.js';
import { assertThere } from '../../store/commit/rights.js';
import { FileSource } from '../../store/file-source.js';
import type { Disk, FileFacts, Host } from '../../store/host.js';
import { ownedName } from '../../store/ownership.js';
import { inDirectoryOf, TEMPORARY } from '../../store/paths.js';
import { namesNoFile } from '../../transport/address.js';
import { explain } from '../advice.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import { checkNotEmpty } from '../many/operands.js';
import type { TransferResult } from '../options/types.js';
import type { Finish } from '../transfer.js';
import { fileSource, replayedStream, type LocalSource } from './local-source.js';
import type { PutOrder } from './offer.js';
import { PutTransfer } from './transfer.js';

/** A file's path, or a stream. */
export type Input = string | AsyncIterable<Uint8Array | string>;

type Stream = Exclude<Input, string>;

/** This must come before the command's first wait, because a stream may fail at any moment. */
export function checkInput(input: Input): void {
  if (typeof input === 'string') return checkNotEmpty([input]);
  if (!(Symbol.asyncIterator in Object(input)))
    throw usage('the input is neither a path nor a stream; Readable.from([bytes]) makes one');
  if (input instanceof Readable && input.readableEnded && input.readableDidRead)
    throw usage('the input stream has been read to its end already');
  // An error that nobody listens for would end the process. Reading the stream reports it again.
  if (input instanceof EventEmitter) input.on('error', () => undefined);
}

/** A file that is sent to a directory keeps its own name. A stream has none. */
export function nameAtServer(input: Input, target: string): string | undefined {
  if (!namesNoFile(target)) return target;
  return typeof input === 'string' ? below(target, basename(input)) : undefined;
}

export async function putInput(
  call: Call,
  input: Input,
  order: Omit<PutOrder, 'source'>,
  finish: Finish = {},
): Promise<TransferResult> {
  const { host, settings } = call;
  const { name, mode, inTree } = order;
  const isNamed = typeof input === 'string';
  const send = (source: LocalSource): Promise<TransferResult> =>
    new PutTransfer(call, { ...order, source }).run(finish);
  try {
    if (name === undefined && !isJob(mode)) throw hasNoName();
    if (isNamed && inTree) return await send(fileSource(host, input, inTree));
    if (isNamed && !(await isStreamLike(host, input)))
      return await send(fileSource(host, await host.disk.realPath(input)));
    const stream = isNamed ? host.streams.read(input) : input;
    // The digest goes ahead of the data, so a stream has to be read to its end first.
    return await (settings.verify ? withCopyOf(call, stream, send) : send(replayedStream(stream)));
  } catch (error) {
    throw explain(error, `${isJob(mode) ? 'send' : 'put'} ${isNamed ? input : 'the input'}`, call, {
      isStream: !isNamed,
    });
  }
}

export function hasNoName(): NiftpError {
  return usage('it has no name of its own; end the URL with one');
}

/** Runs `work` with a temporary copy of a stream, which can be measured and read again. */
export async function withCopyOf<T>(
  { host, settings: { signal } }: Call,
  stream: Stream,
  work: (copy: LocalSource) => Promise<T>,
): Promise<T> {
  const directory = host.streams.temporaryDirectory();
  const path = inDirectoryOf(directory, ownedName(host, TEMPORARY));
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for await (const chunk of stream) yield bytesOfChunk(chunk);
  }
  try {
    await pipeline(chunks(), host.streams.write(path, 'create'), { signal }).catch(
      (thrown: unknown) => {
        if (signal?.aborted) throw interrupted();
        if ((thrown as { path?: unknown }).path !== path) throw thrown;
        // A fault of this host's temporary directory may pass, and says nothing of the input.
        const error = toNiftpError(thrown);
        const message = `no copy of it can be made in ${directory}, as ${error.message}`;
        throw error.with({ message, retryable: true, isAdvised: true });
      },
    );
    // No later command could go on with a copy, so the transfer is not told its path.
    return await work({ ...fileSource(host, await host.disk.realPath(path)), path: undefined });
  } finally {
    await bestEffort(host.disk.remove(path));
  }
}

/** A pipe, a device or a file of /proc can only be read once, like any stream. */
async function isStreamLike({ disk }: Host, path: string): Promise<boolean> {
  const facts = await statOfSource(disk, path);
  if (facts.kind === 'directory')
    throw new NiftpError('WRONG_TYPE', 'it is a directory; -r copies a tree', { state: undefined });
  if (facts.kind !== 'file') return true;
  if (facts.hasBlocks) return false;
  const file = await FileSource.open(disk, await disk.realPath(path));
  return file.hasFalseSize().finally(() => file.close());
}

async function statOfSource(disk: Disk, path: string): Promise<FileFacts> {
  try {
    const facts = await disk.stat(path);
    assertThere(facts);
    return facts;
  } catch (cause) {
    const error = toNiftpError(cause);
    // Node has put U+FFFD for each byte of the name that it could not read.
    const message = path.includes('\ufffd')
      ? 'its name is not UTF-8; rename it, or send it from standard input'
      : error.message;
    throw error.with({ message, state: undefined });
  }
}
