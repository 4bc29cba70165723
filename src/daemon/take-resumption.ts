/** What earlier attempts left of a file that Q receives, and where this one begins. */
import { basename } from 'node:path';
import { Facility } from '../attributes/edition.js';
import { ABANDONED, STREAM } from '../attributes/extension.js';
import { isRepeatable } from '../attributes/modes.js';
import { ALL_THERE, Attribute } from '../attributes/table.js';
import { has, type Terms } from '../attributes/terms.js';
import { shortHash } from '../common/bytes.js';
import { NiftpError } from '../common/errors.js';
import type { Sink } from '../session/interfaces.js';
import { BRIEF } from '../store/ownership.js';
import { PartialFile } from '../store/partial.js';
import { askedMark, foreignKey, startAfresh, type Request } from './request.js';
import type { Target } from './take/target.js';

export async function claimPartial(
  request: Request,
  terms: Terms,
  target: Target,
  facts: unknown[],
): Promise<{ partial: PartialFile; key: string; formerKey?: string }> {
  const { site, extension, identity, mode, answer, caller } = request;
  const { host, activities, expiry } = site;
  const size = answer.offered(Attribute.fileSize)?.value;
  const keyAt = (place: string): string =>
    extension
      ? shortHash(extension.id, identity.user, mode, place)
      : foreignKey(request, place, size, ...facts);
  const place = target.path ?? target.directory;
  const formerKey = keyAt(place);
  const isResumption = askedMark(request) !== undefined;
  let isResumable = extension ? extension.id !== undefined : has(terms, 'resume') || isResumption;
  // A fresh transfer under the key of a running one is another upload, and must not share with it.
  if (isResumable && !extension && !isResumption && activities.has(formerKey)) {
    forgoResumption(request, terms);
    isResumable = false;
  }
  if (!isResumable)
    return { partial: await PartialFile.unresumable(host, target.directory), key: host.random() };
  request.cleanups.add(await activities.enter(formerKey, caller));
  // Format 1 had the whole path here, which differs from one container to the next.
  const key =
    ([STREAM, ABANDONED].includes(extension?.source ?? '') ? BRIEF : '') + keyAt(basename(place));
  const options = { fromLiving: true, expiry, formerKey };
  return { partial: await PartialFile.claim(host, target.directory, key, options), key, formerKey };
}

function forgoResumption({ answer }: Request, terms: Terms): void {
  const facilities = terms.facilities & ~Facility.resume;
  if (!answer.allows(Attribute.facilities, facilities)) {
    throw new NiftpError('UNAVAILABLE', 'a transfer with the same identifier is in progress');
  }
  answer.state(Attribute.facilities, facilities);
}

/** `isDone` means that an earlier attempt finished, and its data must not be stored again. */
export async function chooseMark(
  request: Request,
  partial: PartialFile,
  { path = '' }: Target,
  isOnSameTerms: boolean,
): Promise<{ mark: number; isDone: boolean }> {
  const { extension, answer, mode } = request;
  // A receipt for a replacement proves nothing once the file has been changed or removed.
  const isDone =
    partial.installedSize !== undefined && (!isRepeatable(mode) || (await partial.isStillAt(path)));
  if (extension) {
    if (partial.heading?.source !== extension.source) return { mark: 0, isDone: false };
    if (isDone) return { mark: ALL_THERE, isDone };
    return { mark: isOnSameTerms ? partial.lastMark : 0, isDone };
  }
  const asked = askedMark(request);
  if (asked === undefined) return { mark: 0, isDone: false };
  if (isDone) return { mark: asked, isDone };
  if (asked === 0 || !partial.heading)
    return { mark: asked === 0 && partial.heading ? 0 : startAfresh(request), isDone };
  if (asked <= partial.lastMark) return { mark: asked, isDone };
  // A 1980 P takes a lower mark only in place of FFFF; otherwise it must be 0.
  const lower = answer.edition.keepsProgress && asked !== ALL_THERE ? 0 : partial.lastMark;
  if (!answer.allows(Attribute.initialMark, lower))
    throw answer.refusal(Attribute.initialMark, lower);
  return { mark: lower, isDone };
}

/** For a foreign P that sends the end of a finished transfer again. */
export function discardingSink(mark: number): Sink {
  const nothing = (): undefined => undefined;
  const done = (): Promise<void> => Promise.resolve();
  const start = { mark, position: 0, state: '' };
  return {
    start,
    write: nothing,
    congestion: nothing,
    mark: nothing,
    rewind: nothing,
    secure: done,
    commit: done,
  };
}
