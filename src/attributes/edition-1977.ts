import { codeForState } from '../common/errors.js';
import { CODES, PARITIES, type Code, type Layout } from '../content/form.js';
import {
  FACILITY_BITS,
  type ContentNeed,
  type Edition,
  type LayoutName,
  type Negotiation,
} from './edition.js';
import { atMost, Attribute, COMMON_ROWS, monitor, NO_LIMIT, setTo, tableOf } from './table.js';

const codeBit = (code: Code): number => 1 << CODES.indexOf(code);
const ANY_PARITY = 0x1000;
const ALL_PARITIES = 0xf000;
const ALL_CODES = 0x000f;
const ALL_FACILITIES = 0x003f;
const ALIGNED = 0x0100;

/** Format effectors (§5.4). */
const Effector = {
  lines: 0x0001,
  fortran: 0x0002,
  cr: 0x0010,
  lf: 0x0020,
  nl: 0x0040,
  /** FF, VT, HT and BS, which mean on the wire what they mean on disk. */
  others: 0x0780,
  crImpliesLf: 0x1000,
  lfImpliesCr: 0x2000,
} as const;

const LAYOUTS: Record<LayoutName, number> = {
  lines: Effector.lines,
  fortran: Effector.fortran,
  crlf: Effector.cr | Effector.lf,
  lf: Effector.lf | Effector.lfImpliesCr,
  cr: Effector.cr | Effector.crImpliesLf,
  nl: Effector.nl,
};
const EMBEDDED = [LAYOUTS.lf, LAYOUTS.crlf, LAYOUTS.nl, LAYOUTS.cr, Effector.lf];
const ALL_EMBEDDED = EMBEDDED.reduce((all, bits) => all | bits, Effector.others);
const ALL_EFFECTORS = ALL_EMBEDDED | Effector.lines | Effector.fortran;

/** Appendix IV. */
const STATES: Record<number, string> = {
  0x0000: 'viable',
  0x1000: 'the transfer was rejected',
  0x1001: 'the transfer was rejected',
  0x1002: 'the terms of the transfer were not acceptable',
  0x1010: 'the filestore refused',
  0x1011: 'there is no such file',
  0x1012: 'access to the file is denied',
  0x1013: 'the file is of the wrong type',
  0x1014: 'the file is not available now',
  0x1015: 'the user name is unknown',
  0x1016: 'the password is missing or wrong',
  0x1017: 'the account is unknown',
  0x1018: 'the account password is missing or wrong',
  0x1019: 'the account has no money left',
  0x101a: 'the file is too big',
  0x101b: 'the output device is unknown or unavailable',
  0x2000: 'complete',
  0x2001: 'the transfer ended with a problem',
  0x3000: 'the receiver wanted no more',
  0x3001: 'the receiver had a problem that may pass',
  0x3002: 'the receiver had a problem',
  0x3003: 'the sender had a problem that may pass',
  0x3004: 'the sender had a problem',
  0x3005: 'the transfer timed out',
};
const RETRYABLE_STATES = [0x1014, 0x3001, 0x3003, 0x3005];

function layoutOf(bits: number): Layout {
  const has = (wanted: number): boolean => (bits & wanted) === wanted;
  let records: Layout['records'] = has(Effector.lines) ? 'lines' : 'nothing';
  if (has(Effector.fortran)) records = 'fortran';
  let carriageReturn: Layout['carriageReturn'] = has(Effector.cr) ? 'return' : 'data';
  if (has(LAYOUTS.cr)) carriageReturn = 'ends-line';
  // CR LF comes last of the whole line ends: under either "implies" bit it would be two actions.
  const lineEnd = (['lf', 'cr', 'crlf', 'nl'] as const).find((name) => has(LAYOUTS[name]));
  return { records, carriageReturn, lineEnd: lineEnd ?? (has(Effector.lf) ? 'lf' : undefined) };
}

function settleCodes(answer: Negotiation, { sending, utf8 }: Omit<ContentNeed, 'longLines'>): void {
  const offered = answer.ceiling(Attribute.codes) & (ALL_CODES | ALL_PARITIES);
  const parities = offered & ALL_PARITIES;
  const ia5 = codeBit('ia5') | (parities & -parities);
  // A sender names the one code that it will use, so that P can free the rest (§5.3).
  const single = [codeBit('binary'), ...(utf8 ? [codeBit('private')] : []), ia5, codeBit('ebcdic')];
  answer.settle(
    Attribute.codes,
    [...(sending ? single : []), offered, ALL_CODES | ALL_PARITIES],
    (bits) => (bits & ALL_CODES) !== 0 && (bits & ~(ALL_CODES | ALL_PARITIES)) === 0,
  );
  answer.settle(Attribute.binaryMapping, [8], (value) => value >> 9 === 0 && (value & 0xff) > 0);
}

