/** The two ends of a tree's copy, which do the same things in different ways. */
import { readTreeLine, staysInside, type TreeEntry } from '../../attributes/tree-lines.js';
import { NiftpError, toNiftpError, unless, unsupported } from '../../common/errors.js';
import type { Host } from '../../store/host.js';
import { makeLocalPath, operate, type Operation } from '../../store/operations.js';
import { follow, isOwnName } from '../../store/paths.js';
import { entryOf, walkTree } from '../../store/walk.js';
import type { Call } from '../call.js';
import { listOn, readListing } from '../get/list.js';
import { isPlainName } from '../get/patterns.js';
import { ask, look, orUnsupported } from '../operations.js';
import { scanByListings } from './listings.js';

export interface TreeEnd {
  /** Its operations need no call. */
  readonly isLocal: boolean;
  /** What a path leads to and, for a directory, all that is below it. Empty if there is nothing. */
  scan(
    path: string,
    isLeftOut: (name: string, isDirectory: boolean) => boolean,
  ): Promise<TreeEntry[]>;
  kindOf(path: string): Promise<TreeEntry['kind'] | undefined>;
  /** Gives the name by which the directory is known from then on. */
  prepare(directory: string, hasParents: boolean): Promise<string>;
  operate(call: Call, path: string, operation: Operation): Promise<unknown>;
}

export function localEnd(host: Host): TreeEnd {
  const find = (path: string): ReturnType<typeof follow> => follow(host.disk, path);
  return {
    isLocal: true,
    async scan(path, isLeftOut) {
      const { path: real = '', facts } = (await unless(find(path), 'NOT_FOUND', 'ENOTDIR')) ?? {};
      if (facts?.kind !== 'directory') return facts ? [entryOf('', facts)] : [];
      const all: TreeEntry[] = [];
      for await (const entries of walkTree(host, { path: real, facts }, (one) =>
        isLeftOut(one.name, one.facts.kind === 'directory'),
      ))
        for (const entry of entries) all.push(entry);
      return all;
    },
    kindOf: async (path) => (await unless(find(path), 'NOT_FOUND'))?.facts?.kind,
    async prepare(directory, hasParents) {
      if (hasParents) await makeLocalPath(host, directory);
      const { path } = await find(directory);
      await operate(host, path, { do: 'mkdir', force: true });
      return path;
    },
    operate: (_call, path, operation) => operate(host, path, operation),
  };
}

export function remoteEnd(first: Call, isSource: boolean): TreeEnd {
  const kindOf: TreeEnd['kindOf'] = async (path) => (await orUnsupported(look(first, path)))?.kind;
  const end: TreeEnd = {
    isLocal: false,
    async scan(path) {
      const top = await orUnsupported(look(first, path));
      // Without its times, what a plain listing shows is no reason to pass a file over.
      if (!first.hasOperations) return isSource ? scanByListings(first, path) : [];
      if (top?.kind !== 'directory') return top ? [top] : [];
      return checked(await readListing(first, path, { ask: 'tree' }, readTreeLine));
    },
    kindOf,
    async prepare(directory, hasParents) {
      if (await kindOf(directory)) return directory;
      await end.operate(first, directory, { do: 'mkdir', force: hasParents || undefined });
      return directory;
    },
    async operate(call, path, operation) {
      if (call.hasOperations) return ask(call, path, operation);
      if (operation.do !== 'mkdir')
        return operation.do === 'stamp' ? undefined : ask(call, path, operation);
      // It may be there already. If no listing can show that, its files will.
      const refusal = await listOn(call, path).then(() => undefined, toNiftpError);
      if (refusal?.code === 'NOT_FOUND') throw unsupported('make a directory');
      return undefined;
    },
  };
  return end;
}

/** A listing is the peer's text. Each name must lie directly in a directory that came before it. */
function checked(entries: (TreeEntry | undefined)[]): TreeEntry[] {
  const kinds = new Map<string, TreeEntry['kind']>();
  return entries.map((entry, index) => {
    const { name = '/', kind = 'other', target } = entry ?? {};
    const slash = name.lastIndexOf('/');
    const last = name.slice(slash + 1);
    const isBelow = slash !== 0 && kinds.get(name.slice(0, Math.max(slash, 0))) === 'directory';
    const isSound =
      index === 0
        ? name === '' && kind === 'directory'
        : isBelow && isPlainName(last) && !isOwnName(last);
    if (!entry || !isSound || kinds.has(name))
      throw new NiftpError(
        'PROTOCOL_ERROR',
        `the other end's listing has a name that does not belong in it, ${name}`,
      );
    kinds.set(name, kind);
    return target === undefined || staysInside(name, target)
      ? entry
      : { ...entry, target: undefined };
  });
}
