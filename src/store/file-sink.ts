import { basename } from 'node:path';
import { ALL_THERE } from '../attributes/table.js';
import type { Share } from '../common/budget.js';
import { bulkCrc } from '../common/crc.js';
import { bestEffort, NiftpError, systemCode } from '../common/errors.js';
import { measure } from '../content/survey.js';
import type { Checkpoint, Sink } from '../session/interfaces.js';
import { BlockWriter } from './block-writer.js';
import { changeFile } from './commit/change-file.js';
import type { Destination } from './commit/change.js';
import { versionOf } from './facts.js';
import { FileSource } from './file-source.js';
import type { DiskFile, Host } from './host.js';
import type { Installation, SavedMark } from './journal.js';

interface FileSinkSetting {
  host: Host;
  file: DiskFile;
  path: string;
  start: Checkpoint;
  /** How long the file already is. */
  length: number;
  destination: Destination;
  share?: Share | undefined;
  /** Leave holes where there are only zeros. */
  sparse?: boolean | undefined;
  /** Work on the note that must come before any flush. */
  ready?: Promise<void> | undefined;
  /** Throws if the file may not grow to this size. */
  admit?: ((size: number) => void) | undefined;
  /** Makes marks durable, after their data is. Absent if the transfer cannot be resumed. */
  record?: ((marks: SavedMark[], installation?: Installation) => Promise<void>) | undefined;
}

export function takenOver(): NiftpError {
  return new NiftpError(
    'UNAVAILABLE',
    'the partial file was taken over by another call, or removed',
  );
}

/** The system's "no such file" would read as a final word about the user's own. */
export function explainLoss(error: unknown): never {
  throw systemCode(error) === 'ENOENT' ? takenOver() : error;
}

export function digestMismatch(): NiftpError {
  return new NiftpError(
    'VERIFY_FAILED',
    'the SHA-256 of what arrived differs from that of the source',
  );
}

/**
 * Receives into a hidden file. A restart moves back without truncating: the same bytes come again,
 * so not even an earlier owner that is still writing can do harm.
 */
export class FileSink implements Sink {
  readonly start: Checkpoint;
  installed = false;

  readonly #setting: FileSinkSetting;
  readonly #writer: BlockWriter;
  #length: number;
  #crc = 0;
  #unrecorded: SavedMark[] = [];
  /** Flushes go one at a time. After a failed one nothing can be trusted, so all later ones fail. */
  #flushing: Promise<void>;

  constructor(setting: FileSinkSetting) {
    this.#setting = setting;
    this.start = setting.start;
    this.#length = setting.length;
    this.#flushing = setting.ready?.catch(explainLoss) ?? Promise.resolve();
    void bestEffort(this.#flushing);
    this.#writer = new BlockWriter(setting.file, setting.start.position, setting.share);
    // What an earlier attempt left there may be damaged, and must be written over.
    if (setting.sparse) this.#writer.holesFrom = setting.length;
  }

  get size(): number {
    return this.#writer.position;
  }

  write(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    const end = this.#writer.position + bytes.length;
    this.#setting.admit?.(end);
    this.#length = Math.max(this.#length, end);
    if (this.#setting.record) this.#crc = bulkCrc(bytes, this.#crc);
    this.#writer.write(bytes);
  }

  congestion(): Promise<void> | undefined {
    return this.#writer.congestion();
  }

  mark({ mark, position, state }: Checkpoint): void {
    if (this.#setting.record && mark < ALL_THERE)
      this.#unrecorded.push({ mark, position, state, crc: this.#crc });
    this.#crc = 0;
  }

  rewind({ mark, position }: Checkpoint): void {
    this.#unrecorded = this.#unrecorded.filter((saved) => saved.mark <= mark);
    this.#crc = 0;
    this.#writer.seek(position);
  }

  secure(): Promise<void> {
    const marks = this.#unrecorded.splice(0);
    return this.#flush(async () => {
      if (marks.length > 0) await this.#setting.record?.(marks).catch(explainLoss);
    });
  }

  async commit(sha256: string | undefined, assertWanted?: () => void): Promise<void> {
    const { host, file, path, destination, record } = this.#setting;
    const { size } = this;
    await this.#writer.drain();
    if (this.#length > size) await file.truncate(size);
    await this.#flush(() => Promise.resolve());
    try {
      const { time } = destination.stamp ?? {};
      if (time !== undefined) await host.disk.stamp(path, { time });
      if (sha256 && sha256 !== (await this.#digest())) throw digestMismatch();
      await record?.(this.#unrecorded.splice(0), {
        installing: basename(path),
        name: basename(destination.path),
        size,
        version: versionOf(await file.facts()),
      });
      await changeFile(host, { ...destination, staged: path, assertWanted });
    } catch (error) {
      explainLoss(error);
    }
    this.installed = true;
  }

  /** With `save`, every mark received so far is made safe first. */
  async close(save: boolean): Promise<void> {
    if (save && this.#unrecorded.length > 0) await bestEffort(this.secure());
    await bestEffort(this.#writer.drain());
    await bestEffort(this.#flushing);
    await this.#setting.file.close();
  }

  #flush(then: () => Promise<void>): Promise<void> {
    return (this.#flushing = this.#flushing.then(async () => {
      await this.#writer.drain();
      await this.#setting.file.flush();
      await then();
    }));
  }

  /** Read back from the file, so that earlier attempts and the disk are checked too. */
  async #digest(): Promise<string | undefined> {
    const source = await FileSource.open(this.#setting.host.disk, this.#setting.path);
    return (await measure(source, { digest: true }).finally(() => source.close())).digest;
  }
}
