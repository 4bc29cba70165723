import { basename, dirname } from 'node:path';
import { bestEffort } from '../common/errors.js';
import { foldedName } from '../common/names.js';
import type { Disk, FileFacts } from './host.js';
import type { Place } from './paths.js';

interface Member {
  path: string;
  identity: string | undefined;
  /** For a file that does not exist yet: its directory's identity, and its name however spelt. */
  vacancy: string | undefined;
}

/**
 * Files known by what they are, since a hard link, a second mount or a volume that ignores case gives
 * a file other names. It is a snapshot, to be made anew for each request.
 */
export class FileSet {
  #members: Promise<Member[]> | undefined;

  /** The paths are real ones. */
  constructor(
    private readonly disk: Disk,
    readonly paths: string[],
  ) {}

  /** The path under which the set has the file at this place. */
  async find({ path, facts }: Place): Promise<string | undefined> {
    if (this.paths.includes(path)) return path;
    const members = await this.#load();
    if (facts) return members.find(({ identity }) => identity === facts.identity)?.path;
    const name = `/${foldedName(basename(path))}`;
    const alike = members.filter(({ vacancy }) => vacancy?.endsWith(name));
    const vacancy = alike.length > 0 && (await this.#vacancyAt(path));
    return alike.find((member) => member.vacancy === vacancy)?.path;
  }

  /** Of the files that were there when the set was first used. */
  async identities(): Promise<Set<string | undefined>> {
    return new Set((await this.#load()).flatMap(({ identity }) => identity ?? []));
  }

  #load(): Promise<Member[]> {
    return (this.#members ??= Promise.all(this.paths.map(this.#describe)));
  }

  readonly #describe = async (path: string): Promise<Member> => {
    const identity = (await this.#facts(path))?.identity;
    return { path, identity, vacancy: identity ? undefined : await this.#vacancyAt(path) };
  };

  async #vacancyAt(path: string): Promise<string> {
    const directory = await this.#facts(dirname(path));
    return `${directory?.identity ?? ''}/${foldedName(basename(path))}`;
  }

  #facts(path: string): Promise<FileFacts | undefined> {
    return bestEffort(this.disk.facts(path));
  }
}
