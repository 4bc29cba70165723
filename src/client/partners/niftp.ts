/** A niftp Q, in either edition. It keeps the marks and a receipt itself, under the `id` that P gives. */
import type { Extension } from '../../attributes/extension.js';
import { isGive } from '../../attributes/modes.js';
import { ALL_THERE, Attribute, setTo, textIn } from '../../attributes/table.js';
import { NiftpError } from '../../common/errors.js';
import { hasRawBytes } from '../../common/names.js';
import { writeRequest } from '../../extensions/request.js';
import type { Partner } from './partner.js';

export function niftpPartner(said: Extension): Partner {
  return {
    isNiftp: true,
    said,
    takesCallsSideBySide: true,
    listsDirectories: true,
    // The first release has none, and the second does not say so until it has done one.
    hasOperations: said.bundles ?? said.done,
    checkNames(offer) {
      if (said.bytes || !hasRawBytes(textIn(offer, Attribute.filename) ?? '')) return;
      const message = 'the name is not UTF-8, and the other end would take it for another';
      throw new NiftpError('BAD_NAME', message, {
        wayOut: 'use a name that is, or a newer niftp there',
      });
    },
    lastMark: Infinity,

    startOfPut: () => ({ mark: 0 }),
    readMark: (_put, _offered, terms) =>
      terms.initialMark === ALL_THERE ? 'has it all' : 'goes on',
    needsMarksNoted: () => false,
    refusesResumption: ({ code }) => ['REFUSED', 'UNACCEPTABLE_TERMS'].includes(code),
    dropsAbandoned: true,

    // It gives a fingerprint of its file, and checks that itself.
    needsFreshLook: () => false,
    statesExactName: true,

    // The same SFT asks. If the file was stored, its receipt makes Q answer mark FFFF.
    keepsReceipts: true,
    afterLostEr: () => 'can ask',
    // After a put, a lost STOP leaves only a receipt, which expires.
    repeatsStop: (_terms, mode) => isGive(mode),
    // Had it not removed the file, P's claim on it would still be there, and it would say so.
    hasRemoved: ({ code }) => code === 'NOT_FOUND' || code === 'CANNOT_RESUME',
    // The 1977 edition has no STOPACK to carry this.
    outcomeQuestion: OUTCOME_QUESTION,

    // The first release gives this reason only in words.
    readRefusal: (refusal) =>
      refusal.message.startsWith('nothing may be changed there')
        ? refusal.with({ reason: 'read-only' })
        : refusal,
  };
}

const OUTCOME_QUESTION = setTo(Attribute.specialOptions, writeRequest({ type: 'outcome' }));
