import { State, type Edition } from '../attributes/edition.js';
import { Attribute, numberIn } from '../attributes/table.js';
import { reportedError } from '../attributes/verdict.js';
import { NiftpError } from '../common/errors.js';
import type { Ending } from './q.js';
import type { Work } from './work.js';

/** How a transfer ended, once both ends have had their say. */
export interface Closing {
  error: NiftpError | undefined;
  /** P's STOP said that the transfer was complete. */
  confirmed: boolean;
  /** The sender reached its end, so the receiver may have the file. */
  allSent: boolean;
  /** The peer's ES(E) or QR(E), if that was what ended it. */
  peerStatus: number | undefined;
}

/** Weighs what the data phase showed against what P's STOP says. */
export function closingOf(
  edition: Edition,
  work: Work | undefined,
  { outcome, stop, error }: Ending,
): Closing {
  const stated = stop && numberIn(stop, Attribute.state);
  const confirmed = stated === State.complete;
  const { peerStatus, allSent = false } = outcome ?? {};
  const said = stop && stated && !confirmed ? reportedError(edition, stop, 'P') : undefined;
  if (!outcome) {
    const unsent = new NiftpError('REFUSED', 'the caller stopped before any data', {
      state: undefined,
    });
    const failure = error ?? said ?? (work ? unsent : undefined);
    // Nothing has spoilt what an earlier attempt left.
    return {
      error: failure?.with({ retryable: true }),
      confirmed: confirmed && !work,
      peerStatus,
      allSent,
    };
  }
  if (work && 'sink' in work) {
    return {
      error: peerStatus === undefined ? outcome.error : (said ?? outcome.error),
      confirmed,
      peerStatus,
      allSent,
    };
  }
  // Only P knows whether it kept the file after a QR(OK).
  const isDelivered =
    outcome.exit === 'ERok' &&
    outcome.allSent &&
    confirmed &&
    outcome.error?.state === State.receiverWantedNoMore;
  const own = isDelivered ? undefined : outcome.error;
  const failure = peerStatus === undefined ? (own ?? said) : (said ?? own);
  return { error: failure, confirmed: confirmed && !failure, peerStatus, allSent };
}
