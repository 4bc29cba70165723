import { isAscii } from 'node:buffer';
import { asBuffer } from '../common/bytes.js';
import { NiftpError } from '../common/errors.js';
import { hex } from '../common/format.js';
import { codePageCharacters, EBCDIC_LF, EBCDIC_NL } from './code-pages.js';
import { LF, type CodePage, type Coding, type Form, type Parity } from './form.js';
import { translate } from './whole-buffer.js';

/** Converts between UTF-8 text with LF and a code of the wire. Use a result before any await. */
export interface TextCode {
  /** The code's line feed. */
  lineFeed: number;
  /** The characters that it cannot carry, if there are any. */
  lacks?: { name: string; pattern: RegExp };
  encode(text: Uint8Array): Uint8Array;
  decode(bytes: Uint8Array): Uint8Array;
}

function translator(map: (byte: number) => number): (bytes: Uint8Array) => Uint8Array {
  const table = Uint8Array.from({ length: 256 }, (_, byte) => map(byte));
  return (bytes) => translate(table, bytes);
}

const unchanged = (bytes: Uint8Array): Uint8Array => bytes;
const TRANSPARENT: TextCode = { lineFeed: LF, encode: unchanged, decode: unchanged };

/** Stands in a translated buffer for a byte that needs a closer look. */
const NOT_ASCII = 0xff;

function withParity(character: number, parity: Parity): number {
  if (parity === 'any' || parity === 'zero') return character;
  const isOdd = character.toString(2).replaceAll('0', '').length % 2 === 1;
  return isOdd === (parity === 'odd') ? character : character | 0x80;
}

function ia5(parity: Parity): TextCode {
  const topBitIsData = parity === 'any' || parity === 'zero';
  const strip = translator((byte) =>
    parity === 'any' || withParity(byte & 0x7f, parity) === byte ? byte & 0x7f : NOT_ASCII,
  );
  return {
    lineFeed: withParity(LF, parity),
    lacks: { name: 'IA5', pattern: /\P{ASCII}/u },
    encode: topBitIsData ? unchanged : translator((byte) => withParity(byte & 0x7f, parity)),
    decode(bytes) {
      if (topBitIsData && isAscii(bytes)) return bytes;
      const text = strip(bytes);
      if (isAscii(text)) return text;
      const byte = hex(bytes[text.indexOf(NOT_ASCII)] ?? 0, 2);
      throw new NiftpError('BAD_CONTENT', `the byte ${byte} arrived without ${parity} parity`);
    },
  };
}

function ebcdic(page: CodePage, newLine: boolean): TextCode {
  const characters = Array.from(codePageCharacters(page));
  // Both line ends arrive as LF, so no character of a file may go out as NL.
  characters[EBCDIC_NL] = '\n';
  const bytes = new Map(characters.map((character, byte) => [character, byte]));
  bytes.set('\n', newLine ? EBCDIC_NL : EBCDIC_LF);
  const points = characters.map((character) => character.charCodeAt(0));
  const fromAscii = translator((byte) => bytes.get(String.fromCharCode(byte)) ?? 0);
  const toAscii = translator((byte) => Math.min(points[byte] as number, NOT_ASCII));
  const repertoire = points.map((point) => `\\u${hex(point, 4)}`).join('');
  return {
    lineFeed: bytes.get('\n') as number,
    lacks: { name: `EBCDIC code page ${page}`, pattern: new RegExp(`[^${repertoire}]`, 'u') },
    encode: (text) =>
      isAscii(text)
        ? fromAscii(text)
        : Uint8Array.from(asBuffer(text).toString(), (character) => bytes.get(character) ?? 0),
    decode(data) {
      const text = toAscii(data);
      return isAscii(text)
        ? text
        : Buffer.from(Array.from(data, (byte) => characters[byte]).join(''));
    },
  };
}

const built = new Map<string, TextCode>();

export function textCode(form: Form, { code, parity }: Coding): TextCode {
  if (code === 'private' || form.eightBitText) return TRANSPARENT;
  const newLine = form.layout.lineEnd === 'nl';
  const key = code === 'ia5' ? parity : `${form.codePage} ${String(newLine)}`;
  const result = built.get(key) ?? (code === 'ia5' ? ia5(parity) : ebcdic(form.codePage, newLine));
  built.set(key, result);
  return result;
}
