/** What Q must remember between calls, when another program sends it files in the 1980 edition. */
import { isRepeatable } from '../../attributes/modes.js';
import { ALL_THERE } from '../../attributes/table.js';
import { has, type Terms } from '../../attributes/terms.js';
import { shortHash } from '../../common/bytes.js';
import { bestEffort } from '../../common/errors.js';
import { askedMark, type Closing, type Request } from '../request.js';

function isForeign1980({ answer, extension }: Request): boolean {
  return answer.edition.year === 1980 && !extension;
}

/** Its File Size wraps, so only a failure shows that a file needs more marks than there are. */
export async function recallOverflow(
  request: Request,
  file: unknown[],
): Promise<
  { hasOverflowed: boolean; note(ranOut: boolean, closing: Closing): Promise<void> } | undefined
> {
  if (!isForeign1980(request)) return undefined;
  const { notes } = request.site;
  const key = `overflow-${shortHash(request.identity.user, ...file)}`;
  const hasOverflowed = (await notes.get(key)) !== undefined;
  return {
    hasOverflowed,
    async note(ranOut, { error }) {
      if (ranOut) await bestEffort(notes.put(key, {}));
      else if (hasOverflowed && !error) await bestEffort(notes.remove(key));
    },
  };
}

/** Having missed STOPACK it comes back with mark FFFF, and if refused would send all again. */
export async function recallReceipt(
  request: Request,
  terms: Terms,
  transferKey: string,
): Promise<{ isDelivered: boolean; note(closing: Closing): Promise<void> } | undefined> {
  if (!isForeign1980(request) || !has(terms, 'resume') || isRepeatable(request.mode))
    return undefined;
  const { notes } = request.site;
  const key = `receipt-${transferKey}`;
  const asked = askedMark(request);
  if (asked === undefined) await bestEffort(notes.remove(key));
  return {
    isDelivered: asked === ALL_THERE && (await notes.get(key)) !== undefined,
    async note({ confirmed, error }) {
      if (confirmed && !error) await bestEffort(notes.put(key, {}));
    },
  };
}
