/** The library's functions that change or describe a name, and move no data. */
import { posix } from 'node:path';
import { Writable } from 'node:stream';
import { NiftpError, toNiftpError, usage } from '../common/errors.js';
import { isPattern } from '../common/names.js';
import { isRemote } from '../transport/address.js';
import { explain } from './advice.js';
import { below } from './below.js';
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
  verb: string | ((name: string) => string),
  work: (call: Call, name: string, hasSlash: boolean) => Promise<T>,
): Promise<T> {
  return withCall(url, forCrew(options), (call, path) =>
    work(call, path.replace(/\/+$/, ''), path.endsWith('/')).catch((error: unknown) => {
      const name = path || url;
      throw explain(error, typeof verb === 'string' ? `${verb} ${name}` : verb(name), call);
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
    if (/^\.{0,2}$/.test(posix.basename(posix.normalize(name))))
      throw usage('that would be everything; name what is to go');
    if (options.recursive) askForChannels(call, undefined);
    if (hasSlash) await assertNoFile(call, name);
    try {
      if (!(await orUnsupported(ask(call, name, { do: 'remove' }))))
        await readAndRemove(call, name);
    } catch (thrown) {
      const error = toNiftpError(thrown);
      if (error.code === 'NOT_FOUND' && isPattern(name))
        call.warnOnce('rm takes each name as it is, and never as a pattern');
      // The last release has the code alone.
      const isDirectory = call.hasOperations
        ? error.reason === 'is-directory'
        : error.code === 'WRONG_TYPE';
      if (!isDirectory || !(call.hasOperations || options.recursive)) throw error;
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

/** Renames within one host. A file at the new name is replaced; a directory there, or a last slash, means "into it". */
export async function move(from: string, to: string, options: CallOptions = {}): Promise<void> {
  if (isRemote(from) && !isRemote(to))
    throw usage(`the new name must be a URL too, as in ${from.replace(/[^/:]*\/*$/, '')}${to}`);
  const [host, other] = byHost([from, to]);
  if (other)
    throw usage(
      'both names must be on one host, for one user, and over ssh both absolute or both not',
    );
  const wanted = host?.paths.at(-1) ?? '';
  const action = (name: string): string => `move ${name} to ${wanted || to}`;
  await onName(from, options, action, async (call, name) => {
    const isInto =
      wanted.endsWith('/') || (await orUnsupported(look(call, wanted)))?.kind === 'directory';
    await ask(call, name, {
      do: 'move',
      to: isInto ? below(wanted, posix.basename(name)) : wanted,
    });
  });
}
