import { basename, dirname, join } from 'node:path';
import type { Share } from '../common/budget.js';
import { bestEffort, NiftpError, systemCode } from '../common/errors.js';
import { BEGINNING, type Sink } from '../session/interfaces.js';
import { stagingMode } from './commit/change-file.js';
import type { Destination } from './commit/change.js';
import { versionOf } from './facts.js';
import { explainLoss, FileSink, takenOver } from './file-sink.js';
import { using, type DiskFile, type Host } from './host.js';
import {
  countIntact,
  Journal,
  readJournal,
  type Heading,
  type Installation,
  type SavedMark,
} from './journal.js';
import { holdName } from './name-lock.js';
import { DATA, Holding, NOTE, partialArea } from './ownership.js';
import { TEMPORARY } from './paths.js';
import { claim, spaceOf, type ClaimOptions } from './state-area.js';

/** Format 1 made an append by joining old and new in this file, and then renaming it. */
const JOINED = 'data-joined';

function explainDenial(cause: unknown): never {
  if (systemCode(cause) !== 'EACCES') throw cause;
  throw new NiftpError(
    'ACCESS_DENIED',
    'permission is denied in its directory, where new content has to wait until it is whole; make the directory writable, or choose another',
    { cause },
  );
}

/** Each throws if the data, or the note, may not grow to this size. */
export interface Room {
  admit: (size: number) => void;
  admitNote: (size: number) => void;
}

interface Opening {
  heading: Heading;
  /** The mark to go on from; 0 throws away what there is. */
  mark: number;
  destination: Destination;
  room?: Room;
  share?: Share;
  sparse?: boolean | undefined;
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

  #path: string;
  #marks: SavedMark[] = [];
  #hasMarks = false;
  #exists = false;
  /** It is a heading and nothing more. */
  #isBare = false;
  /** The note names a file as moving, and only a later look can tell whether it did. */
  #announced: Installation | undefined;
  #installedVersion: string | undefined;
  #sink: FileSink | undefined;
  #journal: Journal | undefined;
  #room: Room | undefined;

  private constructor(
    private readonly host: Host,
    private readonly holding: Holding,
    private readonly isResumable: boolean,
  ) {
    this.#path = holding.path;
  }

  static async unresumable(host: Host, directory: string): Promise<PartialFile> {
    const holding = await Holding.take(host, directory, TEMPORARY).catch(explainDenial);
    return new PartialFile(host, holding, false);
  }

  static async claim(
    host: Host,
    directory: string,
    key: string,
    options: ClaimOptions,
  ): Promise<PartialFile> {
    const area = partialArea(host, directory);
    const { holding, inherited } = await claim(host, area, key, options).catch(explainDenial);
    const partial = new PartialFile(host, holding, true);
    try {
      if (inherited) await partial.#load();
      // If another call has taken it meanwhile, what seemed to be missing from it proves nothing.
      if (inherited && !(await host.disk.facts(holding.path))) throw takenOver();
    } catch (error) {
      await holding.leave();
      explainLoss(error);
    }
    return partial;
  }

  /** The last mark from which the transfer can go on. */
  get lastMark(): number {
    return this.#marks.length;
  }

  get hasData(): boolean {
    return this.#hasMarks || this.#announced !== undefined;
  }

