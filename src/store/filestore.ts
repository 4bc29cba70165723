import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { staysInside } from '../attributes/tree-lines.js';
import { bestEffort, NiftpError } from '../common/errors.js';
import { pacer } from '../session/waiting.js';
import { FileSet } from './file-set.js';
import type { FileFacts, Host } from './host.js';
import { isChanging, settledNames, settleName } from './name-lock.js';
import { follow, isOwnName, isWithin, type Place } from './paths.js';

export interface Entry {
  name: string;
  path: string;
  facts: FileFacts;
  /** The symbolic link that the name is, where it is one. */
  link?: Place | undefined;
}

export function outOfBounds(): NiftpError {
  return new NiftpError('ACCESS_DENIED', 'that name is outside what is served');
}

function badName(): NiftpError {
  return new NiftpError('BAD_NAME', 'a new name may not hold control characters');
}

/** A served directory, for one request. No name or link leads out of it, or to the daemon's own files. */
export class Filestore {
  readonly #forbidden: FileSet;
  readonly #allowedDirectories = new Set<string>();

  constructor(
    private readonly host: Host,
    /** A real path. */
    readonly root: string,
    /** Real paths of the daemon's own files and directories. */
    private readonly ownFiles: string[],
    /** Where names begin, if not at the root. */
    private readonly home = root,
  ) {
    this.#forbidden = new FileSet(host.disk, ownFiles);
  }

  /** Gives the file as it is between changes. */
  async resolve(name: string): Promise<Place> {
    const place = await this.#find(name);
    if (!(await isChanging(this.host, place.path))) return place;
    await settleName(this.host, place.path);
    return this.#find(name);
  }

  /** It does not wait for changes, so the file must be opened with care, or go through the door. */
  resolveAtOnce(name: string): Promise<Place> {
    return this.#find(name);
  }

  /** Gives a `resolveAtOnce` that looks up each directory once, for names that are checked in one go. */
  resolverForOneMoment(): (name: string) => Promise<Place> {
    const { disk } = this.host;
    const known = new Map<string, Promise<string>>();
    const realPath = (directory: string): Promise<string> => {
      const real = known.get(directory) ?? disk.realPath(directory);
      known.set(directory, real);
      return real;
    };
    const remembering = { ...disk, realPath };
    return (name) => this.#find(name, remembering);
  }

  /** The name itself, even if it is a link. */
  async resolveExactly(name: string): Promise<Place> {
    const start = resolve(this.#startOf(name));
    const above =
      start === this.root ? undefined : await this.directory(relative(this.home, dirname(start)));
    const path = above === undefined ? start : join(above, basename(start));
    this.#checkSpelling(path);
    return this.#checked(start, { path, facts: await this.host.disk.facts(path) });
  }

  /** Throws unless a link at this real path would lead to where callers may go. */
  checkLink(path: string, target: string): void {
    if (!staysInside(relative(this.root, path), target)) throw outOfBounds();
    this.#checkSpelling(resolve(dirname(path), target));
  }

  /** The real path of a directory. */
  async directory(name: string): Promise<string> {
    const { path, facts } = await this.#find(name);
    if (!facts) throw new NiftpError('NOT_FOUND', 'there is no such directory');
    if (facts.kind !== 'directory') throw new NiftpError('WRONG_TYPE', 'it is not a directory');
    return path;
  }

  /** The files and directories that a caller could reach in a directory, by name. */
  async *list(directory: string, isWanted?: (name: string) => boolean): AsyncGenerator<Entry> {
    const { host } = this;
    const real = await this.directory(directory);
    const pace = pacer(host.clock);
    const isForbidden = await this.forbiddenTest();
    for (const name of await settledNames(host, real)) {
      await pace();
      if (isOwnName(name) || isWanted?.(name) === false) continue;
      const path = join(real, name);
      const facts = await bestEffort(host.disk.facts(path));
      if (isForbidden(path, facts?.identity)) continue;
      const isLink = facts?.kind === 'link';
      const place = isLink ? await bestEffort(this.#find(join(directory, name))) : { path, facts };
      if (place?.facts && place.facts.kind !== 'other')
        yield { ...place, name, facts: place.facts };
    }
  }

  /** For an entry of a directory that callers may reach: whether it is the daemon's own. */
  async hides(place: Place): Promise<boolean> {
    return isOwnName(basename(place.path)) || (await this.#forbidden.find(place)) !== undefined;
  }

  /** Gives what `hides` does, for many files that exist, and whose names are not niftp's own. */
  async forbiddenTest(): Promise<(path: string, identity: string | undefined) => boolean> {
    const identities = await this.#forbidden.identities();
    return (path, identity) => identities.has(identity) || this.ownFiles.includes(path);
  }

  async #find(name: string, disk = this.host.disk): Promise<Place> {
    const start = this.#startOf(name);
    return this.#checked(start, await follow(disk, start, this.#checkSpelling));
  }

  #startOf(name: string): string {
    if (name.includes('\0')) throw badName();
    const start = join(this.home, name.replace(/^~\//, ''));
    this.#checkSpelling(start);
    return start;
  }

  async #checked(start: string, place: Place): Promise<Place> {
    if (!place.facts && /\p{Cc}/u.test(basename(start))) throw badName();
    if (await this.#forbidden.find(place)) throw outOfBounds();
    for (const one of [place, place.link]) if (one) await this.#checkDirectory(dirname(one.path));
    return place;
  }

  /** Neither it, nor any directory between it and the root, may be one of the daemon's own. */
  async #checkDirectory(path: string): Promise<void> {
    if (path.length <= this.root.length || this.#allowedDirectories.has(path)) return;
    if (await this.#forbidden.find({ path, facts: await this.host.disk.facts(path) }))
      throw outOfBounds();
    await this.#checkDirectory(dirname(path));
    this.#allowedDirectories.add(path);
  }

  readonly #checkSpelling = (path: string): void => {
    const isOwn =
      path.slice(this.root.length).split(sep).some(isOwnName) ||
      this.ownFiles.some((own) => isWithin(own, path));
    if (isOwn || !isWithin(this.root, path)) throw outOfBounds();
  };
}
