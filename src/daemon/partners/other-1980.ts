/**
 * Another program that speaks the 1980 edition, as unix-niftp does. Having missed ER(OK) it resumes
 * from its last mark. Having missed STOPACK it comes back with mark FFFF, and if refused would do
 * the whole transfer again; so Q keeps a receipt for what must not happen twice.
 */
import { Facility } from '../../attributes/edition.js';
import { isRepeatable } from '../../attributes/modes.js';
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { shortHash } from '../../common/bytes.js';
import { bestEffort } from '../../common/errors.js';
import { askedMark, nameOf, type Request } from '../request.js';
import * as foreign from './foreign.js';
import type { Partner, TakenSoFar, TakeStart } from './partner.js';

export function other1980Partner(request: Request): Partner {
  const { answer, identity, mode } = request;
  const { notes } = request.site;
  /** The keys of this transfer's notes. */
  let receipt: string | undefined;
  let overflow: { key: string; isNoted: boolean } | undefined;

  function startAfresh(): never {
    throw foreign.nothingToResume([]);
  }

  async function hasReceipt(key: string): Promise<boolean> {
    const mayResume = answer.values.number(Attribute.facilities) & Facility.resume;
    if (!mayResume || isRepeatable(mode)) return false;
    receipt = `receipt-${key}`;
    const asked = askedMark(request);
    if (asked === undefined) await bestEffort(notes.remove(receipt));
    return asked === ALL_THERE && (await notes.get(receipt)) !== undefined;
  }

  async function keepReceipt(): Promise<void> {
    if (receipt) await bestEffort(notes.put(receipt, {}));
  }

  async function startOfTake({ partial, key, isStored }: TakenSoFar): Promise<TakeStart> {
    if (await hasReceipt(key)) return { mark: ALL_THERE, isDone: true };
    const asked = askedMark(request);
    if (asked === undefined) return { mark: 0, isDone: false };
    if (isStored) return { mark: asked, isDone: true };
    if (!partial.heading) startAfresh();
    if (asked <= partial.lastMark) return { mark: asked, isDone: false };
    // It takes a lower mark only in place of FFFF; otherwise it must be 0.
    const lower = asked === ALL_THERE ? partial.lastMark : 0;
    return { mark: foreign.lowerMark(request, lower), isDone: false };
  }

  return {
    terms: () => foreign.plainTerms(request),
    reply: () => undefined,
    tellJobName: (name) => answer.quote(Attribute.monitorMessage, `the job is named ${name}`),
    maySendLongLines: false,
    takesTextVerbatim: true,

    keyOfTake: (place, facts) => foreign.takeKeyByIdentifier(request, place, facts),
    mayResumeTake: (terms, key) => foreign.mayResumeUnlessRunning(request, terms, key),
    startOfTake,
    // Its File Size wraps, so only a failure shows that a file needs more marks than there are.
    async hasRunOutOfMarks(file) {
      const key = `overflow-${shortHash(identity.user, ...file)}`;
      overflow = { key, isNoted: (await notes.get(key)) !== undefined };
      return overflow.isNoted;
    },
    startAfresh,

    recallGive: (path, terms) => foreign.recallFromNote(request, path, terms),

    taker: () => foreign.takerByIdentifier(request),
    keepsClaims: false,
    repeatsFinishedRemoval: () => hasReceipt(foreign.keyByIdentifier(request, nameOf(answer))),
    async afterTake({ confirmed, error }, ranOutOfMarks) {
      if (confirmed && !error) await keepReceipt();
      if (overflow && ranOutOfMarks) await bestEffort(notes.put(overflow.key, {}));
      else if (overflow?.isNoted && !error) await bestEffort(notes.remove(overflow.key));
    },
    afterRemoval: keepReceipt,
  };
}
