/** The 1980 edition as unix-niftp 5.6 speaks it. The standard's own text was not to hand. */
import { NiftpError, type ErrorCode } from '../common/errors.js';
import type { Layout } from '../content/form.js';
import type { Parameter } from '../wire/level0.js';
import { Facility, FACILITY_BITS, type Edition, type LayoutName } from './edition.js';
import { EDITION_1977 } from './edition-1977.js';
import { atMost, Attribute, COMMON_ROWS, NO_LIMIT, setTo, tableOf } from './table.js';

const DataType = { text: 0x1, binary: 0x2, mixed: 0xc } as const;
const ALL_TYPES = 0xf;
const IA5 = 0x0001;
const ALL_CODES = 0x000f;
const ALL_FORMATS = 0xff;
const ALL_FACILITIES = 0x007f;
const BINARY_FORMAT = 0x8002;
const DELIMITERS = 0x8001;
const VERBATIM = 0x80;

const layout = (
  records: Layout['records'],
  lineEnd: Layout['lineEnd'],
  carriageReturn: Layout['carriageReturn'],
): Layout => ({ records, lineEnd, carriageReturn });

/** Text Formatting, best first. Exactly one must be left after negotiation. */
const FORMATS = new Map<number, Layout>([
  [VERBATIM, layout('nothing', 'lf', 'data')],
  [0x01, layout('lines', 'lf', 'data')],
  [0x04, layout('lines', 'lf', 'return')],
  [0x40, layout('nothing', 'crlf', 'return')],
  [0x20, layout('nothing', 'crlf', 'return')],
  [0x10, layout('pages', 'crlf', 'return')],
  [0x08, layout('pages', 'crlf', 'return')],
  [0x02, layout('fortran-1980', 'lf', 'data')],
]);

const LAYOUTS: Partial<Record<LayoutName, number>> = {
  lines: 0x01,
  fortran: 0x02,
  crlf: 0x40,
  lf: VERBATIM,
};

const STATES: Record<number, [ErrorCode, string, retryable?: true]> = {
  0x1000: ['REFUSED', 'the transfer was rejected'],
  0x1001: ['REFUSED', 'the transfer was rejected'],
  0x1002: ['UNACCEPTABLE_TERMS', 'the terms of the transfer were not acceptable'],
  0x1003: ['UNAVAILABLE', 'the transfer was rejected for now', true],
  0x1004: ['CANNOT_RESUME', 'the transfer cannot be resumed', true],
  0x3010: ['PEER_FAILED', 'the transfer was aborted'],
  0x3011: ['PEER_FAILED', 'the transfer was aborted by a problem that may pass', true],
};

/** That program's buffers overflow on longer names. */
const LONGEST_NAME = 70;

const isWordSize = (bits: number): boolean =>
  bits >= 8 && bits <= 1024 && (bits & (bits - 1)) === 0;

function cannot(what: string): NiftpError {
  return new NiftpError(
    'USAGE',
    `the 1980 edition ${what}; leave that out, or use the 1977 edition`,
  );
}

function checkString({ attribute, value }: Parameter): void {
  if (typeof value !== 'string') return;
  if (attribute === Attribute.filename && value.length > LONGEST_NAME) {
    throw new NiftpError(
      'BAD_NAME',
      `a name over ${LONGEST_NAME} characters can crash a 1980 host`,
      { state: undefined },
    );
  }
  if (/\P{ASCII}/u.test(value)) {
    const name = EDITION_1980.table.get(attribute)?.name ?? '';
    throw new NiftpError(
      'BAD_NAME',
      `a 1980 host would garble a ${name} that is not ASCII; choose one that is`,
      {
        state: undefined,
      },
    );
  }
}

