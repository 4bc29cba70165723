/** The SFT with which P offers a file or job. */
import { Facility, MARK_FACILITIES } from '../../attributes/edition.js';
import { isJob, type Mode } from '../../attributes/modes.js';
import {
  atMost,
  Attribute,
  fileSizeValue,
  kilobytes,
  monitor,
  NO_LIMIT,
  setTo,
} from '../../attributes/table.js';
import { outgrowsMarks } from '../../attributes/terms.js';
import type { Survey } from '../../content/survey.js';
import { packedSize } from '../../content/words.js';
import type { PeerRequest } from '../../extensions/request.js';
import type { Parameter } from '../../wire/level0.js';
import type { Call } from '../call.js';
import { stampForCopy, type InTree } from '../tree/in-tree.js';
import { buildOffer } from '../offer.js';
import type { Settings } from '../options/settings.js';
import { DEFAULT_MODE } from '../options/types.js';
import type { BatchEntry } from './batch-note.js';
import type { LocalSource, Reading } from './local-source.js';

export interface PutOrder {
  source: LocalSource;
  name: string | undefined;
  mode: Mode;
  /** Present if it is one of several files, none of which may be sent twice. */
  batch?: BatchEntry | undefined;
  inTree?: InTree | undefined;
  /** Shared with any other transfer, or bundle, that has tried to send this file in this command. */
  history?: PutHistory | undefined;
}

export interface PutHistory {
  /** The last attempt that got as far as sending, and so may have landed. */
  sent?: { version: string | undefined; receipt: string | undefined };
}

interface PutAttempt {
  transferId: number | undefined;
  mark: number;
  /** Present if Q is to keep what it receives, so that a later attempt can go on. */
  id?: string | undefined;
  receipt?: string | undefined;
  again?: boolean | undefined;
}

type Content = Pick<Reading, 'found' | 'fingerprint' | 'stamp'>;

export function putOffer(
  call: Call,
  { mode, name, inTree }: Omit<PutOrder, 'source'>,
  reading: Content,
  attempt: PutAttempt,
): Parameter[] {
  const { settings } = call;
  const { found } = reading;
  const { id, receipt, again } = attempt;
  return offerToSend(call, mode, name, found, attempt, {
    type: 'put',
    size: found.size,
    sha256: found.digest,
    ...stampForCopy(settings, reading.stamp, inTree),
    sparse: settings.sparse,
    ...(id !== undefined && { id, source: reading.fingerprint() }),
    receipt,
    again,
    listed: inTree?.stepsAtServer,
  });
}

export function putBundleOffer(call: Call, request: PeerRequest<'put bundle'>): Parameter[] {
  const attempt = { transferId: undefined, mark: 0 };
  return offerToSend(call, DEFAULT_MODE, undefined, { size: request.size }, attempt, request);
}

function offerToSend(
  call: Call,
  mode: Mode,
  name: string | undefined,
  found: Survey,
  attempt: PutAttempt,
  request: PeerRequest<'put' | 'put bundle'>,
): Parameter[] {
  const { edition, settings } = call;
  const { size, text } = found;
  const hasMarks = request.type === 'put' && !outgrowsMarks(edition, size);
  const reserved = size === undefined ? settings.reserve : Math.max(size, settings.reserve ?? 0);
  return buildOffer(call, {
    mode,
    name,
    transferId: settings.transferId ?? attempt.transferId,
    mark: attempt.mark,
    without: (hasMarks ? 0 : MARK_FACILITIES) | (attempt.id === undefined ? Facility.resume : 0),
    utf8: text?.beyondIa5 ?? false,
    longLines: size !== undefined && text?.longestLine === Infinity,
    request,
    more: [
      ...(edition.enforcesSizes ? transferSize(settings, found) : []),
      ...setTo(
        Attribute.fileSize,
        reserved === undefined ? undefined : fileSizeValue(edition, reserved),
      ),
      ...settings.service.putParameters(edition),
      ...(isJob(mode) && !name && edition.monitorsFreely ? monitor(Attribute.filename, '') : []),
    ],
  });
}

function transferSize({ maxSize, content }: Settings, { size, text }: Survey): Parameter[] {
  if (maxSize !== undefined) return setTo(Attribute.transferSize, kilobytes(maxSize));
  if (size === undefined) return atMost(Attribute.transferSize, NO_LIMIT, false);
  // A layout can add a byte to each line.
  if (text) return atMost(Attribute.transferSize, kilobytes(size * 2), false);
  return setTo(Attribute.transferSize, kilobytes(packedSize(size, content.mapping)));
}
