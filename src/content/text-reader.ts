import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { asBuffer, EMPTY } from '../common/bytes.js';
import { NiftpError } from '../common/errors.js';
import { hex } from '../common/format.js';
import type { TextCode } from './codes.js';
import { CR, LF } from './form.js';
import { unifyLineEnds } from './layouts.js';

export interface TextRules {
  /** How the file is saved, unless a byte-order mark says otherwise. UTF-8 by default. */
  encoding?: string | undefined;
  lacks?: TextCode['lacks'];
  /** The longest line allowed: in characters where the code `lacks` some, else in bytes. */
  lineLimit?: number;
  /** Only note a line over the limit. */
  tolerateLongLines?: boolean;
  /** The way out of a wrong encoding, for the message. */
  encodingAdvice?: string;
}

const REPLACEMENT = Buffer.from('\ufffd');
/** MS-DOS ended a text with Ctrl-Z, and CP/M filled its last block with them. */
const END_MARK = 0x1a;
const MOST_END_MARKS = 64 * 1024;
/** Enough of a file's start to tell UTF-16 by. */
const HEAD_LENGTH = 4;

export function isContinuation(byte: number | undefined): boolean {
  return byte !== undefined && (byte & 0xc0) === 0x80;
}

/** Text as people save it, to UTF-8 in which every line ends with LF. */
export class TextReader {
  /** What the text so far has shown. */
  beyondIa5 = false;
  hasLongLine = false;

  readonly #rules: TextRules;
  readonly #countLines: boolean;
  #encoding: string | undefined;
  /** The strict one tells damage from a U+FFFD in the file; the lenient one shows where it is. */
  #decoders: { strict: TextDecoder; lenient: TextDecoder } | undefined;
  #carry: Uint8Array = EMPTY;
  #afterReturn = false;
  #endMarks = 0;
  #line = 1;
  /** The unfinished line, in characters and in the units of `lineLimit`. */
  #column = 0;
  #lineLength = 0;

  /** Counting lines costs time, and serves only to place an error. */
  constructor(rules: TextRules, countLines: boolean) {
    this.#rules = rules;
    this.#countLines = countLines;
  }

