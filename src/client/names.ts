/** The library's functions that change or describe a name, and move no data. */
import { posix } from 'node:path';
import { Writable } from 'node:stream';
import { NiftpError, toNiftpError, usage } from '../common/errors.js';
import { explain } from './advice.js';
import type { Call } from './call.js';
import { askForChannels, forCrew } from './crew.js';
import { getInto } from './get/output.js';
import { ask, look, orUnsupported } from './operations.js';
import type { CallOptions } from './options.js';
import { byHost, withCall } from './route.js';
import { removeTree } from './tree/remove.js';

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
  work: (call: Call, name: string) => Promise<T>,
): Promise<T> {
  return withCall(url, forCrew(options), (call, path) =>
    work(call, path.replace(/\/+$/, '')).catch((error: unknown) => {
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
    ask(call, name, { do: 'mkdir', force: options.parents || undefined }),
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
  return onName(url, options, 'remove', async (call, name) => {
    if (/^\.{0,2}$/.test(posix.basename(posix.normalize(name))))
      throw usage('that would be everything; name what is to go');
    if (options.recursive) askForChannels(call, undefined);
    try {
      if (!(await orUnsupported(ask(call, name, { do: 'remove' }))))
        await readAndRemove(call, name);
    } catch (thrown) {
      const error = toNiftpError(thrown);
      if (error.reason !== 'is-directory') throw error;
      if (!options.recursive) throw error.with({ wayOut: '-r removes one with all that is in it' });
      await removeTree(call, name);
    }
  });
}

/** The protocol's own way, which every host has. */
async function readAndRemove(call: Call, name: string): Promise<void> {
  call.warnOnce('the other end removes a file only by sending it, so it is read and thrown away');
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  await getInto(call, nowhere, { mode: 'read-and-remove', name });
}

/** Renames within one host. A file at the new name is replaced; a directory there, or a last slash, means "into it". */
export function move(from: string, to: string, options: CallOptions = {}): Promise<void> {
  const [host, other] = byHost([from, to]);
  if (other)
    return Promise.reject(
      usage('both names must be on one host, for one user, and over ssh both absolute or both not'),
    );
  const wanted = host?.paths.at(-1) ?? '';
  return onName(from, options, 'move', async (call, name) => {
    const isInto =
      wanted.endsWith('/') || (await orUnsupported(look(call, wanted)))?.kind === 'directory';
    await ask(call, name, {
      do: 'move',
      to: isInto ? posix.join(wanted, posix.basename(name)) : wanted,
    });
  });
}
