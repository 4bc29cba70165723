/** From what a caller of the library gave as input, to a transfer of it. */
import { createReadStream, createWriteStream, statSync, type Stats } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { isJob, type Mode } from '../../attributes/modes.js';
import { NiftpError, toNiftpError } from '../../common/errors.js';
import { FileSource } from '../../store/file-source.js';
import type { Host } from '../../store/host.js';
import { ownedName } from '../../store/ownership.js';
import { TEMPORARY } from '../../store/paths.js';
import { systemPath } from '../../store/system.js';
import { namesNoFile } from '../../transport/address.js';
import { explain } from '../advice.js';
import type { BatchEntry } from './batch-note.js';
import type { Call } from '../call.js';
import type { TransferResult } from '../options.js';
import type { Finish } from '../transfer.js';
import { fileSource, replayedStream, type LocalSource } from './local-source.js';
import { PutTransfer } from './transfer.js';

/** A file's path, or a stream. */
export type Input = string | AsyncIterable<Uint8Array | string>;

export async function putInput(
  call: Call,
  input: Input,
  path: string,
  mode: Mode,
  {
    batch,
    stats,
    ...finish
  }: Finish & { batch?: BatchEntry | undefined; stats?: Stats | undefined },
): Promise<TransferResult> {
  const { verify, signal } = call.settings;
  const isNamed = typeof input === 'string';
  let copy: string | undefined;
  try {
    if (namesNoFile(path) && !isNamed && !isJob(mode)) {
      throw new NiftpError('USAGE', 'it has no name of its own; end the URL with one');
    }
    const name = namesNoFile(path) ? (isNamed ? path + basename(input) : undefined) : path;
    const stream = await asStream(call, input, stats);
    // The digest goes ahead of the data, so a stream has to be read to its end first.
    if (stream && verify) {
      copy = join(tmpdir(), ownedName(call.host, TEMPORARY));
      await pipeline(stream, createWriteStream(copy, { flags: 'wx', mode: 0o600 }), { signal });
    }
    const source = await sourceOf(call, copy ?? stream ?? input, copy !== undefined);
    return await new PutTransfer(call, { source, name, mode, batch }).run(finish);
  } catch (error) {
    throw explain(error, `${isJob(mode) ? 'send' : 'put'} ${isNamed ? input : 'the input'}`, call, {
      isStream: !isNamed,
    });
  } finally {
    if (copy) await call.host.disk.remove(copy);
  }
}

/** A pipe, a device or a file of /proc can only be read once, like any stream. */
async function asStream(
  { host }: Call,
  input: Input,
  known: Stats | undefined,
): Promise<Exclude<Input, string> | undefined> {
  if (typeof input !== 'string') {
    if (Symbol.asyncIterator in input) return input;
    throw new NiftpError('USAGE', 'it is neither a path nor a stream; Readable.from makes one');
  }
  const stats = known ?? localFacts(input);
  if (stats.isDirectory())
    throw new NiftpError('WRONG_TYPE', 'it is a directory; -r copies a tree', { state: undefined });
  const isStream = !stats.isFile() || (stats.blocks === 0 && (await hasFalseSize(host, input)));
  return isStream ? createReadStream(systemPath(input)) : undefined;
}

async function hasFalseSize({ disk }: Host, path: string): Promise<boolean> {
  const file = await FileSource.open(disk, await disk.realPath(path));
  return file.hasFalseSize().finally(() => file.close());
}

function localFacts(path: string): Stats {
  try {
    return statSync(systemPath(path));
  } catch (cause) {
    const error = toNiftpError(cause);
    // Node has put U+FFFD for each byte of the name that it could not read.
    const message = path.includes('\ufffd')
      ? 'its name is not UTF-8; rename it, or send it from standard input'
      : error.message;
    throw error.with({ message, state: undefined });
  }
}

async function sourceOf({ host }: Call, input: Input, isCopy: boolean): Promise<LocalSource> {
  if (typeof input !== 'string') return replayedStream(input);
  const source = fileSource(host, await host.disk.realPath(input));
  return isCopy ? { ...source, path: undefined } : source;
}
