/** The SFT with which P asks for a file, job or listing. */
import type { Mode } from '../../attributes/modes.js';
import { atMost, Attribute, kilobytes, monitor, NO_LIMIT } from '../../attributes/table.js';
import { decoderFor } from '../../content/text-reader.js';
import type { PeerRequest } from '../../extensions/request.js';
import { namesNoFile } from '../../transport/address.js';
import type { Parameter } from '../../wire/level0.js';
import type { Call } from '../call.js';
import type { InTree } from '../tree/in-tree.js';
import { buildOffer } from '../offer.js';
import type { Selector } from '../options/types.js';
import type { Earlier, LocalTarget } from './local-target.js';

export type ListingRequest = PeerRequest<'get' | 'list tree' | 'list jobs'>;

export interface GetOrder {
  target: LocalTarget;
  /** Undefined, or a directory, where Q is to choose. */
  name: string | undefined;
  mode: Mode;
  /** Set for a directory listing. */
  listing?: ListingRequest | PeerRequest<'get bundle'>;
  inTree?: InTree | undefined;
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

export function getOffer(
  call: Call,
  order: Omit<GetOrder, 'target'> & Partial<GetOrder>,
  { heading, mark }: Earlier,
  attempt: { id: string; transferId: number; without: number },
): Parameter[] {
  const { edition, settings } = call;
  const { mode, listing } = order;
  const name = heading?.name ?? order.name;
  const selectors = heading ? [] : (settings.select ?? []).map(selectorParameter);
  const askUnlessSelected = (attribute: number, blank: number | string): Parameter[] =>
    selectors.some((one) => one.attribute === attribute) ? [] : monitor(attribute, blank);
  const limit = settings.maxSize === undefined ? NO_LIMIT : kilobytes(settings.maxSize);
  const offer = buildOffer(call, {
    mode,
    name,
    transferId: attempt.transferId,
    mark,
    without: attempt.without,
    utf8: true,
    longLines: false,
    request: listing ?? {
      type: 'get',
      source: heading?.source,
      stamp: settings.keepsTime,
      from: settings.isText ? undefined : settings.offset || undefined,
      // By its canonical name, which is always one word.
      encoding: settings.encoding && decoderFor(settings.encoding).encoding,
      listed: order.inTree?.stepsAtServer,
      ...(mode !== 'read' && { id: attempt.id, keeps: order.target?.isLasting }),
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
