/** The library's functions that change or describe a name, and move no data. */
import { posix } from 'node:path';
import { Writable } from 'node:stream';
import { NiftpError, toNiftpError, usage } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { getInto } from '../get/output.js';
import { askForChannels, forWorkerPool } from '../many/worker-pool.js';
import { ask, look, orUnsupported } from '../operations.js';
import type { CallOptions } from '../options/types.js';
import { withCall } from '../route.js';
import { removeTree } from '../tree/remove.js';

export interface FileInfo {
  isDirectory: boolean;
  size: number;
  modified: Date;
  /** The permission bits. */
  permissions: number;
}

function onName<T>(
  url: string,
  options: CallOptions,
  verb: string,
  work: (call: Call, name: string, hasSlash: boolean) => Promise<T>,
): Promise<T> {
  return withCall(url, forWorkerPool(options), (call, path) =>
    work(call, path.replace(/\/+$/, ''), path.endsWith('/')).catch((error: unknown) => {
      throw explain(error, `${verb} ${path || url}`, call);
    }),
  );
}

/** Describes the file or directory that a name leads to. */
export function stat(url: string, options: CallOptions = {}): Promise<FileInfo> {
  return onName(url, options, 'look at', async (call, name) => {
    const found = await look(call, name);
    if (!found || found.kind === 'other')
      throw new NiftpError('NOT_FOUND', 'there is no such file or directory');
    const { kind, size = 0, time = 0, bits = 0 } = found;
    return {
      isDirectory: kind === 'directory',
      size,
      modified: new Date(time / 1000),
      permissions: bits,
    };
  });
}

/** With `parents`, it makes all that are missing, and one that exists is no failure. */
export async function makeDirectory(
  url: string,
  options: CallOptions & { parents?: boolean } = {},
): Promise<void> {
  await onName(url, options, 'make', (call, name) =>
    ask(call, name, { do: 'mkdir', force: options.parents || undefined }).catch(
      (thrown: unknown) => {
        const error = toNiftpError(thrown);
        if (error.code !== 'NOT_FOUND' || options.parents) throw error;
        throw error.with({
          message: 'the directory above it does not exist',
          wayOut: '-p makes that too',
        });
      },
    ),
  );
}

/** It must be empty. */
export async function removeDirectory(url: string, options: CallOptions = {}): Promise<void> {
  await onName(url, options, 'remove', (call, name) => ask(call, name, { do: 'rmdir' }));
}

/** Removes a file or link or, with `recursive`, a directory and all that is in it. */
export function remove(
  url: string,
  options: CallOptions & { recursive?: boolean } = {},
): Promise<void> {
  return onName(url, options, 'remove', async (call, name, hasSlash) => {
    if (/^\.{0,2}$/.test(posix.basename(name)))
      throw usage('that could be everything; end the name with what is to go');
    if (options.recursive) askForChannels(call, undefined);
    if (hasSlash) await assertNoFile(call, name);
    try {
      if (!(await orUnsupported(ask(call, name, { do: 'remove' }))))
        await readAndRemove(call, name);
    } catch (thrown) {
      const error = toNiftpError(thrown);
      if (error.code === 'NOT_FOUND' && isPattern(name))
        call.warnOnce('rm takes each name as it is, and never as a pattern');
      // A server that has no operations gives only the code.
      const { hasOperations } = call.partner;
      const isDirectory = hasOperations
        ? error.reason === 'is-directory'
        : error.code === 'WRONG_TYPE';
      if (!isDirectory || !(hasOperations || options.recursive)) throw error;
      if (!options.recursive) throw error.with({ wayOut: '-r removes one with all that is in it' });
      await removeTree(call, name);
    }
  });
}

/** For a name with a last slash, which says that a directory is meant. */
async function assertNoFile(call: Call, name: string): Promise<void> {
  const { kind = 'directory' } = (await orUnsupported(look(call, name, true))) ?? {};
  if (kind !== 'directory')
    throw new NiftpError('WRONG_TYPE', `it is ${kind === 'link' ? 'a link' : 'not a directory'}`, {
      wayOut: 'to remove it all the same, leave out the last slash',
      state: undefined,
    });
}

/** The protocol's own way, which every host has. */
async function readAndRemove(call: Call, name: string): Promise<void> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  await getInto(call, nowhere, { mode: 'read-and-remove', name });
  call.warnOnce('the other end removes a file only by sending it, so it was read and thrown away');
}
