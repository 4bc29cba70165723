import type { ErrorCode, NiftpError } from '../common/errors.js';
import type { Code, CodePage, Form, Mapping, Parity } from '../content/form.js';
import type { Parameter } from '../wire/level0.js';
import type { AttributeTable, Values } from './table.js';

export type EditionYear = 1977 | 1980;

export const LAYOUT_NAMES = ['lines', 'fortran', 'crlf', 'lf', 'cr', 'nl'] as const;
export type LayoutName = (typeof LAYOUT_NAMES)[number];

/** The facilities that both editions number alike (§5.12). */
export const Facility = {
  compression: 0x01,
  resume: 0x02,
  restart: 0x04,
  acknowledge: 0x08,
  hold: 0x10,
  goParameters: 0x20,
} as const;

/** From bit 0 up. */
export const FACILITY_BITS = [
  'compression',
  'resume',
  'restart',
  'acknowledge',
  'hold',
  'parameters on GO',
  'binary compression',
];

/** The facilities that make a sender place marks. */
export const MARK_FACILITIES = Facility.resume | Facility.restart | Facility.acknowledge;

/** How P would like the content to travel. */
export interface ContentWish {
  code: Code;
  parity: Parity;
  /** Undefined leaves the choice to Q. */
  layout: LayoutName | undefined;
  mapping: Mapping;
  recordSize: number | undefined;
  utf8: boolean;
  /** Some line would not fit in a record. */
  longLines: boolean;
}

/** What Q knows of the content when it chooses among P's offers. */
export interface ContentNeed {
  sending: boolean;
  /** UTF-8 is agreed, and the text may need it. */
  utf8: boolean;
  longLines: boolean;
}

/** What the attributes themselves do not say about a form. */
export interface FormExtras {
  codePage: CodePage;
  utf8: boolean;
}

/** What an edition needs of Q's answer in order to settle its own attributes. */
export interface Negotiation {
  readonly values: Values;
  offered(attribute: number): Parameter | undefined;
  ceiling(attribute: number): number;
  settle(attribute: number, wishes: number[], isWorkable: (value: number) => boolean): number;
  narrow(attribute: number, supported: number): number;
  quote(attribute: number): void;
}

/** Where the editions' dialogues differ. */
interface Customs {
  /** A call begins with the name of a service. */
  hasServiceName: boolean;
  /** STOPACK answers STOP, and the call may then go on. */
  hasStopack: boolean;
  /** A parameter without its modify bit selects a file. */
  hasSelectors: boolean;
  /** There is a private code, in which UTF-8 can travel. */
  hasPrivateCode: boolean;
  /** A directory is read as text. Otherwise only niftp lists it, and in any code. */
  hasListings: boolean;
  /** P may monitor any attribute, and Q may state the name that it chose. */
  monitorsFreely: boolean;
  /** A Q that sends a file states its size unasked. */
  volunteersFileSize: boolean;
  /** Any even error status invites a retry. */
  retriesEvenStatus: boolean;
  /** A time-out just breaks the call, since an abort would make the peer forget its progress. */
  hangsUpAtTimeout: boolean;
  /** A byte follows a compressed header of count 0. */
  emptyRunHasByte: boolean;
  /** Bytes added to a file's size before it is rounded up to kilobytes. */
  sizeExcess: number;
}

/** An edition of the protocol: its attribute table and the few rules that differ. */
export interface Edition extends Customs {
  year: EditionYear;
  table: AttributeTable;
  /** Protocol Identification; only its high byte must match. */
  protocol: number;
  facilities: number;
  binaryCompression: number;
  /** Added to the mode of a resumed transfer. */
  resumeBit: number;
  /** The distance between marks, where the edition fixes it. */
  markSpacing?: number;
  longestRecord: number;
  enforcesSizes: boolean;
  /** The operator that goes with "no value" or "unknown" in a reply. */
  valuelessOperator: 'EQ' | 'ANY';

  /** What the bits of each bit field stand for, from bit 0 up. */
  bitNames: Record<number, string[]>;
  /** Monitored offers of all that the edition can express, for a probe. */
  widestOffer: Parameter[];

  offerContent(wish: ContentWish): Parameter[];
  /** Last touches to any command of P's. Throws if the edition cannot say it. */
  adapt(parameters: Parameter[]): Parameter[];
  /** Q's first choice: text or not. `settleLayout` follows once the text has been surveyed. */
  settleCodes(answer: Negotiation, need: Omit<ContentNeed, 'longLines'>): void;
  settleLayout(answer: Negotiation, need: ContentNeed): void;
  /** Q's answer to a probe: all that it could do. */
  settleWidest(answer: Negotiation): void;
  /** Throws if the values do not describe one way to read the data. */
  form(values: Values, extras: FormExtras): Form;

  /** The State of Transfer that tells the peer of an error. */
  stateFor(error: NiftpError, phase: 'rejected' | 'aborted'): number;
  meaningOf(state: number): StateMeaning;
}

export interface StateMeaning {
  code: ErrorCode;
  text: string;
  retryable: boolean;
}

/** The States of Transfer that sessions name themselves (Appendix IV). */
export const State = {
  rejected: 0x1000,
  rejectedWithMessage: 0x1001,
  complete: 0x2000,
  endedWithProblem: 0x2001,
  receiverWantedNoMore: 0x3000,
  receiverMayRecover: 0x3001,
  receiverFailed: 0x3002,
  senderMayRecover: 0x3003,
  senderFailed: 0x3004,
} as const;
