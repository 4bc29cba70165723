/** P's SFT, and what P makes of the RPOS. */
import { checkReply } from '../attributes/check.js';
import { attributeName } from '../attributes/describe.js';
import { Facility, MARK_FACILITIES, type Edition } from '../attributes/edition.js';
import { readExtension, writeExtension, type Extension } from '../attributes/extension.js';
import { MODES, type Mode } from '../attributes/modes.js';
import {
  atMost,
  Attribute,
  equal,
  LARGEST_WINDOW,
  numberIn,
  setTo,
  textIn,
} from '../attributes/table.js';
import { has, termsAfterGo, termsOf, type Terms } from '../attributes/terms.js';
import { TermsError } from '../attributes/verdict.js';
import { NiftpError } from '../common/errors.js';
import { bytesOfName, hasRawBytes } from '../common/names.js';
import { DEFAULT_CODE_PAGE } from '../content/form.js';
import { decoderFor } from '../content/text-reader.js';
import { LONGEST_STRING, type Parameter } from '../wire/level0.js';
import type { Call } from './call.js';
import { codeOf, type TransferOptions } from './options.js';

/** What one attempt asks for, beyond what the options say. */
interface Wish {
  mode: Mode;
  name: string | undefined;
  transferId: number | undefined;
  /** The mark to go on from, or 0. */
  mark: number;
  /** Facilities not to offer after all. */
  without: number;
  utf8: boolean;
  longLines: boolean;
  extension: Omit<Extension, 'utf8' | 'verify' | 'spacing' | 'page'>;
  /** The parameters that depend on the direction. */
  more: Parameter[];
}

export interface Agreement {
  terms: Terms;
  /** What a niftp Q said. */
  extension: Extension | undefined;
  go: Parameter[];
}

/** Who is calling, and what they have to say: the part that every SFT has. */
export function introduction(call: Call, extension: Extension): Parameter[] {
  const { edition, options, user } = call;
  return [
    ...setTo(Attribute.protocol, edition.protocol),
    ...equal(Attribute.username, user),
    ...equal(Attribute.password, user === undefined ? undefined : options.password),
    ...equal(Attribute.filePassword, options.filePassword),
    ...equal(Attribute.account, options.account),
    ...equal(Attribute.accountPassword, options.accountPassword),
    ...setTo(Attribute.operatorMessage, options.operatorMessage),
    ...setTo(Attribute.monitorMessage, options.monitorMessage),
    ...setTo(
      Attribute.specialOptions,
      (options.specialOptions ?? writeExtension('P', extension)) || undefined,
    ),
  ];
}

/** Sorts the parameters, and checks that the edition and the wire can carry them. */
export function finishCommand(edition: Edition, parameters: Parameter[]): Parameter[] {
  for (const { attribute, value } of parameters) {
    if (typeof value === 'string' && bytesOfName(value).length > LONGEST_STRING) {
      const code = attribute === Attribute.filename ? 'BAD_NAME' : 'USAGE';
      throw new NiftpError(
        code,
        `the ${attributeName(edition, attribute)} is longer than the ${LONGEST_STRING} bytes that the protocol allows`,
        { state: undefined },
      );
    }
    if (typeof value === 'number' && value !== (value & 0xffff)) {
      throw new NiftpError(
        'USAGE',
        `the ${attributeName(edition, attribute)} must be a whole number from 0 to 65535`,
      );
    }
  }
  return edition.adapt(parameters.sort((a, b) => a.attribute - b.attribute));
}

export function buildOffer(call: Call, wish: Wish): Parameter[] {
  const { edition, options } = call;
  const code = codeOf(options);
  const utf8 = wish.utf8 && allowsUtf8(call);
  const extension: Extension = {
    utf8,
    verify: options.verify,
    spacing: options.markSpacing,
    page: code === 'ebcdic' ? (options.codePage ?? DEFAULT_CODE_PAGE) : undefined,
    ...wish.extension,
  };
  const facilities = offeredFacilities(call) & ~wish.without;
  const isResumed = wish.mark > 0;
  return finishCommand(edition, [
    ...introduction(call, extension),
    ...setTo(Attribute.mode, MODES[wish.mode] | (isResumed ? edition.resumeBit : 0)),
    ...edition.offerContent({
      code,
      parity: options.parity ?? 'any',
      layout: options.layout,
      mapping: { bits: options.wordSize ?? 8, aligned: options.aligned ?? false },
      recordSize: options.recordSize,
      utf8,
      longLines: wish.longLines,
    }),
    ...setTo(Attribute.transferId, wish.transferId),
    ...(facilities & MARK_FACILITIES
      ? atMost(Attribute.window, options.window ?? LARGEST_WINDOW)
      : []),
    ...(isResumed ? atMost(Attribute.initialMark, wish.mark, edition.monitorsFreely) : []),
    ...atMost(Attribute.timeout, call.timeoutSeconds, edition.monitorsFreely),
    ...atMost(Attribute.facilities, facilities, edition.monitorsFreely),
    ...equal(Attribute.filename, wish.name),
    ...equal(Attribute.kinship, options.kinship),
    ...equal(Attribute.device, options.device),
    ...wish.more,
  ]);
}

