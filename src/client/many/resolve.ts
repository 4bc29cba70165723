/**
 * Every command takes one path to the disk, whether it comes from the command line, the library, the
 * queue or the simulator. `checkOperands` refuses what is wrong on its face. `resolve` then looks at
 * the two ends and works out all that is to be done, and changes nothing. Only after that does `run`
 * carry the items out. So a command that is refused has done nothing.
 */
import { basename } from 'node:path';
import type { Mode } from '../../attributes/modes.js';
import { bestEffort } from '../../common/errors.js';
import { namesNoFile } from '../../transport/address.js';
import { explain } from '../advice.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import type { Output } from '../options/types.js';
import type { ResolvedGet } from '../get/resolve.js';
import { nameAtServer } from '../put/input.js';
import type { ResolvedTree, TreeCommand } from '../tree/resolve.js';
import type { OperationItem, PutItem } from './items.js';
import { load } from './lazy-modules.js';
import { loadResolver } from './lazy-resolvers.js';
import { eachOnce } from './operands.js';

export interface PutCommand {
  type: 'put';
  call: Call;
  paths: string[];
  /** The URL's path. */
  target: string;
  mode: Mode;
  /** As in scp, a directory that exists needs no last slash. */
  isScpStyle: boolean;
}

export interface GetCommand {
  type: 'get';
  /** For each server, the names and patterns that are wanted from it. */
  servers: { call: Call; names: string[] }[];
  output: Output;
  mode: Mode;
}

export interface MoveCommand {
  type: 'move';
  call: Call;
  names: string[];
  target: string;
}

export type MoveItem = OperationItem & { source: string };

export function resolve(command: PutCommand): Promise<PutItem[]>;
export function resolve(command: GetCommand): Promise<ResolvedGet[]>;
export function resolve(command: MoveCommand): Promise<MoveItem[]>;
export function resolve(command: TreeCommand): Promise<ResolvedTree>;
export async function resolve(
  command: PutCommand | GetCommand | MoveCommand | TreeCommand,
): Promise<unknown> {
  switch (command.type) {
    case 'put':
      return resolvePut(command);
    case 'get':
      return (await loadResolver.get()).resolveGet(command);
    case 'move':
      return resolveMove(command);
    case 'tree':
      return (await loadResolver.tree()).resolveTree(command);
  }
}

async function resolvePut({
  call,
  paths,
  target,
  mode,
  isScpStyle,
}: PutCommand): Promise<PutItem[]> {
  const where = isScpStyle
    ? await asDirectoryIfMeant(call, target, paths.length, `put ${paths[0] ?? target}`)
    : target;
  const items: PutItem[] = [];
  for (const path of paths) {
    // The transfer itself reports what is wrong with a file.
    const facts = await bestEffort(call.host.disk.stat(path));
    const size = facts?.kind === 'file' ? facts.size : undefined;
    const name = nameAtServer(path, where) ?? where;
    items.push({ verb: 'put', path, name, mode, size, isStream: facts?.kind === 'other' });
  }
  return items;
}

async function resolveMove({ call, names, target }: MoveCommand): Promise<MoveItem[]> {
  const actionFor = (name: string): string => `move ${name || '.'} to ${target || '.'}`;
  const where = await asDirectoryIfMeant(call, target, names.length, actionFor(names[0] ?? ''));
  return eachOnce(names).map((source) => {
    const name = source.replace(/\/+$/, '');
    const to = namesNoFile(where) ? below(where, basename(name)) : where;
    return {
      verb: 'operate',
      source,
      name,
      operation: { do: 'move', to },
      action: actionFor(name),
      hasSlash: name !== source,
    };
  });
}

/** Adds a last slash if the target has to be a directory, because several go to it, or is one. */
async function asDirectoryIfMeant(
  call: Call,
  target: string,
  count: number,
  action: string,
): Promise<string> {
  if (namesNoFile(target)) return target;
  if (count > 1) return `${target}/`;
  const { look, orUnsupported } = await load.operations();
  const found = await orUnsupported(look(call, target)).catch((error: unknown) => {
    throw explain(error, action, call);
  });
  return found?.kind === 'directory' ? `${target}/` : target;
}