  get dataPath(): string {
    return this.isResumable ? join(this.#path, DATA) : this.#path;
  }

  /** The room that it takes up, once released. */
  spaceLeft(): Promise<number> {
    return spaceOf(this.host, this.#path);
  }

  /** The first of the safe bytes. */
  async opening(most: number): Promise<Uint8Array> {
    const bytes = Buffer.alloc(Math.min(most, this.#marks.at(-1)?.position ?? 0));
    await using(this.host.disk.open(this.dataPath, 'read'), (file) => file.read(bytes, 0));
    return bytes;
  }

  /** Whether the finished file is still there, as it was. */
  async isStillAt(path: string): Promise<boolean> {
    const facts = await this.host.disk.facts(path);
    return facts !== undefined && versionOf(facts) === this.#installedVersion;
  }

  /** Notes the heading durably, in place of all that there was, before any data has come. */
  async begin(heading: Heading): Promise<void> {
    this.installedSize = undefined;
    this.#marks = [];
    this.#hasMarks = false;
    this.#exists = this.#isBare = true;
    this.heading = heading;
    await this.host.disk.makeDirectory(this.#path);
    await this.#renewNote(heading);
    await this.host.disk.remove(this.dataPath);
    // The first mark renews the note again, which also flushes the name of the data.
    await this.#journal?.close();
    this.#journal = undefined;
  }

  open(opening: Opening): Promise<Sink> {
    return this.#open(opening).catch(explainLoss);
  }

  async #open({ heading, mark, destination, room, share, sparse }: Opening): Promise<Sink> {
    const { host } = this;
    if (mark === 0 && !this.#isBare) await (heading.id ? this.begin(heading) : this.#remove());
    this.#room = room;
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
      admit: room?.admit,
      share,
      sparse,
      ready: mark > 0 ? this.#renewNote(heading) : undefined,
      record: this.isResumable
        ? (marks, installation) => this.#record(heading, marks, installation)
        : undefined,
    }));
  }

  /**
   * With `keep`, any data that could serve a later attempt stays; with `keepsHeading`, even a bare
   * heading. Says whether anything did.
   */
  async release(keep: boolean, keepsHeading = false): Promise<boolean> {
    const { host, holding, isResumable } = this;
    const sink = this.#sink;
    await bestEffort(sink?.close(keep));
    if (isResumable && keep && sink && !sink.installed) await bestEffort(this.#undoInstallation());
    await bestEffort(this.#journal?.close());
    if (sink?.installed) this.installedSize = sink.size;
    const isInstalled = this.installedSize !== undefined;
    if (isResumable && keep && (this.#hasMarks || isInstalled || this.#announced || keepsHeading)) {
      if (isInstalled) await bestEffort(host.disk.remove(this.dataPath));
      this.#path = await holding.leave();
      return true;
    }
    if (isResumable || !isInstalled) await bestEffort(this.#remove());
    await holding.release();
    if (isResumable) await bestEffort(host.disk.removeIfEmpty(dirname(this.#path)));
    return false;
  }

  async #load(): Promise<void> {
    const { disk } = this.host;
    const { heading, marks, installation } = await readJournal(this.host, join(this.#path, NOTE));
    this.#exists = true;
    this.heading = heading;
    if (installation) {
      const directory = dirname(dirname(this.#path));
      const { name, size, version } = installation;
      const look = (): Promise<boolean> => this.#hasMoved(installation);
      // The earlier owner may still be at the door, or have died there.
      if (await (name ? holdName(this.host, join(directory, basename(name)), look) : look()))
        this.installedSize = size;
      this.#installedVersion = version;
      await disk.flushDirectory(directory);
    }
    const data = await disk.facts(this.dataPath);
    if (data?.kind !== 'file' || this.installedSize !== undefined) return;
    this.held = data.size;
    this.#marks = marks.slice(0, await countIntact(disk, this.dataPath, marks));
    this.#hasMarks = this.#marks.length > 0;
    // To go on from a mark is to acknowledge it, and the last may have been noted but not flushed.
    if (this.#hasMarks)
      await using(disk.open(join(this.#path, NOTE), 'update'), (note) => note.flush());
  }

  async #hasMoved({ installing }: Installation): Promise<boolean> {
    const moving = await this.host.disk.facts(join(this.#path, basename(installing)));
    return !moving || moving.links > 1;
  }

  /** Left in the note, a failed installation would pass for a receipt if its file were removed. */
  async #undoInstallation(): Promise<void> {
    if (!this.#announced || (await this.#hasMoved(this.#announced))) return;
    await this.#journal?.retract();
    this.#announced = undefined;
  }

  async #create(destination: Destination): Promise<DiskFile> {
    const { host } = this;
    const mode = await stagingMode(host.disk, destination);
    this.#exists = true;
    if (this.isResumable) await host.disk.makeDirectory(this.#path);
    return host.disk.open(this.dataPath, 'create', mode);
  }

  async #renewNote(heading: Heading): Promise<void> {
    // The new note has no installation in it, so only now may a half-joined append go.
    await this.#record(heading, []);
    await this.host.disk.remove(join(this.#path, JOINED));
  }

  async #record(heading: Heading, marks: SavedMark[], installation?: Installation): Promise<void> {
    const { host } = this;
    const path = this.#path;
    if (!this.#journal) {
      this.#journal = await Journal.create(host, join(path, NOTE), heading, this.#marks);
      await Promise.all(
        [dirname(path), dirname(dirname(path))].map((one) => host.disk.flushDirectory(one)),
      );
    }
    this.#announced ??= installation;
    await this.#journal.add(marks, installation, this.#room?.admitNote);
    this.#hasMarks ||= marks.length > 0;
  }

  async #remove(): Promise<void> {
    const { disk } = this.host;
    if (!this.#exists) return;
    // The note goes first: left alone after a crash, it could pass for a receipt.
    if (this.isResumable) await disk.remove(join(this.#path, NOTE));
    await disk.remove(this.#path);
    this.#exists = this.#hasMarks = false;
    this.installedSize = undefined;
  }
}
