import { blocks, EMPTY } from '../common/bytes.js';
import { bestEffort, NiftpError } from '../common/errors.js';
import { sourceChanged, type Source } from '../content/source.js';
import { assertRegular, isUnchanged } from './facts.js';
import type { Disk, DiskFile, FileFacts } from './host.js';

/** A file to send, read one block ahead. It has no end unless it is still as it was when opened. */
export class FileSource implements Source {
  readonly size: number;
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

  async close(): Promise<void> {
    this.#closed = true;
    await this.file.close();
    for (const buffer of this.#buffers.splice(0)) blocks.give(buffer);
  }

  async #readBlock(position: number): Promise<Uint8Array> {
    if (this.#closed) throw new NiftpError('INTERRUPTED', 'the transfer is over');
    const buffer = (this.#buffers[this.#turn] ??= blocks.take(this.size));
    this.#turn ^= 1;
    return buffer.subarray(
      0,
      await this.file.read(buffer.subarray(0, this.size - position), position),
    );
  }

  async #assertUnchanged(): Promise<void> {
    const now = await this.file.facts();
    // Losing its name, to a replacement say, does not change the file that we hold open.
    const changed = now.links === 0 ? this.facts.changed : now.changed;
    if (!isUnchanged(this.facts, { ...now, changed })) throw sourceChanged();
  }

  async #end(): Promise<Uint8Array> {
    await this.#assertUnchanged();
    if (this.size === 0 && (await this.file.read(Buffer.alloc(1), 0)) > 0) {
      throw new NiftpError('WRONG_TYPE', 'it has content but no size, so send it through a pipe');
    }
    return EMPTY;
  }
}