export const EDITION_1980: Edition = {
  year: 1980,
  table: tableOf([
    ...COMMON_ROWS,
    [Attribute.protocol, 'Protocol Identification', 'label', 0x0100],
    [Attribute.codes, 'Text Transfer Code', 'bits', IA5],
    [Attribute.formatEffectors, 'Text Formatting', 'bits', 0x0001],
    [Attribute.binaryMapping, 'Binary Format', 'bits', BINARY_FORMAT],
    [Attribute.recordSize, 'Maximum Transfer Record Size', 'number', NO_LIMIT],
    [Attribute.transferSize, 'Transmission Limit', 'number', NO_LIMIT],
    [Attribute.dataEstimate, 'Data Estimate', 'number', NO_LIMIT],
    [Attribute.privateTransferCode, 'Private Transfer Code Name', 'string'],
    [Attribute.window, 'Acknowledgement Window', 'number', 32],
    [Attribute.dataType, 'Data Type', 'bits', DataType.text],
    [Attribute.delimiters, 'Delimiter Preservation', 'bits', 0],
    [Attribute.storageCode, 'Text Storage Code', 'bits', 0],
    [Attribute.tabs, 'Horizontal Tabs', 'string', 'x'],
    [Attribute.wordSize, 'Binary Word Size', 'number', 8],
    [Attribute.storageRecordSize, 'Storage Record Size', 'number'],
    [Attribute.pageWidth, 'Page Width', 'number'],
    [Attribute.pageLength, 'Page Length', 'number'],
    [Attribute.privateStorageCode, 'Private Storage Code Name', 'string'],
    [Attribute.deviceQualifier, 'Device Qualifier', 'string'],
    [Attribute.fileSize, 'File Size', 'number', 0],
  ]),
  protocol: 0x0100,
  facilities: ALL_FACILITIES & ~Facility.goParameters,
  binaryCompression: 0x0040,
  resumeBit: 0x0100,
  markSpacing: 2048,
  longestRecord: Infinity,
  enforcesSizes: false,
  valuelessOperator: 'ANY',
  hasServiceName: true,
  hasStopack: true,
  hasSelectors: false,
  hasPrivateCode: false,
  hasListings: false,
  monitorsFreely: false,
  volunteersFileSize: true,
  retriesEvenStatus: true,
  hangsUpAtTimeout: true,
  emptyRunHasByte: false,
  sizeExcess: 1,

  bitNames: {
    [Attribute.codes]: ['ia5'],
    // prettier-ignore
    [Attribute.formatEffectors]: [
      'lines', 'fortran', 'lines without CR', 'pages', 'pages', 'crlf', 'crlf', 'unchanged',
    ],
    [Attribute.dataType]: ['text', 'binary', 'mixed', 'mixed'],
    [Attribute.facilities]: FACILITY_BITS,
  },
  widestOffer: [
    ...atMost(Attribute.codes, ALL_CODES),
    ...atMost(Attribute.formatEffectors, ALL_FORMATS),
    ...atMost(Attribute.facilities, ALL_FACILITIES),
    ...atMost(Attribute.dataType, ALL_TYPES),
  ],

  offerContent({ code, parity, layout, mapping, recordSize }) {
    if (code === 'ebcdic' || code === 'private' || parity !== 'any') {
      throw cannot('carries only binary, and IA5 without parity');
    }
    if (!isWordSize(mapping.bits)) throw cannot('has only words of 8, 16, 32 bits and so on');
    const formats = layout ? LAYOUTS[layout] : ALL_FORMATS;
    if (!formats) throw cannot(`has no layout ${layout ?? ''}`);
    // Its sender crashes when a record size cuts up text in the CR LF formats.
    if (layout === 'crlf' && recordSize) throw cannot('cannot limit records in the crlf layout');
    return [
      ...(code === 'binary'
        ? atMost(Attribute.dataType, DataType.binary, false)
        : atMost(Attribute.formatEffectors, recordSize && !layout ? VERBATIM : formats, false)),
      ...setTo(Attribute.wordSize, mapping.bits === 8 ? undefined : mapping.bits),
      ...(recordSize ? atMost(Attribute.recordSize, recordSize, false) : []),
    ];
  },

  adapt: (parameters) =>
    parameters.map((parameter) => {
      if (!EDITION_1980.table.has(parameter.attribute)) {
        throw cannot(
          `has no ${EDITION_1977.table.get(parameter.attribute)?.name ?? 'such attribute'}`,
        );
      }
      checkString(parameter);
      return { ...parameter, modify: false };
    }),

  settleCodes(answer) {
    const offered = answer.ceiling(Attribute.dataType) & ALL_TYPES;
    const types = [...(offered & DataType.mixed ? [offered] : []), DataType.text, DataType.binary];
    answer.settle(Attribute.dataType, types, (bits) => bits > 0 && bits <= ALL_TYPES);
    answer.settle(Attribute.codes, [IA5], (bits) => bits === IA5);
    // "At most 16 bits" is how its P asks for 16.
    answer.settle(Attribute.wordSize, [answer.ceiling(Attribute.wordSize), 8], isWordSize);
    answer.narrow(Attribute.binaryMapping, BINARY_FORMAT);
    answer.narrow(Attribute.delimiters, DELIMITERS);
  },

  settleLayout(answer) {
    answer.settle(Attribute.formatEffectors, [...FORMATS.keys()], (bits) => FORMATS.has(bits));
    // Its P wants to hear the format of any text, and of nothing else.
    const isText = answer.values.number(Attribute.dataType) !== DataType.binary;
    if (isText && answer.offered(Attribute.formatEffectors))
      answer.quote(Attribute.formatEffectors);
  },

  settleWidest(answer) {
    const need = { sending: false, utf8: false, longLines: false };
    this.settleCodes(answer, need);
    this.settleLayout(answer, need);
  },

  form(values, { codePage }) {
    const type = values.number(Attribute.dataType);
    const format = values.number(Attribute.formatEffectors);
    const textLayout = FORMATS.get(type === DataType.binary ? VERBATIM : format);
    if (!textLayout) {
      throw new NiftpError('UNACCEPTABLE_TERMS', 'the other end did not choose one text format');
    }
    const recordSize = values.number(Attribute.recordSize);
    return {
      codePage,
      utf8: false,
      codes: [
        ...(type & ~DataType.binary ? ['ia5' as const] : []),
        ...(type & ~DataType.text ? ['binary' as const] : []),
      ],
      parities: [],
      eightBitText: format === VERBATIM,
      layout: textLayout,
      mapping: { bits: 8, aligned: false },
      wordBytes: values.number(Attribute.wordSize) / 8,
      recordSize: recordSize === NO_LIMIT ? Infinity : recordSize,
      marksInsideRecords: true,
    };
  },

  stateFor({ code, state = 0, retryable }, phase) {
    if (phase === 'aborted') return retryable ? 0x3011 : 0x3010;
    if (code === 'CANNOT_RESUME') return 0x1004;
    if (state === 0x1002) return state;
    return retryable ? 0x1003 : 0x1001;
  },

  meaningOf(state) {
    const known = STATES[state];
    if (!known) return { ...EDITION_1977.meaningOf(state), retryable: false };
    return { code: known[0], text: known[1], retryable: known[2] ?? false };
  },
};
