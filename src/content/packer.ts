import { asBuffer, EMPTY } from '../common/bytes.js';
import type { Batch } from '../wire/records.js';
import { textCode, type TextCode } from './codes.js';
import { FF, isText, LF, sendingCoding, type Coding, type Form } from './form.js';
import { layOut } from './layouts.js';
import type { Cut, Source } from './source.js';
import { isContinuation } from './text-reader.js';
import { positionsOf } from './whole-buffer.js';
import { checkWordCount, packWords, wordGroup, type WordGroup } from './words.js';

const LONGEST_HELD_LINE = 0x10000;

/**
 * Cuts content into records and marks. Mark N stands at the first boundary at or after
 * N × `spacing` bytes, so any mark can be found again without an index (§2.4). No mark follows
 * the last byte.
 */
export class Packer {
  readonly coding: Coding;
  readonly spacing: number;
  /** How far into the content the next byte lies. */
  position = 0;

  readonly #source: Source;
  readonly #form: Form;
  readonly #text: TextCode | undefined;
  readonly #group: WordGroup;
  readonly #recordBytes: number;
  readonly #boundary: 'line' | 'character' | 'byte';

  /** Content that has been read, from `position` on. */
  #ahead: Buffer = EMPTY;
  #ended = false;
  #previous = LF;
  #nextMark = 1;
  /** After a seek, bytes are passed over up to the mark. */
  #seeking = false;
  #seeks = 0;
  /** Bytes in the open record, or undefined when none is open. */
  #open: number | undefined;

