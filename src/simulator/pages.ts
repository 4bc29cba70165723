import { crc32 } from 'node:zlib';
import { asBuffer, EMPTY } from '../common/bytes.js';

export const PAGE = 16 * 1024;

/** Keeps one copy of each distinct full page, so that a file and its copies cost little more than one. */
export class PageStore {
  readonly #pages = new Map<number, Buffer>();

  share(page: Buffer): Buffer {
    if (page.length < PAGE) return page;
    const check = crc32(page);
    const known = this.#pages.get(check);
    if (known?.equals(page)) return known;
    const own = Buffer.from(page);
    if (!known) this.#pages.set(check, own);
    return own;
  }
}

/** What a write or a truncation leaves: the new size, and the pages from `first` on that differ. */
export interface Edit {
  first: number;
  pages: Buffer[];
  size: number;
}

/** The content of a virtual file. No page is ever changed, and all but the last are full. */
export class Pages {
  size = 0;
  #pages: Buffer[] = [];

  constructor(private readonly store: PageStore) {}

  /** The edit that would write these bytes, and then leave the file at this size. */
  edit(
    bytes: Uint8Array,
    position: number,
    size = Math.max(this.size, position + bytes.length),
  ): Edit {
    const first = Math.floor(Math.min(position, this.size) / PAGE);
    const pages: Buffer[] = [];
    for (let start = first * PAGE; start < Math.min(position + bytes.length, size); start += PAGE) {
      const length = Math.min(PAGE, size - start);
      const part = bytes.subarray(
        Math.max(0, start - position),
        Math.max(0, start + length - position),
      );
      const isWhole = part.length === PAGE;
      const page = isWhole
        ? asBuffer(part)
        : Buffer.concat([this.#pages[start / PAGE] ?? EMPTY], length);
      if (!isWhole && part.length > 0) page.set(part, Math.max(0, position - start));
      pages.push(this.store.share(page));
    }
    return { first, pages, size };
  }

  apply({ first, pages, size }: Edit): void {
    pages.forEach((page, index) => (this.#pages[first + index] = page));
    this.#pages.length = Math.ceil(size / PAGE);
    this.size = size;
  }

  append(bytes: Uint8Array): this {
    this.apply(this.edit(bytes, this.size));
    return this;
  }

  read(buffer: Uint8Array, position: number): number {
    let done = 0;
    for (let at = position; at < this.size && done < buffer.length; at = position + done)
      done += (this.#pages[Math.floor(at / PAGE)] as Buffer).copy(buffer, done, at % PAGE);
    return done;
  }

  get pages(): readonly Buffer[] {
    return this.#pages;
  }

  copy(): Pages {
    const copy = new Pages(this.store);
    copy.apply({ first: 0, pages: this.#pages, size: this.size });
    return copy;
  }

  startsWith(other: Pages): boolean {
    return (
      other.size <= this.size &&
      other.#pages.every((page, index) => {
        const own = this.#pages[index] as Buffer;
        return own === page || own.subarray(0, page.length).equals(page);
      })
    );
  }

  equals(other: Pages): boolean {
    return other.size === this.size && this.startsWith(other);
  }

  toBuffer(): Buffer {
    return Buffer.concat(this.#pages);
  }
}
