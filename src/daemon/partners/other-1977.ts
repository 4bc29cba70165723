/** Another program that speaks the 1977 edition. It remembers the mark, and Q may only lower it. */
import { Attribute, equal } from '../../attributes/table.js';
import { askedMark, nameOf, type Request } from '../request.js';
import * as foreign from './foreign.js';
import type { Partner, TakenSoFar, TakeStart } from './partner.js';

export function other1977Partner(request: Request): Partner {
  const { answer } = request;

  function startAfresh(): number {
    if (answer.allows(Attribute.initialMark, 0)) return 0;
    throw foreign.nothingToResume(equal(Attribute.initialMark, 0));
  }

  function startOfTake({ partial, isStored }: TakenSoFar): TakeStart {
    const asked = askedMark(request);
    if (asked === undefined) return { mark: 0, isDone: false };
    // Having lost ER(OK), it sends the end again from its last mark. Q takes that and discards it.
    if (isStored) return { mark: asked, isDone: true };
    if (!partial.heading) return { mark: startAfresh(), isDone: false };
    const mark = asked <= partial.lastMark ? asked : foreign.lowerMark(request, partial.lastMark);
    return { mark, isDone: false };
  }

  return {
    terms: () => foreign.plainTerms(request),
    reply: () => undefined,
    tellJobName(name) {
      if (!nameOf(answer)) answer.quote(Attribute.filename);
      // It may show its user nothing but messages.
      answer.quote(Attribute.monitorMessage, `the job is named ${name}`);
    },
    maySendLongLines: false,
    takesTextVerbatim: true,

    keyOfTake: (place, facts) => foreign.takeKeyByIdentifier(request, place, facts),
    mayResumeTake: (terms, key) => foreign.mayResumeUnlessRunning(request, terms, key),
    startOfTake: (soFar) => Promise.resolve(startOfTake(soFar)),
    startAfresh,

    recallGive: (path, terms) => foreign.recallFromNote(request, path, terms),

    taker: () => foreign.takerByIdentifier(request),
    keepsClaims: false,
  };
}
