/** In the order of their numbers in CS, and of their bits in the Codes attribute (§5.3, §6.3). */
export const CODES = ['ia5', 'binary', 'ebcdic', 'private'] as const;
export const PARITIES = ['any', 'odd', 'even', 'zero'] as const;
export const CODE_PAGES = ['037', '285', '500', '1047'] as const;

export type Code = (typeof CODES)[number];
export type Parity = (typeof PARITIES)[number];
export type CodePage = (typeof CODE_PAGES)[number];

export const DEFAULT_CODE_PAGE: CodePage = '037';

export const LF = 0x0a;
export const FF = 0x0c;
export const CR = 0x0d;

/** What a CS command selects. */
export interface Coding {
  code: Code;
  parity: Parity;
}

/** How lines of text lie in records (§5.4). */
export interface Layout {
  /** What a record stands for. The 1980 edition's Fortran has no line end before a new page. */
  records: 'lines' | 'fortran' | 'fortran-1980' | 'pages' | 'nothing';
  /** What a sender puts for a line end where the records do not show one. */
  lineEnd: 'lf' | 'nl' | 'cr' | 'crlf' | undefined;
  /** What a receiver makes of CR. When it has a meaning, CR LF is always one line end. */
  carriageReturn: 'data' | 'return' | 'ends-line';
}

/** Binary words (§5.5). */
export interface Mapping {
  bits: number;
  aligned: boolean;
}

/** Everything agreed about how a file's bytes become records. */
export interface Form {
  codes: Code[];
  parities: Parity[];
  codePage: CodePage;
  /** The private code is UTF-8 text. Otherwise it is passed through untouched. */
  utf8: boolean;
  /** Text keeps all eight bits, as in the 1980 edition's format 80. */
  eightBitText: boolean;
  layout: Layout;
  mapping: Mapping;
  /** The 1980 edition counts binary data in words of this many bytes. */
  wordBytes: number;
  /** In bytes, or words where those are counted. Infinity for no limit. */
  recordSize: number;
  marksInsideRecords: boolean;
}

export function codingArgument({ code, parity }: Coding): number {
  return CODES.indexOf(code) | (code === 'ia5' ? PARITIES.indexOf(parity) << 4 : 0);
}

/** What a CS argument selects, or undefined if that was not agreed. SS selects as CS 0 does. */
export function selectedCoding(form: Form, argument: number): Coding | undefined {
  const code = CODES[argument & 0x0f];
  if (!code || !form.codes.includes(code)) return undefined;
  const { parities } = form;
  if (code !== 'ia5' || parities.length === 0) return { code, parity: 'any' };
  const parity = PARITIES[argument >> 4];
  // The place of parity in CS is uncertain, so a sender that names none gets the only one agreed.
  if (parity === 'any')
    return { code, parity: parities.length === 1 ? (parities[0] as Parity) : parity };
  return parity && (parities.includes(parity) || parities.includes('any'))
    ? { code, parity }
    : undefined;
}

/** Of the agreed codes, the one that loses least. */
export function sendingCoding({ codes, parities, utf8 }: Form): Coding {
  const order: Code[] = utf8 ? ['binary', 'private', 'ia5', 'ebcdic'] : ['binary', 'ia5', 'ebcdic'];
  return {
    code: order.find((code) => codes.includes(code)) ?? 'private',
    parity: parities[0] ?? 'any',
  };
}

export function isText(form: Form, code: Code): boolean {
  return code === 'ia5' || code === 'ebcdic' || (code === 'private' && form.utf8);
}

/** The longest line that the form can carry, in characters of the wire. */
export function lineLimit({ layout, recordSize }: Form): number {
  if (layout.records === 'nothing') return Infinity;
  return layout.records === 'lines' ? recordSize : recordSize - 1;
}
