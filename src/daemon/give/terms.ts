import { Attribute, kilobytes, NO_LIMIT } from '../../attributes/table.js';
import { outgrowsMarks, type Terms } from '../../attributes/terms.js';
import { isText, sendingCoding, type Form } from '../../content/form.js';
import type { Source } from '../../content/source.js';
import { survey, type Survey } from '../../content/survey.js';
import { packedSize } from '../../content/words.js';
import type { Lineage } from '../../store/remainder.js';
import type { Partner } from '../partners/partner.js';
import { forgoMarks, type Request } from '../request.js';

/**
 * Looks at a file, and chooses from P's offer the code and layout that carry it best. The remainder
 * of a destructive read gets the choices that suited the whole.
 */
export async function settleGive(
  request: Request,
  partner: Partner,
  file: Source,
  whole: Lineage | undefined,
): Promise<{ terms: Terms; found: Survey }> {
  const { answer, said } = request;
  const { edition } = answer;
  if (file.size !== 0) answer.lower(Attribute.recordSize, 1, NO_LIMIT);
  const mayUseUtf8 = said.utf8 ?? false;
  edition.settleCodes(answer, { sending: true, utf8: mayUseUtf8 });
  edition.settleLayout(answer, { sending: true, utf8: false, longLines: false });
  const found = await surveyFor(request, partner, partner.terms().form, file, whole);
  if (found.text) {
    const utf8 = mayUseUtf8 && (whole?.text ?? found.text).beyondIa5;
    // Only a listing has no size, and its lines are short.
    const hasLongLine = found.text.longestLine === Infinity && file.size !== undefined;
    const longLines = whole?.text?.hasLongLine ?? hasLongLine;
    edition.settleCodes(answer, { sending: true, utf8 });
    edition.settleLayout(answer, { sending: true, utf8, longLines });
  }
  if (outgrowsMarks(edition, whole?.size ?? found.size)) forgoMarks(answer);
  if (edition.enforcesSizes) settleTransferSize(request, partner.terms().form, found);
  return { terms: partner.terms(), found };
}

export function surveyFor(
  { said, caller }: Request,
  partner: Partner,
  form: Form,
  file: Source,
  whole?: Lineage,
): Promise<Survey> {
  // A remainder is clean already, and may begin inside a character.
  const isVerbatim = form.eightBitText && (partner.takesTextVerbatim || whole !== undefined);
  return survey(file, {
    text: isText(form, sendingCoding(form).code) && !isVerbatim,
    encoding: whole ? 'utf-8' : said.encoding,
    lineLimit: form.recordSize,
    digest: said.verify === true && !whole,
    signal: caller.signal,
  });
}

function settleTransferSize({ answer }: Request, form: Form, found: Survey): void {
  const { size = 0, text } = found;
  const least = kilobytes(
    sendingCoding(form).code === 'binary' ? packedSize(size, form.mapping) : size,
  );
  // A layout can add a byte to each line.
  const most = found.size === undefined ? NO_LIMIT : text ? kilobytes(size * 2) : least;
  const ceiling = answer.ceiling(Attribute.transferSize);
  const wishes = [...(ceiling >= most && ceiling < NO_LIMIT ? [ceiling] : []), most, ceiling];
  // Where P named no limit, the default gives way to a larger file (§5).
  const needed = answer.offered(Attribute.transferSize) ? least : most;
  answer.settle(Attribute.transferSize, wishes, (limit) => limit >= needed);
}
