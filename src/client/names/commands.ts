/** The library's functions that change or describe a name, and move no data. */
import { Writable } from 'node:stream';
import { NiftpError, toNiftpError } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { getInto } from '../get/output.js';
import { checkRemovable } from '../many/operands.js';
import { askForChannels, forWorkerPool } from '../many/worker-pool.js';
import { ask, assertNoOtherKind, look, orUnsupported } from '../operations.js';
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
export async function remove(
  url: string,
  options: CallOptions & { recursive?: boolean } = {},
): Promise<void> {
  checkRemovable(url);
  await onName(url, options, 'remove', async (call, name, hasSlash) => {
    if (options.recursive) askForChannels(call, undefined);
    if (hasSlash) await assertNoOtherKind(call, name);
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

/** The protocol's own way, which every host has. */
async function readAndRemove(call: Call, name: string): Promise<void> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  await getInto(call, nowhere, { mode: 'read-and-remove', name });
  call.warnOnce('the other end removes a file only by sending it, so it was read and thrown away');
}
