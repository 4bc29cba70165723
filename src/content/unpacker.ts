import { asBuffer, EMPTY } from '../common/bytes.js';
import type { Batch } from '../wire/records.js';
import { textCode, type TextCode } from './codes.js';
import { FF, isText, type Coding, type Form } from './form.js';
import { LayoutReader } from './layouts.js';
import { unpackWords, wordGroup } from './words.js';

/** Turns received records into the bytes to store. Each result lasts until the next call. */
export class Unpacker {
  readonly #form: Form;
  readonly #lines: LayoutReader;
  readonly #groupBytes: number;
  #text: TextCode | undefined;
  #isBinary = false;
  /** Received bytes that do not yet make whole words. */
  #partWords: Uint8Array = EMPTY;

  constructor(form: Form) {
    this.#form = form;
    this.#lines = new LayoutReader(form.layout);
    this.#groupBytes = wordGroup(form.mapping).wire;
  }

  /** The byte that the decoder should put after each record, if any. */
  get separator(): number | undefined {
    const { records } = this.#form.layout;
    if (!this.#text) return undefined;
    if (records === 'pages') return FF;
    return records === 'lines' ? this.#text.lineFeed : undefined;
  }

  /** What must be remembered to start again from here; empty at most marks. */
  get state(): string {
    if (this.#lines.state === 0 && this.#partWords.length === 0) return '';
    return `${this.#lines.state}:${asBuffer(this.#partWords).toString('hex')}`;
  }

  set state(state: string) {
    const [lines = '', words = ''] = state.split(':');
    this.#lines.state = Number(lines);
    this.#partWords = Buffer.from(words, 'hex');
  }

  select(coding: Coding): void {
    this.#text = isText(this.#form, coding.code) ? textCode(this.#form, coding) : undefined;
    this.#isBinary = coding.code === 'binary';
  }

  unpack(batch: Batch): Uint8Array {
    const text = this.#text;
    // A change of code shows only now: SS selects IA5 for a moment even in the midst of binary.
    const owed = concat(
      this.#isBinary ? EMPTY : this.#lastWords(),
      text ? EMPTY : this.#lines.finish(),
    );
    if (text)
      return concat(
        owed,
        this.#lines.read(batch, (bytes) => text.decode(bytes)),
      );
    return concat(owed, this.#isBinary ? this.#words(batch.bytes) : batch.bytes);
  }

  /** What is still owed at the end of the data. */
  finish(): Uint8Array {
    return concat(this.#lastWords(), this.#lines.finish());
  }

  #words(received: Uint8Array): Uint8Array {
    const bytes = concat(this.#partWords, received);
    const whole = bytes.length - (bytes.length % this.#groupBytes);
    this.#partWords = whole < bytes.length ? Buffer.from(bytes.subarray(whole)) : EMPTY;
    return unpackWords(bytes.subarray(0, whole), this.#form.mapping);
  }

  #lastWords(): Uint8Array {
    const bytes = this.#partWords;
    this.#partWords = EMPTY;
    return bytes.length > 0 ? unpackWords(bytes, this.#form.mapping) : EMPTY;
  }
}

function concat(first: Uint8Array, second: Uint8Array): Uint8Array {
  return first.length > 0 ? Buffer.concat([first, second]) : second;
}
