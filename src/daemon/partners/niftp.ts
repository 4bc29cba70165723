/** A niftp P, in either edition. Its `id` names the transfer, and Q chooses the mark. */
import { writeExtension } from '../../attributes/extension.js';
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { termsOf } from '../../attributes/terms.js';
import { shortHash } from '../../common/bytes.js';
import { hasRawBytes } from '../../common/names.js';
import { askOf } from '../../extensions/request.js';
import { askedMark, nameOf, type Request } from '../request.js';
import type { Partner } from './partner.js';

export function niftpPartner(request: Request): Partner {
  const { answer, said, site, identity, mode } = request;
  const { utf8 = false, verify, page: codePage = site.codePage } = said;
  return {
    terms: () => termsOf(answer.edition, answer.values, { codePage, utf8 }, true),
    reply(words) {
      const bytes = hasRawBytes(nameOf(answer) ?? '');
      answer.quote(
        Attribute.specialOptions,
        writeExtension('Q', {
          utf8,
          verify,
          bytes,
          bundles: true,
          ask: askOf(said.type),
          ...words,
        }),
      );
    },
    tellJobName(name) {
      if (answer.edition.monitorsFreely) answer.quote(Attribute.filename);
      else answer.quote(Attribute.monitorMessage, `the job is named ${name}`);
    },
    // Only a stream has no size, and nobody knows how long its lines are.
    maySendLongLines: said.size === undefined,
    takesTextVerbatim: false,

    keyOfTake: (place) => shortHash(said.id, identity.user, mode, place),
    mayResumeTake: () => said.id !== undefined,
    startOfTake({ partial, isStored, isOnSameTerms }) {
      const isSameSource = partial.heading?.source === said.source;
      // Having lost ER(OK), it sends the same SFT. The partial file's note is by then a receipt.
      if (isSameSource && isStored) return Promise.resolve({ mark: ALL_THERE, isDone: true });
      const mark = isSameSource && isOnSameTerms ? partial.lastMark : 0;
      return Promise.resolve({ mark, isDone: false });
    },
    startAfresh: () => 0,

    // It brings back the fingerprint that it was given, so Q need remember nothing.
    recallGive: () =>
      Promise.resolve({ source: said.source, remember: () => undefined, forget: () => undefined }),

    taker() {
      const mark = askedMark(request);
      return {
        id: shortHash(identity.user, mode, said.id ?? site.host.random()),
        alias: shortHash(identity.user, mode, answer.values.get(Attribute.transferId), ''),
        // Without `keeps`, a later command has a new id, and only its mark shows it to be a retry.
        goesByAlias: !said.keeps && mark !== undefined,
        hasFile: mark === ALL_THERE,
      };
    },
    keepsClaims: true,
  };
}
