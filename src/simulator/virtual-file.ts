import { EMPTY } from '../common/bytes.js';
import type { Random } from './random.js';

class Bytes {
  #store = EMPTY;
  size = 0;

  get content(): Buffer {
    return this.#store.subarray(0, this.size);
  }

  resize(size: number): void {
    if (size > this.#store.length) this.#store = Buffer.concat([this.content], size * 2);
    this.#store.fill(0, Math.min(this.size, size), size);
    this.size = size;
  }

  write(bytes: Uint8Array, position: number): void {
    this.resize(Math.max(this.size, position + bytes.length));
    this.#store.set(bytes, position);
  }
}

/** A file's content as programs see it, and as it would be found after a crash. */
export class VirtualFile {
  readonly #seen = new Bytes();
  readonly #durable = new Bytes();
  #unflushed: ((bytes: Bytes) => void)[] = [];
  #changes = 0;
  /** In nanoseconds. */
  modified = 0n;
  changed = 0n;
  links = 0;
  /** Asks the process that locked it, which may have died. */
  isLocked: (() => boolean) | undefined;

  constructor(readonly inode: number) {}

  get content(): Buffer {
    return this.#seen.content;
  }

  get durableContent(): Buffer {
    return this.#durable.content;
  }

  write(data: Uint8Array, position: number): void {
    const copy = Buffer.from(data);
    this.#change((bytes) => bytes.write(copy, position));
  }

  truncate(size: number): void {
    this.#change((bytes) => bytes.resize(size));
  }

  /** Gives the end of a flush that starts now. It covers nothing that is written meanwhile. */
  beginFlush(): () => void {
    const covered = this.#changes;
    return () => {
      const due = this.#unflushed.length - (this.#changes - covered);
      for (const change of this.#unflushed.splice(0, due)) change(this.#durable);
    };
  }

  /** What was not flushed is lost, but the system may have written its first part unasked. */
  crash(random: Random): void {
    const kept = random.chance(0.7) ? 0 : random.between(0, this.#unflushed.length);
    for (const change of this.#unflushed.slice(0, kept)) change(this.#durable);
    this.#unflushed = [];
    this.#seen.resize(0);
    this.#seen.write(this.#durable.content, 0);
  }

  #change(change: (bytes: Bytes) => void): void {
    change(this.#seen);
    this.#unflushed.push(change);
    this.#changes++;
  }
}
