/** What P makes of an RPOS. */
import { checkReply } from '../attributes/check.js';
import { finishCommand } from '../attributes/command.js';
import { Attribute, equal, numberIn, setTo } from '../attributes/table.js';
import { has, shapeOf, termsAfterGo, termsOf, type Terms } from '../attributes/terms.js';
import { TermsError } from '../attributes/verdict.js';
import { formatBytes } from '../common/format.js';
import { packedSize } from '../content/words.js';
import type { Parameter } from '../wire/level0.js';
import type { Call } from './call.js';
import type { Settings } from './options/settings.js';

export interface Agreement {
  terms: Terms;
  /** Stands for the terms in a resume note. */
  shape: string;
  go: Parameter[];
}

/** Throws if the terms would not do what the user asked. */
export function agree(call: Call, offer: Parameter[], reply: Parameter[]): Agreement {
  const { edition, settings, partner } = call;
  partner.checkNames(offer);
  const values = checkReply(edition, offer, reply);
  // Our patience and our limits are our own, whatever Q knows of them.
  for (const attribute of [Attribute.timeout, Attribute.recordSize, Attribute.transferSize]) {
    const most = numberIn(offer, attribute) ?? Infinity;
    if (values.number(attribute) > most) values.set(attribute, most);
  }
  const { utf8 = false, verify } = partner.said;
  const offered = termsOf(edition, values, { codePage: settings.codePage, utf8 }, partner.isNiftp);
  checkForm(offered, settings);
  if (settings.verify && !verify) throw refusal('cannot check a SHA-256', 'leave out --verify');
  const go = goParameters(offered, settings);
  const terms = termsAfterGo(offered, go);
  const shape = shapeOf(terms, settings.markSpacing);
  if (!settings.isText || utf8) return { terms, shape, go };
  // The private code was offered for UTF-8. From anyone else it could be anything.
  const codes = terms.form.codes.filter((code) => code !== 'private');
  return { terms: { ...terms, form: { ...terms.form, codes } }, shape, go };
}

/** Throws unless the terms have room for content of this size, as far as it is known. */
export function checkRoom({ form, values, transferLimit }: Terms, size: number | undefined): void {
  if (form.recordSize === 0 && size !== 0)
    throw refusal('allows no data in a record', undefined, equal(Attribute.recordSize, 0));
  if (packedSize(size ?? 0, form.mapping) <= transferLimit) return;
  const limit = equal(Attribute.transferSize, values.get(Attribute.transferSize));
  throw new TermsError(
    `it is larger than the agreed limit of ${formatBytes(transferLimit)}`,
    limit,
  );
}

function refusal(fault: string, wayOut?: string, named: Parameter[] = []): TermsError {
  return new TermsError(`the other end ${fault}`, named, 'UNACCEPTABLE_TERMS', wayOut);
}

/** An attribute that Q does not know stands at its default, which may not be what was asked for. */
function checkForm({ form, values }: Terms, { content }: Settings): void {
  const { code, layout, mapping } = content;
  const refuse = (attribute: number, what: string, wayOut?: string): TermsError =>
    refusal(`did not agree to ${what}`, wayOut, equal(attribute, values.get(attribute)));
  if (!form.codes.includes(code) && !(form.utf8 && form.codes.includes('private'))) {
    const wayOut = code === 'binary' ? 'if the file is text, use --text' : 'try another --code';
    throw refuse(Attribute.codes, `the code ${code}`, wayOut);
  }
  if (layout && layout !== 'lines' && form.layout.records === 'lines')
    throw refuse(Attribute.formatEffectors, `the layout ${layout}`);
  if (code === 'binary' && form.mapping.bits * form.wordBytes !== mapping.bits)
    throw refuse(Attribute.binaryMapping, `${mapping.bits}-bit words`);
}

function goParameters(terms: Terms, { onGo }: Settings): Parameter[] {
  if (!onGo) return [];
  if (!has(terms, 'goParameters'))
    throw refusal('does not take parameters on GO', 'leave out --on-go');
  return finishCommand(terms.edition, [
    ...setTo(Attribute.codes, onGo.codes),
    ...setTo(Attribute.window, onGo.window),
    ...setTo(Attribute.timeout, onGo.timeout),
    ...setTo(Attribute.operatorMessage, onGo.message),
  ]);
}