  /** `spacing` is Infinity for no marks. */
  constructor(
    source: Source,
    form: Form,
    spacing: number,
    private readonly lastMark = Infinity,
  ) {
    this.#source = source;
    this.#form = form;
    this.coding = sendingCoding(form);
    const { code } = this.coding;
    this.#text = isText(form, code) ? textCode(form, this.coding) : undefined;
    this.#group = { disk: 1, wire: 1 };
    this.#recordBytes = form.recordSize;
    if (code === 'binary') {
      const { wordBytes } = form;
      this.#group = wordBytes > 1 ? { disk: wordBytes, wire: wordBytes } : wordGroup(form.mapping);
      this.#recordBytes *= wordBytes;
    }
    // Where it can, a record holds whole words, and the space between marks whole records.
    const { disk, wire } = this.#group;
    const groups = Math.floor(this.#recordBytes / wire);
    if (groups > 0) this.#recordBytes = groups * wire;
    const unit = !this.#text && groups > 0 && groups * disk <= spacing ? groups * disk : disk;
    const exact = form.marksInsideRecords || spacing === Infinity;
    this.spacing = exact ? spacing : Math.ceil(spacing / unit) * unit;
    if (!this.#text || form.marksInsideRecords) this.#boundary = 'byte';
    else this.#boundary = form.layout.records === 'nothing' ? 'character' : 'line';
  }

  get hasRunOutOfMarks(): boolean {
    return this.#nextMark > this.lastMark;
  }

  /** Where a mark lies; in text, it may be up to a line further on. */
  nominalPosition(mark: number): number {
    return mark === 0 ? 0 : mark * this.spacing;
  }

  /** The earliest position that a seek to `mark` reads. */
  #startOf(mark: number): number {
    return Math.max(
      this.nominalPosition(mark) - (this.#text ? 1 : 0),
      this.#source.first?.position ?? 0,
    );
  }

  seek(mark: number): void {
    const isGone = this.nominalPosition(mark) <= (this.#source.first?.position ?? 0);
    this.#seeking = this.#text !== undefined && mark > 0 && !isGone;
    this.#nextMark = this.#seeking ? mark : mark + 1;
    this.#previous = (isGone ? this.#source.first?.previous : undefined) ?? LF;
    this.#open = this.#recordBytes === Infinity && !this.#recordsHaveMeaning ? 0 : undefined;
    this.position = this.#startOf(mark);
    this.#ahead = EMPTY;
    this.#ended = false;
    this.#seeks++;
  }

  /** Seeks to a mark, and says exactly where it lies. */
  async locate(mark: number): Promise<Cut> {
    this.seek(mark);
    while (this.upcoming() === 'more') await this.fill();
    return { position: this.position, previous: this.#previous };
  }

  /** No restart will go back before `mark`. */
  release(mark: number): void {
    this.#source.release?.(Math.min(this.#startOf(mark), this.position));
  }

  /** What comes next; `more` means that `fill` must run first. */
  upcoming(): 'data' | 'mark' | 'end' | 'more' {
    for (;;) {
      if (this.#ahead.length < this.#group.disk && !this.#ended) return 'more';
      if (this.#ahead.length === 0) return this.#open === undefined ? 'end' : 'data';
      if (this.#awaitsLineEnd) return 'more';
      const atMark = this.#isAtMark();
      if (!this.#seeking) return atMark ? 'mark' : 'data';
      if (atMark) {
        this.#seeking = false;
        this.#nextMark++;
      } else {
        this.#advance(Infinity);
      }
    }
  }

  async fill(): Promise<void> {
    const seeks = this.#seeks;
    const kept = (this.#ahead = Buffer.from(this.#ahead));
    const chunk = await this.#source.read(this.position + kept.length);
    if (seeks !== this.#seeks) return;
    this.#ended = chunk.length === 0;
    this.#ahead = kept.length > 0 ? Buffer.concat([kept, chunk]) : asBuffer(chunk);
  }

  /** At a mark: how many lie within `limit` bytes, each one `take` from the last. */
  marksInHand(limit: number): number {
    if (!this.#form.marksInsideRecords) return 1;
    const reach = Math.min(limit, this.#ahead.length - this.#group.disk);
    return (
      1 + Math.max(0, Math.min(Math.floor(reach / this.spacing), this.lastMark - this.#nextMark))
    );
  }

  passMark(): void {
    this.#nextMark++;
  }

  /** About `limit` bytes as records, ending at the next mark at the latest. Use them at once. */
  take(limit: number): Batch {
    const start = this.position;
    const previous = this.#previous;
    const content = this.#advance(limit);
    const isLast = this.position === this.#source.size || (this.#ended && !this.#ahead.length);
    if (!this.#text) return this.#cut(this.#words(content, start, isLast), isLast);
    const bytes = this.#text.encode(layOut(content, this.#form.layout, previous));
    if (!this.#recordsHaveMeaning) return this.#cut(bytes, isLast);
    const separator = this.#form.layout.records === 'pages' ? FF : this.#text.lineFeed;
    return { bytes, ends: positionsOf(separator, bytes), gap: 1 };
  }

  /** Part of a record has been taken, and its end has not. */
  get isInsideRecord(): boolean {
    if (!this.#recordsHaveMeaning) return Boolean(this.#open);
    return (
      this.#previous !== (this.#form.layout.records === 'pages' ? FF : LF) && this.position > 0
    );
  }

  /** Whether `takeToRecordEnd` can end the open record without waiting for more content. */
  get canEndRecord(): boolean {
    if (!this.#recordsHaveMeaning) return true;
    return this.#form.layout.records !== 'pages' && this.#ahead.includes(LF) && !this.#isAtMark();
  }

  takeToRecordEnd(): Batch {
    if (this.#recordsHaveMeaning) return this.take(this.#ahead.indexOf(LF) + 1);
    this.#open = undefined;
    return { bytes: EMPTY, ends: [0], gap: 0 };
  }

  /** A stream may stall anywhere, so a line of it that is a record goes only when it is whole. */
  get #holdsLinesBack(): boolean {
    return this.#source.size === undefined && this.#recordsHaveMeaning && !this.#ended;
  }

  get #awaitsLineEnd(): boolean {
    const ahead = this.#ahead;
    return this.#holdsLinesBack && ahead.length < LONGEST_HELD_LINE && !ahead.includes(LF);
  }

  get #recordsHaveMeaning(): boolean {
    return this.#text !== undefined && this.#form.layout.records !== 'nothing';
  }

  get #toMark(): number {
    return this.hasRunOutOfMarks ? Infinity : this.#nextMark * this.spacing - this.position;
  }

  #isAtMark(): boolean {
    if (this.#toMark > 0) return false;
    if (this.#boundary === 'line') return this.#previous === LF;
    return this.#boundary === 'byte' || !isContinuation(this.#ahead[0]);
  }

  #advance(limit: number): Buffer {
    const ahead = this.#ahead;
    const { disk } = this.#group;
    let length = Math.min(ahead.length, Math.max(limit, disk));
    if (this.#holdsLinesBack) length = Math.min(length, ahead.lastIndexOf(LF) + 1 || length);
    if (this.#toMark < length) {
      const toMark = Math.max(this.#toMark, 1);
      if (this.#boundary !== 'line') length = toMark;
      else length = ahead.subarray(0, length).indexOf(LF, toMark - 1) + 1 || length;
    }
    if (this.#boundary !== 'byte') while (isContinuation(ahead[length])) length++;
    if (length >= disk) length -= length % disk;
    this.#ahead = ahead.subarray(length);
    this.position += length;
    this.#previous = ahead[length - 1] ?? this.#previous;
    return ahead.subarray(0, length);
  }

  #words(content: Buffer, start: number, isLast: boolean): Uint8Array {
    if (this.coding.code !== 'binary') return content;
    const { mapping, wordBytes } = this.#form;
    // The 1980 edition pads its last word with zeros.
    if (content.length % wordBytes !== 0) return Buffer.concat([content], wordBytes);
    if (isLast && this.#source.size === undefined) checkWordCount(this.position, mapping, false);
    return packWords(content, mapping, start);
  }

  /** Records of the agreed size. The last one closes at the end, and at a mark unless endless. */
  #cut(bytes: Uint8Array, isLast: boolean): Batch {
    const size = this.#recordBytes;
    const ends: number[] = [];
    let start = -(this.#open ?? 0);
    for (; start + size <= bytes.length; start += size) ends.push(start + size);
    this.#open = start < bytes.length || size === Infinity ? bytes.length - start : undefined;
    if (this.#open !== undefined && (isLast || (size < Infinity && this.#toMark <= 0))) {
      ends.push(bytes.length);
      this.#open = undefined;
    }
    return { bytes, ends, gap: 0 };
  }
}