function settleLayout(answer: Negotiation, { sending, longLines }: ContentNeed): void {
  const offered = answer.ceiling(Attribute.formatEffectors) & ALL_EFFECTORS;
  const inRecords = [Effector.lines, Effector.fortran];
  const choices = longLines
    ? [...EMBEDDED, ...inRecords]
    : [Effector.lines, ...EMBEDDED, Effector.fortran];
  // A receiver reads any mixture, but for the two meanings of a record.
  const readable = offered & Effector.lines ? offered & ~Effector.fortran : offered;
  answer.settle(
    Attribute.formatEffectors,
    sending || longLines
      ? [...choices.map((bits) => bits | (offered & Effector.others)), offered]
      : [readable, Effector.lines],
    (bits) => (bits & ~ALL_EFFECTORS) === 0,
  );
}

export const EDITION_1977: Edition = {
  year: 1977,
  table: tableOf([
    ...COMMON_ROWS,
    [Attribute.protocol, 'Protocol Identification', 'label', 0x0000],
    [Attribute.codes, 'Codes', 'bits', 0x1001],
    [Attribute.formatEffectors, 'Format Effectors', 'bits', 0x0001],
    [Attribute.binaryMapping, 'Binary Mapping', 'label', 0x0008],
    [Attribute.recordSize, 'Maximum Record Size', 'number', 252],
    [Attribute.transferSize, 'Maximum Transfer Size', 'number', 1024],
    [Attribute.window, 'Acknowledgement Window', 'number', 2],
    [Attribute.kinship, 'Kinship', 'string'],
    [Attribute.fileSize, 'File Size', 'number', 1024],
  ]),
  protocol: 0x0000,
  facilities: ALL_FACILITIES,
  binaryCompression: 0x0001,
  resumeBit: 0,
  longestRecord: NO_LIMIT,
  enforcesSizes: true,
  valuelessOperator: 'EQ',
  hasServiceName: false,
  hasStopack: false,
  hasSelectors: true,
  hasPrivateCode: true,
  hasListings: true,
  monitorsFreely: true,
  volunteersFileSize: false,
  retriesEvenStatus: false,
  hangsUpAtTimeout: false,
  emptyRunHasByte: true,
  sizeExcess: 0,

  bitNames: {
    [Attribute.codes]: [
      ...CODES,
      ...Array<string>(8).fill(''),
      ...PARITIES.map((name) => `${name} parity`),
    ],
    // prettier-ignore
    [Attribute.formatEffectors]: [
      'lines', 'fortran', '', '', 'CR', 'LF', 'NL', 'FF', 'VT', 'HT', 'BS', '',
      'CR implies LF', 'LF implies CR',
    ],
    [Attribute.facilities]: FACILITY_BITS,
  },
  widestOffer: [
    ...atMost(Attribute.codes, ALL_CODES | ALL_PARITIES),
    ...atMost(Attribute.formatEffectors, ALL_EFFECTORS),
    ...atMost(Attribute.facilities, ALL_FACILITIES),
    ...monitor(Attribute.binaryMapping, 0),
    ...monitor(Attribute.fileSize, 0),
  ],

  offerContent({ code, parity, layout, mapping, recordSize = NO_LIMIT, utf8, longLines }) {
    const parityBit = code === 'ia5' ? ANY_PARITY << PARITIES.indexOf(parity) : 0;
    const anyLayout = ALL_EMBEDDED | (longLines ? 0 : Effector.lines);
    const isText = code === 'ia5' || code === 'ebcdic';
    const word = mapping.bits | (mapping.aligned ? ALIGNED : 0);
    return [
      ...atMost(Attribute.codes, codeBit(code) | parityBit | (utf8 ? codeBit('private') : 0)),
      ...(isText ? atMost(Attribute.formatEffectors, layout ? LAYOUTS[layout] : anyLayout) : []),
      ...(code === 'binary' ? setTo(Attribute.binaryMapping, word, mapping.bits !== 8) : []),
      ...atMost(Attribute.recordSize, recordSize),
    ];
  },

  adapt: (parameters) => parameters,
  settleCodes,
  settleLayout,
  settleWidest(answer) {
    settleCodes(answer, { sending: false, utf8: false });
    answer.narrow(Attribute.formatEffectors, ALL_EFFECTORS);
  },

  form(values, { codePage, utf8 }) {
    const codes = values.number(Attribute.codes);
    const mapping = values.number(Attribute.binaryMapping);
    return {
      codePage,
      utf8,
      codes: CODES.filter((code) => codes & codeBit(code)),
      parities: PARITIES.filter((_, index) => codes & (ANY_PARITY << index)),
      eightBitText: false,
      layout: layoutOf(values.number(Attribute.formatEffectors)),
      mapping: { bits: mapping & 0xff, aligned: (mapping & ALIGNED) !== 0 },
      wordBytes: 1,
      recordSize: values.number(Attribute.recordSize),
      marksInsideRecords: false,
    };
  },

  stateFor({ code, state = 0, retryable }, phase) {
    if (phase === 'aborted') return state >> 12 === 3 ? state : retryable ? 0x3003 : 0x3004;
    if (state >> 12 === 1) return state;
    if (code === 'DISK_FULL') return 0x101a;
    return retryable ? 0x1014 : 0x1001;
  },

  meaningOf(state) {
    const rejected = state >> 12 === 1;
    return {
      code: rejected ? (codeForState(state) ?? 'REFUSED') : 'PEER_FAILED',
      text: STATES[state] ?? 'the transfer failed',
      retryable: RETRYABLE_STATES.includes(state),
    };
  },
};
