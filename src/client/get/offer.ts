/** The SFT with which P asks for a file, job or listing. */
import { MARK_FACILITIES } from '../../attributes/edition.js';
import type { Extension } from '../../attributes/extension.js';
import type { Mode } from '../../attributes/modes.js';
import { atMost, Attribute, kilobytes, monitor, NO_LIMIT } from '../../attributes/table.js';
import { namesNoFile } from '../../transport/address.js';
import type { Parameter } from '../../wire/level0.js';
import type { Call } from '../call.js';
import type { Earlier, Landing } from './local-target.js';
import { buildOffer, encodingName } from '../offer.js';
import type { Selector } from '../options.js';

export interface DownloadOrder {
  landing: Landing;
  /** Undefined, or a directory, where Q is to choose. */
  name: string | undefined;
  mode: Mode;
  /** Set for a directory listing. */
  listing?: Pick<Extension, 'long'>;
}

const SELECTABLE = {
  name: Attribute.filename,
  kinship: Attribute.kinship,
  size: Attribute.fileSize,
};

function selectorParameter({ attribute, operator, value }: Selector): Parameter {
  // A size at Q is rounded up, so a ceiling must be rounded down.
  const size = (bytes: number): number =>
    kilobytes(operator === 'LE' ? bytes - (bytes % 1024) : bytes);
  return {
    attribute: SELECTABLE[attribute],
    operator,
    value: typeof value === 'number' ? size(value) : value,
    monitor: attribute === 'name',
  };
}

export function downloadOffer(
  call: Call,
  order: DownloadOrder,
  { heading, mark }: Earlier,
  attempt: { id: string; transferId: number; withoutMarks: boolean },
): Parameter[] {
  const { edition, options } = call;
  const { mode, listing } = order;
  const name = heading?.name ?? order.name;
  const selectors = heading ? [] : (options.select ?? []).map(selectorParameter);
  const askUnlessSelected = (attribute: number, blank: number | string): Parameter[] =>
    selectors.some((one) => one.attribute === attribute) ? [] : monitor(attribute, blank);
  const limit = options.maxSize === undefined ? NO_LIMIT : kilobytes(options.maxSize);
  const offer = buildOffer(call, {
    mode,
    name,
    transferId: attempt.transferId,
    mark,
    without: attempt.withoutMarks ? MARK_FACILITIES : 0,
    utf8: true,
    longLines: false,
    extension: {
      ...listing,
      source: heading?.source,
      encoding: encodingName(options),
      ...(mode !== 'read' && { id: attempt.id, keeps: order.landing.isLasting }),
    },
    more: [
      ...selectors,
      ...(edition.enforcesSizes ? atMost(Attribute.transferSize, limit, false) : []),
      ...(edition.enforcesSizes ? askUnlessSelected(Attribute.fileSize, 0) : []),
      ...(name === undefined ? askUnlessSelected(Attribute.filename, '') : []),
    ],
  });
  const isChosenByQ = !listing && namesNoFile(order.name);
  const asksName = (isChosenByQ || mode !== 'read') && edition.monitorsFreely;
  return offer.map((one) =>
    asksName && one.attribute === Attribute.filename ? { ...one, monitor: true } : one,
  );
}
