import { EMPTY } from '../common/bytes.js';
import { NiftpError } from '../common/errors.js';
import { sourceChanged, type Source } from './source.js';
import { TextReader, type TextRules } from './text-reader.js';

/** A text file as clean UTF-8 lines. Going back means reading again from the start. */
export class TextSource implements Source {
  readonly #file: Source;
  readonly #rules: TextRules;
  #reader: TextReader;
  #filePosition = 0;
  #chunk: Uint8Array = EMPTY;
  #chunkStart = 0;
  #ended = false;
  #countLines: boolean;

  /** `size` is that of the clean text, where a survey has found it. */
  constructor(
    file: Source,
    rules: TextRules,
    readonly size: number | undefined,
  ) {
    this.#file = file;
    this.#rules = rules;
    // A stream cannot be read again to find out where an error was.
    this.#countLines = file.size === undefined;
    this.#reader = new TextReader(rules, this.#countLines);
  }

  get findings(): Pick<TextReader, 'beyondIa5' | 'hasLongLine'> {
    return this.#reader;
  }

  async read(position: number): Promise<Uint8Array> {
    if (position < this.#chunkStart) this.#rewind();
    while (position >= this.#chunkStart + this.#chunk.length && !this.#ended) await this.#advance();
    if (this.#chunkStart + this.#chunk.length > (this.size ?? Infinity)) throw sourceChanged();
    return this.#chunk.subarray(position - this.#chunkStart);
  }

  async #advance(): Promise<void> {
    const bytes = await this.#file.read(this.#filePosition);
    this.#filePosition += bytes.length;
    this.#chunkStart += this.#chunk.length;
    this.#ended = bytes.length === 0;
    try {
      this.#chunk = this.#reader.read(bytes);
    } catch (error) {
      if (this.#countLines || !(error instanceof NiftpError)) throw error;
      this.#countLines = true;
      this.#rewind();
    }
  }

  #rewind(): void {
    this.#reader = new TextReader(this.#rules, this.#countLines);
    this.#filePosition = this.#chunkStart = 0;
    this.#chunk = EMPTY;
    this.#ended = false;
  }
}
