/** The SFT with which P offers a file or job. */
import { Facility, MARK_FACILITIES, type Edition } from '../../attributes/edition.js';
import type { Extension } from '../../attributes/extension.js';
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
import type { Parameter } from '../../wire/level0.js';
import type { BatchEntry } from './batch-note.js';
import type { Call } from '../call.js';
import { buildOffer } from '../offer.js';
import { keptOf, type Settings } from '../settings.js';
import type { LocalSource, Reading } from './local-source.js';

export interface PutOrder {
  source: LocalSource;
  name: string | undefined;
  mode: Mode;
  /** Present if it is one of several files, none of which may be sent twice. */
  batch?: BatchEntry | undefined;
}

export function putOffer(
  call: Call,
  { mode, name, ask }: Pick<PutOrder, 'mode' | 'name'> & Pick<Extension, 'ask'>,
  reading: Pick<Reading, 'found' | 'fingerprint' | 'stamp'>,
  attempt: { id: string; transferId: number | undefined; mark: number; isResumable: boolean },
): Parameter[] {
  const { edition, settings } = call;
  const { found } = reading;
  const { size, text, digest } = found;
  const { isResumable } = attempt;
  const reserved = size === undefined ? settings.reserve : Math.max(size, settings.reserve ?? 0);
  return buildOffer(call, {
    mode,
    name,
    transferId: settings.transferId ?? attempt.transferId,
    mark: attempt.mark,
    without:
      (ask || outgrowsMarks(edition, size) ? MARK_FACILITIES : 0) |
      (isResumable ? 0 : Facility.resume),
    utf8: text?.beyondIa5 ?? false,
    longLines: size !== undefined && text?.longestLine === Infinity,
    extension: {
      ask,
      size,
      sha256: digest,
      ...keptOf(settings, reading.stamp),
      sparse: settings.sparse,
      ...(isResumable && { id: attempt.id, source: reading.fingerprint() }),
    },
    more: [
      ...(edition.enforcesSizes ? transferSize(settings, found) : []),
      ...setTo(
        Attribute.fileSize,
        reserved === undefined ? undefined : fileSizeValue(edition, reserved),
      ),
      ...(settings.isMail
        ? [Attribute.filename, Attribute.username].flatMap((one) => askAbout(edition, one))
        : []),
      ...(isJob(mode) && !name && edition.monitorsFreely ? monitor(Attribute.filename, '') : []),
    ],
  });
}

/** The 1980 edition asks with no value at all. */
function askAbout({ hasSelectors }: Edition, attribute: number): Parameter[] {
  return hasSelectors ? monitor(attribute, '') : [{ attribute, operator: 'ANY', monitor: true }];
}

function transferSize({ maxSize, content }: Settings, { size, text }: Survey): Parameter[] {
  if (maxSize !== undefined) return setTo(Attribute.transferSize, kilobytes(maxSize));
  if (size === undefined) return atMost(Attribute.transferSize, NO_LIMIT, false);
  // A layout can add a byte to each line.
  if (text) return atMost(Attribute.transferSize, kilobytes(size * 2), false);
  return setTo(Attribute.transferSize, kilobytes(packedSize(size, content.mapping)));
}
