import { basename, dirname, join, relative, sep } from 'node:path';
import { staysInside } from '../extensions/tree-lines.js';
import { bestEffort, NiftpError } from '../common/errors.js';
import { pacer } from '../session/waiting.js';
import { FileSet } from './file-set.js';
import type { Disk, FileFacts, Host } from './host.js';
import { isChanging, settledNames, settleName } from './name-lock.js';
import {
  assertNotLink,
  findExactly,
  findListed,
  follow,
  isOwnName,
  isWithin,
  noDirectory,
  prefixOf,
  stepsOf,
  type Place,
} from './paths.js';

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
  /** The top of the tree that the last listed name was in. */
  #top: { name: string; place: Promise<Place> } | undefined;

  constructor(
    private readonly host: Host,
    /** A real path. */
    readonly root: string,
    /** Real paths of the daemon's own files and directories. */
    private readonly ownFiles: string[],
    /** Where names begin, if not at the root. */
    private readonly home = root,
    /**
     * For names that came from a tree's listing: how many of their first steps may be links. The
     * listing showed that the later steps were not.
     */
    private readonly stepsBeforeListing = Infinity,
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

  /** It does not wait for changes, so the file must be opened with care, or go to `changeFile`. */
  resolveAtOnce(name: string, disk = this.host.disk): Promise<Place> {
    return this.#find(name, disk);
  }

  /** The name itself, even if it is a link. */
  async resolveExactly(name: string): Promise<Place> {
    if (this.#isListed(name)) return this.#findListed(name, this.host.disk);
    const start = await this.#startOf(name);
    if (start === this.root) return this.#find(name);
    return this.#checked(start, await findExactly(this.host.disk, start, this.#checkSpelling));
  }

  async resolveIn(directory: string, name: string): Promise<Place> {
    const path = join(directory, name);
    this.#checkSpelling(path);
    return this.#checked(path, { path, facts: await this.host.disk.facts(path) });
  }

  /** Throws unless a link at this real path would lead to where callers may go. */
  checkLink(path: string, target: string): void {
    if (!staysInside(relative(this.root, path), target)) throw outOfBounds();
    // A target that stays inside has `..` only at its start, where the text and the system agree.
    this.#checkSpelling(join(dirname(path), target));
  }

  /** The real path of a directory. */
  async directory(name: string): Promise<string> {
    const { path, facts } = await this.#find(name);
    if (!facts) throw new NiftpError('NOT_FOUND', 'there is no such directory');
    if (facts.kind !== 'directory') throw new NiftpError('WRONG_TYPE', 'it is not a directory');
    return path;
  }

  /** For a name that leads to `path` through a link or `..`: a name that leads there through neither. */
  directNameFor(name: string, path: string): string | undefined {
    const steps = stepsOf(name.replace(/^~\//, ''));
    if (!steps.includes('..') && join(this.home, ...steps) === path) return undefined;
    return `./${relative(this.home, path)}`;
  }

  /**
   * The files and directories that a caller could reach in a directory, by name. With `showsEveryLink`,
   * a link that leads to neither is given as itself.
   */
  async *list(
    directory: string,
    {
      isWanted,
      showsEveryLink,
    }: { isWanted?: (name: string) => boolean; showsEveryLink?: boolean } = {},
  ): AsyncGenerator<Entry> {
    const { host } = this;
    const real = await this.directory(directory);
    const pace = pacer(host.clock);
    const isForbidden = await this.forbiddenTest();
    for (const name of await settledNames(host, real)) {
      await pace();
      if (isOwnName(name) || isWanted?.(name) === false) continue;
      const path = join(real, name);
      // In a directory that can be read but not entered this throws, so that it does not seem empty.
      const facts = await host.disk.facts(path);
      if (isForbidden(path, facts?.identity)) continue;
      const isLink = facts?.kind === 'link';
      const place = isLink ? await bestEffort(this.#follow(path)) : { path, facts };
      if (place?.facts && place.facts.kind !== 'other')
        yield { ...place, name, facts: place.facts };
      else if (isLink && showsEveryLink) yield { name, path, facts };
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
    if (this.#isListed(name)) return assertNotLink(await this.#findListed(name, disk));
    return this.#follow(await this.#startOf(name), disk);
  }

  async #follow(start: string, disk = this.host.disk): Promise<Place> {
    return this.#checked(start, await follow(disk, start, this.#checkSpelling));
  }

  #isListed(name: string): boolean {
    return this.stepsBeforeListing < Infinity && stepsOf(name).length > this.stepsBeforeListing;
  }

  async #findListed(name: string, disk: Disk): Promise<Place> {
    const topName = `${prefixOf(name, this.stepsBeforeListing)}/`;
    if (this.#top?.name !== topName)
      this.#top = { name: topName, place: this.#find(topName, disk) };
    const steps = stepsOf(name).slice(this.stepsBeforeListing);
    if (name.includes('\0') || steps.includes('..')) throw badName();
    const path = join((await this.#top.place).path, ...steps);
    this.#checkSpelling(path);
    return this.#checked(path, await findListed(disk, path, this.#checkSpelling));
  }

  /** An absolute path with no `..` in it. Each `..` is taken as the system takes it, within bounds. */
  async #startOf(name: string): Promise<string> {
    if (name.includes('\0')) throw badName();
    const pace = pacer(this.host.clock);
    let start = this.home;
    for (const step of stepsOf(name.replace(/^~\//, ''))) {
      if (step === '..') {
        this.#checkSpelling(start);
        const { path, facts } = await this.#follow(start);
        if (facts?.kind !== 'directory') throw noDirectory();
        // The kernel refuses `closed/..` if `closed` may not be entered. This lstat throws in that case.
        await this.host.disk.facts(`${path}/.`);
        start = dirname(path);
        await pace();
      } else if (step !== '.') start = `${start === sep ? '' : start}/${step}`;
    }
    this.#checkSpelling(start);
    // As for the system, `file/.` does not name the file.
    const kind = name.endsWith('/.') ? (await this.#follow(start)).facts?.kind : undefined;
    if (kind && kind !== 'directory') throw noDirectory();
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
