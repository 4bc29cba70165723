/** The two ends of a tree's copy, which do the same things in different ways. */
import { basename, dirname, join } from 'node:path';
import { staysInside, type TreeEntry } from '../../extensions/tree-lines.js';
import { toNiftpError, unless, unsupported } from '../../common/errors.js';
import type { Host } from '../../store/host.js';
import { makeLocalPath, operate, type Operation } from '../../store/operations.js';
import { follow, type Place } from '../../store/paths.js';
import { entryOf, walkTree } from '../../store/walk.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import { listingText, listOn } from '../get/list.js';
import { ask, look, orUnsupported } from '../operations.js';
import { kindByListing, scanByListings } from './listings.js';
import { inFull, readTreeListing, withContents, type Scanned } from './scanned.js';

interface Scan {
  /** If the path itself is a link, it is not followed. */
  isExact?: boolean;
  /** Only saves work: what it names may be given all the same. */
  isLeftOut?: (name: string, isDirectory: boolean) => boolean;
}

export interface TreeEnd {
  /** Its operations need no call. */
  readonly isLocal: boolean;
  /** What a path leads to and, for a directory, all that is below it. Empty if there is nothing. */
  scan(path: string, how?: Scan): Promise<Scanned[]>;
  /** Where a link leads, if that is within the link's own directory. */
  targetOf(path: string): Promise<string | undefined>;
  /** Whether a directory is likely to hold far more than a copy concerns, and a scan cannot be cut short. */
  isVast(path: string): boolean;
  kindOf(path: string): Promise<TreeEntry['kind'] | undefined>;
  /** Gives the name by which the directory is known from then on. */
  prepare(directory: string, hasParents: boolean): Promise<string>;
  operate(call: Call, path: string, operation: Operation): Promise<unknown>;
}

export function localEnd(host: Host, isSource: boolean): TreeEnd {
  const find = (path: string): Promise<Place> => follow(host.disk, path);
  const findExactly = async (name: string): Promise<Place> => {
    const path = join((await find(dirname(name))).path, basename(name));
    return { path, facts: await host.disk.facts(path) };
  };
  return {
    isLocal: true,
    async scan(path, { isExact, isLeftOut } = {}) {
      const finding = isExact ? findExactly(path) : find(path);
      const { path: real = '', facts } = (await unless(finding, 'NOT_FOUND', 'ENOTDIR')) ?? {};
      if (facts?.kind !== 'directory') return facts ? [entryOf('', facts)] : [];
      const all: Scanned[] = [];
      const walk = walkTree(
        host,
        { path: real, facts },
        ({ name, kind }, above) =>
          isLeftOut?.(above ? `${above}/${name}` : name, kind === 'directory') ?? false,
        { showsReserved: isSource },
      );
      for await (const { own, lines } of walk) all.push(withContents(own, lines));
      return all;
    },
    async targetOf(path) {
      const target = await host.disk.readLink(path);
      return staysInside(basename(path), target) ? target : undefined;
    },
    isVast: () => false,
    kindOf: async (path) => (await unless(find(path), 'NOT_FOUND', 'ENOTDIR'))?.facts?.kind,
    async prepare(directory, hasParents) {
      if (hasParents) await makeLocalPath(host, directory);
      const { path } = await find(directory);
      await operate(host, path, { do: 'mkdir', force: true });
      return path;
    },
    operate: (_call, path, operation) => operate(host, path, { ...operation, isOwnAccount: true }),
  };
}

export function remoteEnd(first: Call, isSource: boolean): TreeEnd {
  const targets = new Map<string, Map<string, string | undefined>>();
  const end: TreeEnd = {
    isLocal: false,
    async scan(name, { isExact } = {}) {
      const path = below(name, '');
      const top = await orUnsupported(look(first, path, isExact));
      // Without its times, what a plain listing shows is no reason to pass a file over.
      if (!first.hasOperations) return isSource ? scanByListings(first, path) : [];
      if (top?.kind !== 'directory') return top ? [top] : [];
      return readTreeListing(await listingText(first, path, { ask: 'directories' }));
    },
    async targetOf(path) {
      // Only the listing of a tree says where its links lead.
      const directory = path.replace(/[^/]*$/, '');
      if (!targets.has(directory)) {
        const links = inFull((await end.scan(directory)).slice(0, 1)).filter(
          ({ kind }) => kind === 'link',
        );
        targets.set(directory, new Map(links.map(({ name, target }) => [name, target])));
      }
      return targets.get(directory)?.get(path.slice(directory.length));
    },
    // Over ssh, that is the home directory or the root.
    isVast: (path) =>
      Boolean(first.route.isCommand) && !first.settings.via && /^(\.\/?)?$/.test(path),
    async kindOf(path) {
      const found = await orUnsupported(look(first, path));
      return first.hasOperations ? found?.kind : kindByListing(first, path);
    },
    async prepare(directory, hasParents) {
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
