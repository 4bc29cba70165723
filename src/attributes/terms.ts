import { shortHash } from '../common/bytes.js';
import type { Code, Form } from '../content/form.js';
import type { Source } from '../content/source.js';
import { contentIn, type Survey } from '../content/survey.js';
import type { DecoderFormat } from '../wire/decoder.js';
import type { Parameter } from '../wire/level0.js';
import { Status } from '../wire/level1.js';
import { describeParameter } from './describe.js';
import { Facility, MARK_FACILITIES, type Edition, type FormExtras } from './edition.js';
import {
  ALL_THERE,
  Attribute,
  equal,
  LARGEST_WINDOW,
  NO_LIMIT,
  satisfies,
  Values,
  type AttributeKind,
} from './table.js';
import { TermsError } from './verdict.js';

/** What the two ends agreed, in words that suit either edition. */
export interface Terms {
  edition: Edition;
  values: Values;
  form: Form;
  facilities: number;
  /** Infinity when marks need no acknowledgement. */
  window: number;
  initialMark: number;
  timeoutSeconds: number;
  /** The most data that may travel, in bytes before compression. */
  transferLimit: number;
  /** The other end is niftp too. */
  extended: boolean;
}

export function termsOf(
  edition: Edition,
  values: Values,
  extras: FormExtras,
  extended: boolean,
): Terms {
  const facilities = values.number(Attribute.facilities);
  const limit = values.number(Attribute.transferSize);
  return {
    edition,
    values,
    form: edition.form(values, extras),
    facilities,
    window: facilities & Facility.acknowledge ? values.number(Attribute.window) : Infinity,
    initialMark: values.number(Attribute.initialMark),
    timeoutSeconds: values.number(Attribute.timeout),
    transferLimit: limit === NO_LIMIT || !edition.enforcesSizes ? Infinity : limit * 1024,
    extended,
  };
}

/** Stands for all that decides where marks lie and what is stored. Resumption needs it unchanged. */
export function shapeOf({ edition, form }: Terms, spacing: number | undefined): string {
  return shortHash(edition.year, form, spacing);
}

/** The content to send under these terms. A niftp receiver is told its exact size. */
export function contentUnder(terms: Terms, file: Source, found: Survey): Promise<Source> {
  return contentIn(terms.form, file, found, terms.extended);
}

export function has(terms: Terms, facility: keyof typeof Facility): boolean {
  return (terms.facilities & Facility[facility]) !== 0;
}

/** How records are framed while a code is selected. */
export function recordFormat(
  terms: Terms,
  code: Code | undefined,
  role: 'sender' | 'receiver',
): DecoderFormat {
  const { edition, form, facilities } = terms;
  const forCode = code === 'binary' ? edition.binaryCompression : Facility.compression;
  const allowed = role === 'sender' ? forCode : edition.binaryCompression | Facility.compression;
  const wordBytes = code === 'binary' ? form.wordBytes : 1;
  return {
    compression: (facilities & allowed) !== 0,
    wordBytes,
    recordLimit: form.recordSize * wordBytes,
    emptyRunHasByte: edition.emptyRunHasByte,
  };
}

const CLOSEST_MARKS = 4 * 1024;
const WIDEST_MARKS = 1024 * 1024;
const STREAM_MARKS = 64 * 1024;

/**
 * The distance between marks, from the file's size and the options alone, so that it repeats.
 * By default a full window covers a small file, and a large one loses little when cut. Any file
 * gets fewer marks than Initial Restart Mark can count.
 */
export function markSpacing(edition: Edition, size: number | undefined, wish?: number): number {
  if (edition.markSpacing) return edition.markSpacing;
  if (size === undefined) return wish || STREAM_MARKS;
  const even = 2 ** Math.ceil(Math.log2(size / (LARGEST_WINDOW + 1)));
  const usual = Math.min(Math.max(even, CLOSEST_MARKS), WIDEST_MARKS);
  return Math.max(wish || usual, Math.ceil(size / ALL_THERE));
}

export function spacingUnder(terms: Terms, size: number | undefined, wish?: number): number {
  return terms.facilities & MARK_FACILITIES ? markSpacing(terms.edition, size, wish) : Infinity;
}

/** Whether an edition's fixed spacing would need more marks than 16 bits can count. */
export function outgrowsMarks(edition: Edition, size: number | undefined): boolean {
  return (size ?? 0) > (edition.markSpacing ?? Infinity) * ALL_THERE;
}

/** Whether a 1980 sender failed as it does when its count of marks wraps. */
export function ranOutOfMarks(
  edition: Edition,
  position: number,
  status: number | undefined,
): boolean {
  const nearly = position + 2 * (edition.markSpacing ?? 0);
  return status === Status.senderFoundProtocolError && outgrowsMarks(edition, nearly);
}

const ADJUSTABLE_ON_GO: number[] = [Attribute.codes, Attribute.window, Attribute.timeout];

/** The most that meets a parameter and stays within what was agreed, or 0. */
function lowered(values: Values, parameter: Parameter, kind: AttributeKind): number {
  const [agreed, asked] = [values.number(parameter.attribute), Number(parameter.value)];
  const common = kind === 'bits' ? agreed & asked : Math.min(agreed, asked);
  return satisfies(common, parameter, kind) ? common : 0;
}

/** The terms after GO's parameters (§4.4), which may restate, take away, or carry messages. */
export function termsAfterGo(terms: Terms, parameters: Parameter[]): Terms {
  if (parameters.length === 0) return terms;
  const { edition, form, extended } = terms;
  if (!has(terms, 'goParameters')) throw new TermsError('parameters on GO were not agreed', []);
  const values = new Values(edition.table, terms.values);
  for (const parameter of parameters) {
    const { attribute } = parameter;
    const kind = edition.table.get(attribute)?.kind;
    if (!kind || attribute === Attribute.operatorMessage || attribute === Attribute.monitorMessage)
      continue;
    if (satisfies(values.get(attribute) ?? '', parameter, kind)) continue;
    const lower = ADJUSTABLE_ON_GO.includes(attribute) && lowered(values, parameter, kind);
    if (!lower) {
      const change = describeParameter(edition, parameter);
      throw new TermsError(`GO cannot set ${change}`, equal(attribute, values.get(attribute)));
    }
    values.set(attribute, lower);
  }
  const after = termsOf(edition, values, { codePage: form.codePage, utf8: form.utf8 }, extended);
  if (after.form.codes.length > 0) return after;
  const agreed = equal(Attribute.codes, terms.values.get(Attribute.codes));
  throw new TermsError('GO cannot take away every code', agreed);
}