  /** Gives whole characters only. An empty chunk marks the end of the file. */
  read(chunk: Uint8Array): Uint8Array {
    const atEnd = chunk.length === 0;
    let bytes = asBuffer(this.#carry.length > 0 ? Buffer.concat([this.#carry, chunk]) : chunk);
    this.#carry = EMPTY;
    if (!this.#encoding) {
      if (bytes.length < HEAD_LENGTH && !atEnd) {
        this.#carry = Buffer.from(bytes);
        return EMPTY;
      }
      bytes = bytes.subarray(this.#recognise(bytes));
    }
    const { valid, damaged } = this.#decode(bytes, atEnd);
    const text = this.#check(this.#unify(this.#withoutEndMarks(valid, damaged)));
    if (damaged) {
      const advice =
        this.#rules.encodingAdvice ?? 'name its encoding with --encoding, or send it as binary';
      throw this.#fault(`is not valid ${this.#encoding?.toUpperCase() ?? ''}; ${advice}`);
    }
    if (!atEnd || this.#column === 0) return text;
    this.#column = 0;
    return Buffer.concat([text, Buffer.of(LF)]);
  }

  /** Chooses the encoding, and returns the length of the byte-order mark. */
  #recognise(head: Buffer): number {
    const start = head.toString('hex', 0, HEAD_LENGTH);
    if (start === 'fffe0000' || start === '0000feff') {
      throw new NiftpError('BAD_CONTENT', 'it is saved as UTF-32; save it as UTF-8');
    }
    const marks = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };
    const [mark = '', marked] =
      Object.entries(marks).find(([bytes]) => start.startsWith(bytes)) ?? [];
    this.#encoding = marked ?? this.#rules.encoding ?? unmarkedEncoding(head);
    const lenient = decoderFor(this.#encoding);
    if (lenient.encoding !== 'utf-8')
      this.#decoders = { lenient, strict: new TextDecoder(lenient.encoding, { fatal: true }) };
    return mark.length / 2;
  }

  #decode(bytes: Buffer, atEnd: boolean): { valid: Buffer; damaged: boolean } {
    if (this.#decoders) {
      const decodeWith = (decoder: TextDecoder): string =>
        decoder.decode(bytes, { stream: true }) + (atEnd ? decoder.decode() : '');
      const text = Buffer.from(decodeWith(this.#decoders.lenient));
      try {
        decodeWith(this.#decoders.strict);
        return { valid: text, damaged: false };
      } catch {
        return { valid: text.subarray(0, text.indexOf(REPLACEMENT)), damaged: true };
      }
    }
    const whole = bytes.subarray(0, atEnd ? bytes.length : wholeCharacters(bytes));
    this.#carry = Buffer.from(bytes.subarray(whole.length));
    if (isUtf8(whole)) return { valid: whole, damaged: false };
    const repaired = Buffer.from(whole.toString());
    let damage = repaired.findIndex((byte, at) => byte !== whole[at]);
    while (isContinuation(repaired[damage])) damage--;
    return { valid: whole.subarray(0, damage), damaged: true };
  }

  /** Holds back each run of Ctrl-Z until more text follows it. At the end of the file, none does. */
  #withoutEndMarks(text: Buffer, isFollowed: boolean): Buffer {
    let end = text.length;
    while (!isFollowed && text[end - 1] === END_MARK) end--;
    const isDue = end > 0 || this.#endMarks > MOST_END_MARKS;
    const held = isDue ? this.#endMarks : 0;
    this.#endMarks += text.length - end - held;
    const body = text.subarray(0, end);
    return held > 0 ? Buffer.concat([Buffer.alloc(held, END_MARK), body]) : body;
  }

  #unify(text: Buffer): Buffer {
    if (text.length === 0) return text;
    const unified = unifyLineEnds(text, this.#afterReturn);
    this.#afterReturn = text[text.length - 1] === CR;
    return unified;
  }

  #check(text: Buffer): Buffer {
    const { lacks } = this.#rules;
    if (isAscii(text)) {
      this.#advance(text, text);
      return text;
    }
    this.beyondIa5 = true;
    if (!lacks && !this.#countLines) {
      this.#advance(text, text);
      return text;
    }
    const string = text.toString();
    const missing = lacks?.pattern.exec(string);
    const before = string.slice(0, missing?.index);
    const characters = Buffer.from(before.replace(/\P{ASCII}/gu, '?'), 'latin1');
    this.#advance(characters, lacks ? characters : text);
    if (!lacks || !missing) return text;
    const point = hex(missing[0].codePointAt(0) ?? 0, 4);
    throw this.#fault(`holds U+${point}, which ${lacks.name} lacks; send the file as binary`);
  }

  /** Moves past text given as one byte to a character, and as one byte to a unit of length. */
  #advance(characters: Buffer, units: Buffer): void {
    const limit = this.#rules.lineLimit ?? Infinity;
    // Jumping to the last LF within reach passes many lines at a time.
    let start = -this.#lineLength;
    while (units.length - start > limit && !this.hasLongLine) {
      const end = start + limit < 0 ? -1 : units.lastIndexOf(LF, start + limit);
      if (end >= 0 && end >= start) {
        start = end + 1;
      } else if (this.#rules.tolerateLongLines) {
        this.hasLongLine = true;
      } else {
        const line = this.#line + countLines(units.subarray(0, Math.max(start, 0)));
        throw new NiftpError(
          'BAD_CONTENT',
          `line ${line} is longer than the ${limit} bytes that a record may hold; ` +
            'use --layout crlf, or send the file as binary',
        );
      }
    }
    this.#lineLength = unfinishedLine(units, this.#lineLength);
    this.#column = unfinishedLine(characters, this.#column);
    if (this.#countLines) this.#line += countLines(characters);
  }

  #fault(problem: string): NiftpError {
    return new NiftpError(
      'BAD_CONTENT',
      `line ${this.#line}, column ${this.#column + 1} ${problem}`,
    );
  }
}

export function decoderFor(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { ignoreBOM: true });
  } catch {
    throw new NiftpError(
      'USAGE',
      `${encoding} is not a known encoding; try utf-16le, latin1 or windows-1252`,
    );
  }
}

/** Text seldom holds the bytes 00 to 06, but in UTF-16 they are every other byte of most alphabets. */
function unmarkedEncoding(head: Buffer): string {
  const sample = head.subarray(0, HEAD_LENGTH);
  const zeros = Array.from(sample, (byte) => (byte <= 6 ? '0' : 'x')).join('');
  if (/^(x0)+$/.test(zeros)) return 'utf-16le';
  return /^(0x)+$/.test(zeros) ? 'utf-16be' : 'utf-8';
}

/** The length of `bytes` without a last UTF-8 character that may be unfinished. */
function wholeCharacters(bytes: Buffer): number {
  let lead = bytes.length - 1;
  while (lead > bytes.length - 4 && isContinuation(bytes[lead])) lead--;
  const needed = Math.clz32(~((bytes[lead] ?? 0) << 24));
  return lead + needed > bytes.length && lead >= 0 ? lead : bytes.length;
}

function unfinishedLine(text: Buffer, before: number): number {
  const end = text.lastIndexOf(LF);
  return end < 0 ? before + text.length : text.length - end - 1;
}

function countLines(text: Buffer): number {
  let count = 0;
  for (let end = text.indexOf(LF); end >= 0; end = text.indexOf(LF, end + 1)) count++;
  return count;
}

/** A whole settings file or the like, however it was saved. */
export function decodeText(bytes: Uint8Array): string {
  const reader = new TextReader({ encodingAdvice: 'save the file as UTF-8' }, true);
  const body = bytes.length > 0 ? Buffer.from(reader.read(bytes)) : EMPTY;
  return Buffer.concat([body, reader.read(EMPTY)]).toString();
}
