/**
 * Another program that speaks the 1977 edition. P remembers the marks, under one Transfer Identifier,
 * and Q has no way to say how a transfer ended.
 */
import { State } from '../../attributes/edition.js';
import { isRepeatable } from '../../attributes/modes.js';
import { has } from '../../attributes/terms.js';
import { checkAsciiNames, withCause } from './foreign.js';
import type { Partner } from './partner.js';

export const OTHER_1977: Partner = {
  isNiftp: false,
  said: {},
  takesCallsSideBySide: false,
  listsDirectories: true,
  checkNames: checkAsciiNames,
  lastMark: Infinity,

  startOfPut: ({ facts }) => ({ mark: facts.mark }),
  readMark({ facts }, offered, terms, shape) {
    const mark = terms.initialMark;
    const canGoOn = mark <= offered && has(terms, 'resume') && shape === facts.shape;
    return mark === 0 || canGoOn ? 'goes on' : 'unsound';
  },
  needsMarksNoted: (terms) => has(terms, 'resume'),
  // Without a mode for resuming, there is no State of Transfer for refusing it.
  refusesResumption: ({ code }) => ['REFUSED', 'UNACCEPTABLE_TERMS'].includes(code),
  dropsAbandoned: false,

  needsFreshLook: ({ source }) => source === undefined,
  statesExactName: false,

  keepsReceipts: false,
  // Nothing can ask, so only a transfer that does no harm when done twice is sent again.
  afterLostEr: (_terms, mode) => (isRepeatable(mode) ? 'may repeat' : 'cannot ask'),
  repeatsStop: () => false,
  hasRemoved: ({ code }) => code === 'NOT_FOUND',

  readRefusal: (refusal) => withCause(refusal, [[/file password/i, 'file-password']]),
  adviceFor({ code, state }, { hasConnected, hasHeardReply, hasHeardRpos, hasPort }) {
    if (!hasConnected || hasHeardRpos) return undefined;
    // A 1980 host takes the start of our SFT for a service name, and then closes, waits or refuses.
    const isOutright = state === State.rejected || state === State.rejectedWithMessage;
    const isSilent = ['CONNECTION_LOST', 'TIMED_OUT', 'PROTOCOL_ERROR'].includes(code);
    const advice = hasPort
      ? TRY_1980 + TRY_TLS
      : `check that a daemon is at that end, or ${TRY_1980}`;
    return isSilent || (hasHeardReply && isOutright) ? advice : undefined;
  },
};

const TRY_1980 = 'if it is a host of the 1980s, try --edition 1980';
const TRY_TLS = ', or if a TLS port, niftps://';
