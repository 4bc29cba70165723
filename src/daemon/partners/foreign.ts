/** What the answers for the two kinds of foreign program are built from. */
import { Facility } from '../../attributes/edition.js';
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { has, shapeOf, termsOf, type Terms } from '../../attributes/terms.js';
import { TermsError } from '../../attributes/verdict.js';
import { shortHash } from '../../common/bytes.js';
import { bestEffort, NiftpError } from '../../common/errors.js';
import type { Taker } from '../../store/taking.js';
import type { Parameter } from '../../wire/level0.js';
import { askedMark, type Request } from '../request.js';
import type { GivenSoFar } from './partner.js';

export function plainTerms({ answer, site }: Request): Terms {
  return termsOf(answer.edition, answer.values, { codePage: site.codePage, utf8: false }, false);
}

/** Other programs repeat their Transfer Identifiers, so one is trusted only with all the rest. */
export function keyByIdentifier(request: Request, ...facts: unknown[]): string {
  const { caller, identity, mode, answer } = request;
  const transferId = answer.values.get(Attribute.transferId);
  return shortHash(caller.address, identity.user, mode, transferId, ...facts);
}

export function takeKeyByIdentifier(request: Request, place: string, facts: unknown[]): string {
  return keyByIdentifier(
    request,
    place,
    request.answer.offered(Attribute.fileSize)?.value,
    ...facts,
  );
}

/** A fresh transfer under the key of a running one is another upload, and must not share with it. */
export function mayResumeUnlessRunning(request: Request, terms: Terms, key: string): boolean {
  const { answer, site } = request;
  if (askedMark(request) !== undefined) return true;
  if (!has(terms, 'resume') || !site.activities.has(key)) return has(terms, 'resume');
  const facilities = terms.facilities & ~Facility.resume;
  if (!answer.allows(Attribute.facilities, facilities))
    throw new NiftpError('UNAVAILABLE', 'a transfer with the same identifier is in progress');
  answer.state(Attribute.facilities, facilities);
  return false;
}

export function lowerMark({ answer }: Request, mark: number): number {
  if (answer.allows(Attribute.initialMark, mark)) return mark;
  throw answer.refusal(Attribute.initialMark, mark);
}

export function nothingToResume(suggestion: Parameter[]): TermsError {
  return new TermsError('there is nothing to resume from', suggestion, 'CANNOT_RESUME');
}

/** Q keeps the file's fingerprint in a note, since the caller cannot. */
export async function recallFromNote(
  request: Request,
  path: string,
  terms: Terms,
): Promise<GivenSoFar> {
  const { givenNotes: notes, markSpacing } = request.site;
  const caller = `${request.identity.user ?? ''}@${request.caller.address}`;
  const key = keyByIdentifier(request, path, shapeOf(terms, markSpacing));
  const known = await notes.get(key);
  const isNoted = has(terms, 'resume');
  return {
    source: known,
    // In a directory that cannot be written to, the transfer goes ahead but cannot be resumed.
    remember: (source) =>
      isNoted && source !== known ? bestEffort(notes.put(key, source, caller)) : undefined,
    forget: () => (isNoted ? bestEffort(notes.remove(key)) : undefined),
  };
}

export function takerByIdentifier(request: Request): Taker {
  const { site, caller, identity, mode, answer } = request;
  const transferId = answer.values.get(Attribute.transferId);
  const mark = askedMark(request);
  return {
    id: shortHash(identity.user, mode, site.host.random()),
    alias: shortHash(identity.user, mode, transferId, caller.address),
    // A retry may begin afresh, but only where that cannot lose what it has cut off.
    goesByAlias: mark !== undefined || (Boolean(transferId) && mode !== 'destructive-read'),
    hasFile: mark === ALL_THERE,
  };
}
