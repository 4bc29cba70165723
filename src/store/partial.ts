import { basename, dirname, join } from 'node:path';
import { bestEffort } from '../common/errors.js';
import { BEGINNING, type Sink } from '../session/interfaces.js';
import { versionOf } from './facts.js';
import { FileSink } from './file-sink.js';
import { using, type DiskFile, type Host } from './host.js';
import { joinedName, type Destination } from './install.js';
import {
  countIntact,
  Journal,
  readJournal,
  type Heading,
  type Installation,
  type SavedMark,
} from './journal.js';
import { inDirectory } from './notes.js';
import { claim, disown, NOTE, ownedName, partialArea, type ClaimOptions } from './ownership.js';
import { TEMPORARY } from './paths.js';

const DATA = 'data';

interface Opening {
  heading: Heading;
  /** The mark to go on from; 0 throws away what there is. */
  mark: number;
  destination: Destination;
  admit?: (size: number) => void;
}

/**
 * A file being received. With a key it is a directory of data and note, which a later transfer can
 * claim; after the file has its name, the note stays as a receipt. Without, it is one hidden file.
 */
export class PartialFile {
  heading: Heading | undefined;
  /** The size of the finished file, if it has been given its name. */
  installedSize: number | undefined;
  /** How much data lay there when it was claimed, safe or not. */
  held = 0;

  #marks: SavedMark[] = [];
  #hasMarks = false;
  #exists = false;
  #appends = false;
  /** The note names a file as moving, and only a later look can tell whether it did. */
  #announced: Installation | undefined;
  #installedVersion: string | undefined;
  #sink: FileSink | undefined;
  #journal: Journal | undefined;

  private constructor(
    private readonly host: Host,
    readonly path: string,
    private readonly key: string | undefined,
  ) {}

  static unresumable(host: Host, directory: string): PartialFile {
    return new PartialFile(host, join(directory, ownedName(host, TEMPORARY)), undefined);
  }

  static async claim(
    host: Host,
    directory: string,
    key: string,
    options: ClaimOptions,
  ): Promise<PartialFile> {
    const { path, inherited } = await claim(host, partialArea(host, directory), key, options);
    const partial = new PartialFile(host, path, key);
    try {
      if (inherited) await partial.#load();
    } catch (error) {
      await disown(host, path, key);
      throw error;
    }
    return partial;
  }

  /** The last mark from which the transfer can go on. */
  get lastMark(): number {
    return this.#marks.length;
  }

  get dataPath(): string {
    return this.key ? join(this.path, DATA) : this.path;
  }

  /** Whether the finished file is still there, as it was. */
  async isStillAt(path: string): Promise<boolean> {
    const facts = await this.host.disk.facts(path);
    return facts !== undefined && versionOf(facts) === this.#installedVersion;
  }

  async open({ heading, mark, destination, admit }: Opening): Promise<Sink> {
    const { host } = this;
    if (mark === 0) await this.#remove();
    this.#marks.length = mark;
    this.#hasMarks = mark > 0;
    this.heading = heading;
    const file = await (mark > 0
      ? host.disk.open(this.dataPath, 'update')
      : this.#create(destination));
    return (this.#sink = new FileSink({
      host,
      file,
      path: this.dataPath,
      start: this.#marks.at(-1) ?? BEGINNING,
      length: mark > 0 ? this.held : 0,
      destination,
      admit,
      ready: mark > 0 ? this.#renewNote(heading) : undefined,
      record: this.key
        ? (marks, installation) => this.#record(heading, marks, installation)
        : undefined,
    }));
  }

  /** With `keep`, whatever could serve a later attempt stays. Says whether anything did. */
  async release(keep: boolean): Promise<boolean> {
    const { host, key } = this;
    const sink = this.#sink;
    await bestEffort(sink?.close(keep));
    if (key && keep && sink && !sink.installed) await bestEffort(this.#undoInstallation());
    await bestEffort(this.#journal?.close());
    if (sink?.installed) this.installedSize = sink.size;
    const isInstalled = this.installedSize !== undefined;
    if (key && keep && (this.#hasMarks || isInstalled || this.#announced)) {
      if (isInstalled) await bestEffort(host.disk.remove(this.dataPath));
      await disown(host, this.path, key);
      return true;
    }
    if (key || !isInstalled || this.#appends) await bestEffort(this.#remove());
    if (key) await bestEffort(host.disk.removeIfEmpty(dirname(this.path)));
    return false;
  }

  async #load(): Promise<void> {
    const { disk } = this.host;
    const { heading, marks, installation } = await readJournal(this.host, join(this.path, NOTE));
    this.#exists = true;
    this.heading = heading;
    if (installation) {
      if (await this.#hasMoved(installation)) this.installedSize = installation.size;
      this.#installedVersion = installation.version;
      // The earlier owner may have died between the rename and its flush.
      await disk.flushDirectory(dirname(dirname(this.path)));
    }
    const data = await disk.facts(this.dataPath);
    if (data?.kind !== 'file' || this.installedSize !== undefined) return;
    this.held = data.size;
    this.#marks = marks.slice(0, await countIntact(disk, this.dataPath, marks));
    this.#hasMarks = this.#marks.length > 0;
    // To go on from a mark is to acknowledge it, and the last may have been noted but not flushed.
    if (this.#hasMarks)
      await using(disk.open(join(this.path, NOTE), 'update'), (note) => note.flush());
  }

  async #hasMoved({ installing }: Installation): Promise<boolean> {
    const moving = await this.host.disk.facts(join(this.path, basename(installing)));
    return !moving || moving.links > 1;
  }

  /** Left in the note, a failed installation would pass for a receipt if its file were removed. */
  async #undoInstallation(): Promise<void> {
    if (this.#announced) {
      if (await this.#hasMoved(this.#announced)) return;
      await this.#journal?.retract();
      this.#announced = undefined;
    }
    // An inherited note that could not be renewed may still name the joined file.
    if (this.#journal || !this.#hasMarks) await this.host.disk.remove(joinedName(this.dataPath));
  }

  async #create({ path, how }: Destination): Promise<DiskFile> {
    const { host } = this;
    // The new content of a private file is private from its first byte.
    const mode = ((await host.disk.facts(path))?.mode ?? 0o666) | 0o600;
    const create = (): Promise<DiskFile> => host.disk.open(this.dataPath, 'create', mode);
    this.#exists = true;
    this.#appends = how === 'append';
    return this.key ? inDirectory(host, this.path, create) : create();
  }

  async #renewNote(heading: Heading): Promise<void> {
    // The new note has no installation in it, so only now may a half-joined append go.
    await this.#record(heading, []);
    await this.host.disk.remove(joinedName(this.dataPath));
  }

  async #record(heading: Heading, marks: SavedMark[], installation?: Installation): Promise<void> {
    const { host, path } = this;
    if (!this.#journal) {
      this.#journal = await Journal.create(host, join(path, NOTE), heading, this.#marks);
      await Promise.all(
        [dirname(path), dirname(dirname(path))].map((one) => host.disk.flushDirectory(one)),
      );
    }
    this.#announced ??= installation;
    await this.#journal.add(
      marks,
      installation && { ...installation, installing: basename(installation.installing) },
    );
    this.#hasMarks ||= marks.length > 0;
  }

  async #remove(): Promise<void> {
    const { disk } = this.host;
    if (!this.#exists) return;
    // The note goes first: left alone after a crash, it could pass for a receipt.
    await disk.remove(this.key ? join(this.path, NOTE) : joinedName(this.path));
    await disk.remove(this.path);
    this.#exists = this.#hasMarks = false;
    this.installedSize = undefined;
  }
}