/** Asking for a parity is asking for real IA5. */
function allowsUtf8({ edition, options }: Call): boolean {
  const isPlainText = codeOf(options) === 'ia5' && (options.parity ?? 'any') === 'any';
  return isPlainText && edition.hasPrivateCode && options.specialOptions === undefined;
}

function offeredFacilities({ edition, options: { facilities, onGo } }: Call): number {
  let bits =
    facilities?.reduce((all, name) => all | Facility[name], 0) ??
    edition.facilities & ~Facility.goParameters;
  if (bits & Facility.compression) bits |= edition.binaryCompression;
  return (bits | (onGo ? Facility.goParameters : 0)) & edition.facilities;
}

/** The canonical name, which is always one word. */
export function encodingName({ encoding }: TransferOptions): string | undefined {
  return encoding && decoderFor(encoding).encoding;
}

/** Checks an RPOS. Throws if the terms would not do what the user asked. */
export function agree(
  { edition, options }: Call,
  offer: Parameter[],
  reply: Parameter[],
): Agreement {
  const extension = readExtension('Q', reply);
  if (hasRawBytes(textIn(offer, Attribute.filename) ?? '') && !extension?.bytes) {
    throw new NiftpError(
      'BAD_NAME',
      'the name is not UTF-8, and the other end would take it for another; use a name that is, or a newer niftp there',
    );
  }
  const values = checkReply(edition, offer, reply);
  // Our patience and our limits are our own, whatever Q knows of them.
  for (const attribute of [Attribute.timeout, Attribute.recordSize, Attribute.transferSize]) {
    const most = numberIn(offer, attribute) ?? Infinity;
    if (values.number(attribute) > most) values.set(attribute, most);
  }
  const extras = {
    codePage: options.codePage ?? DEFAULT_CODE_PAGE,
    utf8: extension?.utf8 ?? false,
  };
  const terms = termsOf(edition, values, extras, extension !== undefined);
  checkForm(terms, options);
  if (options.verify && !extension?.verify) {
    throw new TermsError('the other end cannot check a SHA-256; leave out --verify', []);
  }
  const go = goParameters(terms, options);
  return { terms: termsAfterGo(terms, go), extension, go };
}

/** An attribute that Q does not know stands at its default, which may not be what was asked for. */
function checkForm({ form, values }: Terms, options: TransferOptions): void {
  const code = codeOf(options);
  const refuse = (attribute: number, message: string): TermsError =>
    new TermsError(message, equal(attribute, values.get(attribute)));
  const carriesIt = form.codes.includes(code) || (form.utf8 && form.codes.includes('private'));
  if (!carriesIt) {
    const advice = code === 'binary' ? 'if the file is text, use --text' : 'try another --code';
    throw refuse(Attribute.codes, `the other end did not agree to the code ${code}; ${advice}`);
  }
  const { layout } = options;
  if (layout && layout !== 'lines' && form.layout.records === 'lines')
    throw refuse(Attribute.formatEffectors, `the other end did not agree to the layout ${layout}`);
  const bits = options.wordSize ?? 8;
  if (code === 'binary' && form.mapping.bits * form.wordBytes !== bits) {
    throw refuse(Attribute.binaryMapping, `the other end did not agree to ${bits}-bit words`);
  }
}

function goParameters(terms: Terms, { onGo }: TransferOptions): Parameter[] {
  if (!onGo) return [];
  if (!has(terms, 'goParameters')) {
    throw new TermsError('the other end does not take parameters on GO; leave out --on-go', []);
  }
  return finishCommand(terms.edition, [
    ...setTo(Attribute.codes, onGo.codes),
    ...setTo(Attribute.window, onGo.window),
    ...setTo(Attribute.timeout, onGo.timeout),
    ...setTo(Attribute.operatorMessage, onGo.message),
  ]);
}
