/**
 * Another program that speaks the 1980 edition, as unix-niftp does. Both ends remember the marks,
 * under one Transfer Identifier, and mark FFFF asks Q how far it really came.
 */
import { isRepeatable } from '../../attributes/modes.js';
import { ALL_THERE } from '../../attributes/table.js';
import { has } from '../../attributes/terms.js';
import { checkAsciiNames, withCause } from './foreign.js';
import type { Partner } from './partner.js';

export const OTHER_1980: Partner = {
  isNiftp: false,
  said: {},
  takesCallsSideBySide: false,
  listsDirectories: false,
  checkNames: checkAsciiNames,
  lastMark: ALL_THERE - 1,

  startOfPut({ mode, intent, facts, hasBegun }) {
    const mayHaveEnded = facts.started && !hasBegun && !isRepeatable(mode);
    if (intent === 'in doubt' || intent === 'arrived' || mayHaveEnded) return { mark: ALL_THERE };
    // It makes a note for each fresh SFT, and may resume from any that has the identifier.
    return { mark: facts.mark, needsNewId: facts.mark === 0 };
  },
  readMark({ mode, facts }, offered, terms, shape) {
    const mark = terms.initialMark;
    if (offered === ALL_THERE && mark === ALL_THERE) return 'has it all';
    // If it dies just after storing the file it has no partial one, and so answers mark 0.
    if (offered === ALL_THERE && mark === 0 && facts.mark > 0 && !isRepeatable(mode))
      return 'lost track';
    // It may know of an acknowledgement that never reached us, so its mark can be above ours.
    const canGoOn = offered > 0 && has(terms, 'resume') && shape === facts.shape;
    return mark === 0 || canGoOn ? 'goes on' : 'unsound';
  },
  needsMarksNoted: (terms) => has(terms, 'resume'),
  // It has State of Transfer 1004 for that.
  refusesResumption: () => false,
  dropsAbandoned: false,

  needsFreshLook: ({ source }) => source === undefined,
  statesExactName: false,

  keepsReceipts: false,
  // Only if resumption was agreed does it have a note to answer from.
  afterLostEr(terms, mode) {
    if (has(terms, 'resume')) return 'can ask';
    return isRepeatable(mode) ? 'may repeat' : 'cannot ask';
  },
  // It keeps its note, and a file that is to be removed, until it has heard STOP.
  repeatsStop: (terms) => has(terms, 'resume'),
  // State 1004 shows nothing: it also has no note if the call broke before its first mark.
  hasRemoved: ({ reason }) => reason === 'no-such-file',

  readRefusal: (refusal) =>
    withCause(refusal, [
      [/file password/i, 'file-password'],
      [/password|user ?name|\b(no|unknown|invalid) user/i, 'login'],
      [/file not found|no such file/i, 'no-such-file'],
    ]),
  adviceFor({ code, reason }, { user }) {
    const mayNeedUser = code === 'REFUSED' && user === undefined && reason !== 'file-password';
    return mayNeedUser ? 'most such hosts need a user, as in niftp://USER@host/' : undefined;
  },
};
