import { FULL_SHARE } from '../common/budget.js';
import { blocks, SMALL_BLOCK_SIZE, smallBlocks } from '../common/bytes.js';
import { bestEffort } from '../common/errors.js';
import type { Source } from '../session/interfaces.js';
import { chunksOf } from '../content/source.js';
import type { DiskFile } from './host.js';

/** Blocks waiting for the disk before the writer counts as congested. */
const MOST_WAITING = 2;
const ZEROS = Buffer.alloc(4096);

/** Gathers bytes into blocks, and writes them in order beside the flow of data. */
export class BlockWriter {
  /** From here on the file holds nothing yet, so pages of zeros need not be written. */
  holesFrom = Infinity;
  /** The last byte of a hole at the file's end. Until it is written, the file is too short. */
  #owedByte: number | undefined;
  #block: Buffer | undefined;
  #length = 0;
  readonly #waiting: Promise<void>[] = [];
  #last = Promise.resolve();
  #failure: { error: unknown } | undefined;

  constructor(
    private readonly file: DiskFile,
    /** Where the next byte goes. */
    public position: number,
    private readonly share = FULL_SHARE,
  ) {}

  write(bytes: Uint8Array): void {
    if (this.#failure) throw this.#failure.error;
    for (let done = 0; done < bytes.length;) {
      const block = (this.#block ??= this.#newBlock());
      const part = bytes.subarray(done, done + block.length - this.#length);
      block.set(part, this.#length);
      this.#length += part.length;
      this.position += part.length;
      done += part.length;
      if (this.#length === block.length) this.#dispatch();
    }
  }

  seek(position: number): void {
    this.#dispatch();
    this.position = position;
  }

  congestion(): Promise<void> | undefined {
    return this.#waiting.length >= MOST_WAITING ? this.#waiting[0] : undefined;
  }

  /** Resolves when all that was written before the call has reached the system. */
  async drain(): Promise<void> {
    this.#dispatch();
    await this.#last;
    const owed = this.#owedByte;
    this.#owedByte = undefined;
    if (owed !== undefined) await this.file.write(ZEROS.subarray(0, 1), owed);
    if (this.#failure) throw this.#failure.error;
  }

  async copy(source: Source, start = 0): Promise<void> {
    try {
      for await (const chunk of chunksOf(source, start)) {
        this.write(chunk);
        await this.congestion();
      }
    } catch (error) {
      await bestEffort(this.drain());
      throw error;
    }
    await this.drain();
  }

  async #write(bytes: Buffer, position: number): Promise<void> {
    if (position < this.holesFrom) return this.file.write(bytes, position);
    let start = 0;
    for (let at = 0; at < bytes.length;) {
      const page = bytes.subarray(at, at + ZEROS.length - ((position + at) % ZEROS.length));
      const isHole = page.equals(ZEROS.subarray(0, page.length));
      if (isHole && start < at) await this.file.write(bytes.subarray(start, at), position + start);
      at += page.length;
      if (isHole) start = at;
    }
    if (start < bytes.length) await this.file.write(bytes.subarray(start), position + start);
    this.#owedByte = start < bytes.length ? undefined : position + start - 1;
  }

  /** Most files end within their first small block. */
  #newBlock(): Buffer {
    const isSmall = this.position < SMALL_BLOCK_SIZE || this.share.blockSize === SMALL_BLOCK_SIZE;
    return (isSmall ? smallBlocks : blocks).take();
  }

  #dispatch(): void {
    const block = this.#block;
    if (!block) return;
    const bytes = block.subarray(0, this.#length);
    const position = this.position - bytes.length;
    this.#block = undefined;
    this.#length = 0;
    this.#last = this.#last.then(async () => {
      try {
        if (!this.#failure) await this.#write(bytes, position);
      } catch (error) {
        this.#failure = { error };
      }
      for (const pool of [blocks, smallBlocks]) pool.give(block);
      void this.#waiting.shift();
    });
    this.#waiting.push(this.#last);
  }
}
