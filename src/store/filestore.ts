import { join, sep } from 'node:path';
import { bestEffort, NiftpError } from '../common/errors.js';
import type { Disk, FileFacts } from './host.js';
import { follow, isWithin, OWN_NAMES, type Place } from './paths.js';

export interface Entry {
  name: string;
  path: string;
  facts: FileFacts;
}

function outOfBounds(): NiftpError {
  return new NiftpError('ACCESS_DENIED', 'that name is outside what is served');
}

/** A served directory. No name or link leads out of it, or to the daemon's own files. */
export class Filestore {
  constructor(
    private readonly disk: Disk,
    /** A real path. */
    readonly root: string,
    /** Real paths of the daemon's own files and directories. */
    private readonly forbidden: string[],
  ) {}

  async resolve(name: string): Promise<Place> {
    if (/\p{Cc}/u.test(name))
      throw new NiftpError('BAD_NAME', 'a name may not hold control characters');
    const start = join(this.root, name.replace(/^~\//, ''));
    this.#check(start);
    const place = await follow(this.disk, start, this.#check);
    // A hard link is the same file under another name.
    if (place.facts?.kind === 'file' && place.facts.links > 1) {
      for (const path of this.forbidden) {
        const own = await bestEffort(this.disk.facts(path));
        if (own?.identity === place.facts.identity) throw outOfBounds();
      }
    }
    return place;
  }

  /** The files and directories that a caller could reach in a directory, by name. */
  async list(directory: string): Promise<Entry[]> {
    const { path, facts } = await this.resolve(directory);
    if (!facts) throw new NiftpError('NOT_FOUND', 'there is no such directory');
    if (facts.kind !== 'directory') throw new NiftpError('WRONG_TYPE', 'it is not a directory');
    const entries: Entry[] = [];
    for (const name of (await this.disk.list(path)).sort()) {
      const place = await bestEffort(this.resolve(join(directory, name)));
      if (place?.facts && place.facts.kind !== 'other')
        entries.push({ name, path: place.path, facts: place.facts });
    }
    return entries;
  }

  readonly #check = (path: string): void => {
    const isOwn =
      path
        .slice(this.root.length)
        .split(sep)
        .some((part) => OWN_NAMES.test(part)) || this.forbidden.some((own) => isWithin(own, path));
    if (isOwn || !isWithin(this.root, path)) throw outOfBounds();
  };
}
