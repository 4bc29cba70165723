import { dirname, join } from 'node:path';
import type { Writable } from 'node:stream';
import { ALL_THERE } from '../../attributes/table.js';
import { EMPTY } from '../../common/bytes.js';
import { NiftpError } from '../../common/errors.js';
import { sourceChanged } from '../../content/source.js';
import type { TransferControl } from '../../session/control.js';
import { BEGINNING, type Sink } from '../../session/interfaces.js';
import { admit } from '../../store/commit/admit.js';
import { DEFAULT_EXPIRY, type Host, type Stamp } from '../../store/host.js';
import type { Heading } from '../../store/journal.js';
import { PartialFile } from '../../store/partial.js';
import { OPENING_LENGTH, StreamSink } from '../../store/stream-sink.js';

/** What earlier attempts left. A mark of FFFF means that the file has arrived. */
export interface Earlier {
  heading: Heading | undefined;
  mark: number;
  /** How much had come, safe or not. */
  held: number;
}

export const NOTHING_YET: Earlier = { heading: undefined, mark: 0, held: 0 };

interface Manner {
  stamp: Stamp;
  size: number | undefined;
  sparse: boolean | undefined;
  /** Bytes at the start that the user does not want, and that Q sends all the same. */
  unwanted: number;
}

/** Where a get puts its file. Each attempt calls `recall`, perhaps `open`, and then `release`. */
export interface LocalTarget {
  readonly path: string | undefined;
  /** Where the last attempt left the data so far, if it left any. */
  readonly whereKept: string | undefined;
  /** What it has received outlasts the command. */
  readonly isLasting: boolean;
  /** Present if the target itself may end the transfer. */
  readonly control?: TransferControl;
  /** A target that lasts notes the `id` at once, unless it has one from before. */
  recall(key: string, id: string | undefined, hasArrived: boolean): Promise<Earlier>;
  /** The first bytes of what `recall` found, up to `OPENING_LENGTH`. */
  opening(): Promise<Uint8Array>;
  open(heading: Heading, mark: number, manner: Manner): Promise<Sink>;
  release(keep: boolean, keepsId?: boolean): Promise<void>;
}

/** A local file. Given a directory and no `path`, it takes the name that Q reports. */
export class FileTarget implements LocalTarget {
  #partial: PartialFile | undefined;
  readonly #directory: string;
  readonly isLasting = true;
  whereKept: string | undefined;
  path: string | undefined;

  constructor(
    private readonly host: Host,
    private readonly place: { path: string } | { directory: string },
    /** It is too small to have a mark, so nothing need be noted. */
    private readonly isTiny = false,
  ) {
    this.path = 'path' in place ? place.path : undefined;
    this.#directory = 'path' in place ? dirname(place.path) : place.directory;
  }

  async recall(key: string, id: string | undefined, hasArrived: boolean): Promise<Earlier> {
    if (this.isTiny) return NOTHING_YET;
    // Another run of the same command keeps its own partial file.
    const options = { fromLiving: false, expiry: DEFAULT_EXPIRY };
    const partial = (this.#partial = await PartialFile.claim(
      this.host,
      this.#directory,
      key,
      options,
    ));
    const { heading, installedSize, lastMark, held } = partial;
    if (id && !heading) await partial.begin({ id, shape: '' });
    if (installedSize === undefined || !heading) return { heading, mark: lastMark, held };
    // Q must not be told to remove its copy if ours has gone or changed since an earlier command.
    const path = this.#pathFor(heading);
    const isThere = hasArrived || (await partial.isStillAt(path));
    return isThere
      ? { heading, mark: ALL_THERE, held: installedSize }
      : { heading, mark: 0, held: 0 };
  }

  opening(): Promise<Uint8Array> {
    return this.#partial?.opening(OPENING_LENGTH) ?? Promise.resolve(EMPTY);
  }

  async open(heading: Heading, mark: number, { stamp, size, sparse }: Manner): Promise<Sink> {
    const { disk } = this.host;
    const path = this.#pathFor(heading);
    const place = { path, facts: await disk.facts(path) };
    // A name that the other end chose never replaces a file of ours.
    const mode = 'path' in this.place ? 'replace-or-make' : 'make';
    if (mode === 'make' && place.facts) {
      throw new NiftpError('FILE_EXISTS', `${path} already exists here`, {
        wayOut: 'name the local file yourself',
      });
    }
    const held = this.#partial?.held;
    const destination = await admit(disk, place, { mode, size, held, stamp, isSparse: sparse });
    this.#partial ??= await PartialFile.unresumable(this.host, this.#directory);
    return this.#partial.open({ heading, mark, sparse, destination });
  }

  async release(keep: boolean, keepsId = false): Promise<void> {
    const partial = this.#partial;
    this.#partial = undefined;
    const isKept = await partial?.release(keep, keepsId);
    this.whereKept =
      isKept && partial?.hasData && partial.installedSize === undefined
        ? partial.dataPath
        : undefined;
  }

  #pathFor({ name }: Heading): string {
    if ('path' in this.place) return this.place.path;
    const last = name?.split(/[/\\]/).at(-1) ?? '';
    if (last === '' || /^\.|\p{Cc}/u.test(last)) {
      throw new NiftpError(
        'BAD_NAME',
        'the other end gave no usable name for it; name the local file yourself',
      );
    }
    return (this.path = join(this.#directory, last));
  }
}

/** A stream. Its attempts can go on from each other, but no later command can. */
export class StreamTarget implements LocalTarget {
  readonly path = undefined;
  readonly isLasting = false;
  readonly sink: StreamSink;
  #heading: Heading | undefined;

  constructor(
    stream: Writable,
    verify: boolean,
    readonly control: TransferControl,
  ) {
    this.sink = new StreamSink(stream, verify, () => control.quit());
  }

  get whereKept(): string | undefined {
    return this.sink.written > 0 && !this.sink.committed ? 'the output' : undefined;
  }

  recall(): Promise<Earlier> {
    const { lastMark, written, committed } = this.sink;
    const mark = committed ? ALL_THERE : lastMark.mark < ALL_THERE ? lastMark.mark : 0;
    return Promise.resolve({ heading: this.#heading, mark, held: written });
  }

  opening(): Promise<Uint8Array> {
    return Promise.resolve(this.sink.opening);
  }

  open(heading: Heading, mark: number, { unwanted }: Manner): Promise<Sink> {
    const { sink } = this;
    if (sink.written > 0 && unwanted !== sink.unwanted) return Promise.reject(sourceChanged());
    sink.unwanted = unwanted;
    const isSameFile = heading.source !== undefined && heading.source === this.#heading?.source;
    if (mark === 0 && sink.written > 0 && !isSameFile) {
      const message = 'it cannot be resumed, and part of it has been written out';
      return Promise.reject(
        new NiftpError('SOURCE_CHANGED', message, { retryable: false, wayOut: 'fetch it again' }),
      );
    }
    this.#heading = heading;
    return Promise.resolve(sink.from(mark > 0 ? sink.lastMark : BEGINNING));
  }

  release(): Promise<void> {
    return Promise.resolve();
  }
}
