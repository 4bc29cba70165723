import { FULL_SHARE } from '../common/budget.js';
import { blocks, EMPTY } from '../common/bytes.js';
import { bestEffort, NiftpError } from '../common/errors.js';
import { sourceChanged, type Source } from '../content/source.js';
import { assertRegular, isUnchanged } from './facts.js';
import type { Disk, DiskFile, FileFacts } from './host.js';

/** Lets a read go on although the file has changed, so long as what it held at first is still there. */
interface GrowthWatch {
  hasOnlyGrown(): Promise<boolean>;
  end(): Promise<void>;
}

/** A file to send, read one block ahead. It has no end unless it is still as it was when opened. */
export class FileSource implements Source {
  readonly size: number;
  watch: GrowthWatch | undefined;
  share = FULL_SHARE;
  readonly #buffers: Buffer[] = [];
  #turn = 0;
  #reached = 0;
  #ahead: { position: number; bytes: Promise<Uint8Array> } | undefined;
  #closed = false;

  private constructor(
    private readonly file: DiskFile,
    readonly facts: FileFacts,
  ) {
    this.size = facts.size;
  }

  static async open(disk: Disk, path: string): Promise<FileSource> {
    const file = await disk.open(path, 'read');
    try {
      const facts = await file.facts();
      assertRegular(facts);
      return new FileSource(file, facts);
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  async read(position: number): Promise<Uint8Array> {
    const ahead = this.#ahead;
    this.#ahead = undefined;
    if (ahead && ahead.position !== position) await bestEffort(ahead.bytes);
    // In a changed text the marks lie elsewhere, so going back cannot wait for the check at the end.
    if (position < this.#reached) await this.#assertUnchanged();
    if (position >= this.size) return this.#end();
    const bytes = await (ahead?.position === position ? ahead.bytes : this.#readBlock(position));
    if (bytes.length === 0) throw sourceChanged();
    const next = (this.#reached = position + bytes.length);
    if (next < this.size) {
      this.#ahead = { position: next, bytes: this.#readBlock(next) };
      void bestEffort(this.#ahead.bytes);
    }
    return bytes;
  }

  /** For a small file, in place of `read`. */
  async whole(): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(this.size);
    for (let at = 0; at < bytes.length;) {
      const length = await this.file.read(bytes.subarray(at), at);
      if (length === 0) throw sourceChanged();
      at += length;
    }
    await this.#assertUnchanged();
    return bytes;
  }

  factsNow(): Promise<FileFacts> {
    return this.file.facts();
  }

  async isAsOpened(): Promise<boolean> {
    const now = await this.file.facts();
    // Losing its name, to a replacement say, does not change the file that we hold open.
    const changed = now.links === 0 ? this.facts.changed : now.changed;
    return isUnchanged(this.facts, { ...now, changed });
  }

  /** Whether the system makes the content up as it is read, as in /proc, so that the size is no guide. */
  async hasFalseSize(): Promise<boolean> {
    if (this.facts.hasBlocks) return false;
    const hasByte = (await this.file.read(Buffer.alloc(1), Math.max(this.size - 1, 0))) > 0;
    return hasByte === (this.size === 0) && (await this.file.facts()).size === this.size;
  }

  /** Reads until the system gives no more, whatever the size says. */
  async *chunksToEnd(): AsyncGenerator<Buffer> {
    for (let position = 0; ;) {
      const buffer = Buffer.allocUnsafe(64 * 1024);
      const length = await this.file.read(buffer, position);
      if (length === 0) return;
      position += length;
      yield Buffer.from(buffer.subarray(0, length));
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await bestEffort(this.watch?.end());
    await this.file.close();
    for (const buffer of this.#buffers.splice(0)) blocks.give(buffer);
  }

  async #readBlock(position: number): Promise<Uint8Array> {
    if (this.#closed) throw new NiftpError('INTERRUPTED', 'the transfer is over');
    const needed = Math.min(this.size, this.share.blockSize);
    let buffer = this.#buffers[this.#turn];
    if (!buffer || buffer.length < needed) buffer = this.#buffers[this.#turn] = blocks.take(needed);
    this.#turn ^= 1;
    return buffer.subarray(
      0,
      await this.file.read(buffer.subarray(0, this.size - position), position),
    );
  }

  async #assertUnchanged(): Promise<void> {
    if ((await this.isAsOpened()) || (await this.watch?.hasOnlyGrown())) return;
    if ((await this.file.facts()).size <= this.size) throw sourceChanged();
    throw new NiftpError('SOURCE_CHANGED', 'the file changed, growing while it was being sent');
  }

  async #end(): Promise<Uint8Array> {
    await this.#assertUnchanged();
    return EMPTY;
  }
}
