/** The two ends of a tree's copy, which do the same things in different ways. */
import { basename } from 'node:path';
import { interrupted, toNiftpError, unless, unsupported } from '../../common/errors.js';
import { staysInside, type TreeEntry } from '../../extensions/tree-lines.js';
import { makeLocalPath, operate, type Operation } from '../../store/operations.js';
import { findExactly, findListed, follow, type Place } from '../../store/paths.js';
import { entryOf, walkTree } from '../../store/walk.js';
import { explain } from '../advice.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import { listingText, listOn } from '../get/list.js';
import type { OperationItem } from '../many/items.js';
import { run, type RunOptions } from '../many/run.js';
import { endsCommand } from '../many/worker-pool.js';
import { ask, look, orUnsupported } from '../operations.js';
import { kindByListing, scanByListings } from './listings.js';
import { inFull, readTreeListing, withContents, type Scanned } from './scanned.js';
import { byDepth } from './tree.js';

interface Scan {
  /** If the path itself is a link, it is not followed. */
  isExact?: boolean;
  /** A hint that saves work. The scan may still give entries for which this is true. */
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
  /** Makes changes that do not depend on each other, except that a directory is made before its contents. */
  change<One extends OperationItem>(items: One[], options: ChangeOptions<One>): Promise<void>;
}

type ChangeOptions<One extends OperationItem> = Omit<RunOptions<One>, 'onDone'> & {
  onDone: (item: One) => void;
};

const LOCAL_AT_ONCE = 32;

export function localEnd(call: Call, isSource: boolean): TreeEnd {
  const { host, settings } = call;
  const find = (path: string): Promise<Place> => follow(host.disk, path);

  async function changeOne({ name, operation, stepsAtServer }: OperationItem): Promise<void> {
    const isListed = stepsAtServer !== undefined;
    const work = async (): Promise<void> => {
      if (isListed) await findListed(host.disk, name);
      await operate(host, name, { ...operation, isOwnAccount: true });
    };
    const isRemoval = operation.do === 'remove' || operation.do === 'rmdir';
    await (isRemoval ? unless(work(), 'NOT_FOUND') : work());
  }

  return {
    isLocal: true,
    async scan(path, { isExact, isLeftOut } = {}) {
      const finding = isExact ? findExactly(host.disk, path) : find(path);
      const { path: real = '', facts } = (await unless(finding, 'NOT_FOUND', 'ENOTDIR')) ?? {};
      if (facts?.kind !== 'directory')
        return facts ? [{ ...entryOf('', facts), realPath: real }] : [];
      const all: Scanned[] = [];
      const walk = walkTree(
        host,
        { path: real, facts },
        ({ name, kind }, above) =>
          isLeftOut?.(above ? `${above}/${name}` : name, kind === 'directory') ?? false,
        { showsReserved: isSource },
      );
      for await (const { own, lines } of walk) all.push(withContents(own, lines));
      if (all[0]) all[0].realPath = real;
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
    async change(items, { onDone, onFailure }) {
      const isMaking = items[0]?.operation.do === 'mkdir';
      for (const level of isMaking ? byDepth(items) : [items]) {
        for (let at = 0; at < level.length; at += LOCAL_AT_ONCE) {
          if (settings.signal?.aborted) throw explain(interrupted(), 'finish the tree', call);
          const changes = level.slice(at, at + LOCAL_AT_ONCE).map((item) =>
            changeOne(item).then(
              () => onDone(item),
              (error: unknown) => onFailure(item, explain(error, item.action, call)),
            ),
          );
          await Promise.all(changes);
        }
      }
    },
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
      if (!first.partner.hasOperations) return isSource ? scanByListings(first, path) : [];
      if (top?.kind !== 'directory') return top ? [top] : [];
      return readTreeListing(await listingText(first, path, { type: 'list tree' }));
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
      return first.partner.hasOperations ? found?.kind : kindByListing(first, path);
    },
    async prepare(directory, hasParents) {
      const making = { do: 'mkdir', force: hasParents || undefined } as const;
      await (first.partner.hasOperations
        ? ask(first, directory, making)
        : makeDoWithout(first, directory, making));
      return directory;
    },
    async change(items, options) {
      if (first.partner.hasOperations) return run(first, items, options);
      for (const item of items) {
        const error = await makeDoWithout(first, item.name, item.operation).then(
          () => undefined,
          (thrown: unknown) => explain(thrown, item.action, first),
        );
        if (error && endsCommand(error)) throw error;
        await (error ? options.onFailure(item, error) : options.onDone(item));
      }
    },
  };
  return end;
}

/** Does what can be done of an operation at a server that has none. */
async function makeDoWithout(call: Call, name: string, operation: Operation): Promise<void> {
  if (operation.do === 'stamp') return;
  if (operation.do !== 'mkdir') return void (await ask(call, name, operation));
  // The directory may be there already. If no listing can show that, its files will.
  const refusal = await listOn(call, name).then(() => undefined, toNiftpError);
  if (refusal?.code === 'NOT_FOUND') throw unsupported('make a directory');
}
