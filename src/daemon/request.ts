import type { Answer } from '../attributes/answer.js';
import { Facility, MARK_FACILITIES } from '../attributes/edition.js';
import { modeNumbered, MODES, type Mode } from '../attributes/modes.js';
import { Attribute, LARGEST_WINDOW, NO_LIMIT } from '../attributes/table.js';
import type { Terms } from '../attributes/terms.js';
import type { Share } from '../common/budget.js';
import type { Cleanups } from '../common/cleanups.js';
import type { NiftpError } from '../common/errors.js';
import type { PeerRequest } from '../extensions/request.js';
import type { Closing } from '../session/closing.js';
import type { Meter } from '../session/meter.js';
import type { Work } from '../session/work.js';
import type { Filestore } from '../store/filestore.js';
import type { Caller } from './activities.js';
import type { Identity, Limits, Site } from './site.js';

/** An SFT, before its caller has logged in. */
export interface Incoming {
  site: Site;
  caller: Caller;
  answer: Answer;
  /** What P asks for beyond the protocol's attributes. */
  said: PeerRequest;
  meter: Meter;
  share: Share;
  /** What to undo if the request is refused after all, or when its transfer is over. */
  cleanups: Cleanups;
}

export interface Login {
  identity: Identity;
  filestore: Filestore;
}

/** An SFT from a caller who has logged in. */
export type Asking = Incoming & Login;

/** An SFT that asks for data to be moved. */
export type Request = Asking & { mode: Mode };

export type OperationRequest = Asking & { said: PeerRequest<'operation'> };

/** One of the files in a bundle. */
export interface Carried {
  file: string;
  bytes: number;
  error: NiftpError | undefined;
}

/** A request that Q can meet. */
export interface Plan {
  terms: Terms;
  work: Work | undefined;
  /** Gives other work, if GO takes away the code that Q chose for sending. */
  recode?: ((terms: Terms) => Promise<Work>) | undefined;
  /** The name of the file or job, for the log. */
  file: string;
  /** What the log has in place of a bundle, given how that ended. Undefined if it was never opened. */
  itemise?(error: NiftpError | undefined): Carried[] | undefined;
  conclude?(closing: Closing): Promise<void>;
}

/** Settles what does not depend on the file. Gives the mode, which is undefined for "no access". */
export function settleBasics(answer: Answer, limits: Limits): Mode | undefined {
  const { edition } = answer;
  answer.validate();
  answer.settle(
    Attribute.protocol,
    [edition.protocol],
    (value) => value >> 8 === edition.protocol >> 8,
  );
  answer.lower(Attribute.timeout, 1, limits.timeoutSeconds);
  answer.lower(Attribute.recordSize, 0, NO_LIMIT);
  answer.lower(Attribute.transferSize, 0, NO_LIMIT);
  answer.settle(Attribute.transferId, [], () => true);
  answer.settle(Attribute.state, [0], (state) => state === 0);
  const facilities = answer.narrow(Attribute.facilities, edition.facilities);
  // The window is ignored where marks are not acknowledged (§5.9).
  if (facilities & Facility.acknowledge) answer.lower(Attribute.window, 1, LARGEST_WINDOW);
  else if (answer.ceiling(Attribute.window) > 0)
    answer.state(Attribute.window, Math.min(answer.ceiling(Attribute.window), LARGEST_WINDOW));
  return settleMode(answer);
}

function settleMode(answer: Answer): Mode | undefined {
  const offer = answer.offered(Attribute.mode);
  if (!offer || (offer.operator === 'EQ' && offer.value === 0)) return undefined;
  const { resumeBit } = answer.edition;
  // Left a choice, Q takes only a mode that cannot destroy anything.
  const wishes = [Number(offer.value), MODES.read, MODES.make];
  const isWorkable = (value: number): boolean =>
    wishes.includes(value) && modeNumbered(value & ~resumeBit) !== undefined;
  return modeNumbered(answer.settle(Attribute.mode, wishes, isWorkable) & ~resumeBit);
}

/** The mark from which P asks to go on, if it asks for a resumption at all. */
export function askedMark({ answer }: Request): number | undefined {
  const { operator, value } = answer.offered(Attribute.initialMark) ?? {};
  if (operator === 'NE' && value === 0) throw answer.refusal(Attribute.initialMark, 0);
  const mark = operator === 'NE' || operator === 'ANY' ? 0 : Number(value ?? 0);
  const { resumeBit } = answer.edition;
  if (!resumeBit) return mark > 0 ? mark : undefined;
  if (answer.values.number(Attribute.mode) & resumeBit) return mark;
  if (mark > 0) throw answer.refusal(Attribute.initialMark, 0);
  return undefined;
}

/** Takes away the facilities that need marks, for a file that 16-bit marks cannot cover. */
export function forgoMarks(answer: Answer): void {
  answer.narrow(Attribute.facilities, answer.edition.facilities & ~MARK_FACILITIES);
  answer.quote(
    Attribute.monitorMessage,
    'the file is too large for 16-bit marks, so it cannot be resumed',
  );
}

/** The file name, with Kinship as its extension. */
export function nameOf(answer: Answer): string | undefined {
  const name = answer.given(Attribute.filename);
  const kinship = answer.given(Attribute.kinship);
  if (!name || !kinship || name.endsWith('/') || name.endsWith(`.${kinship}`)) return name;
  return `${name}.${kinship}`;
}
