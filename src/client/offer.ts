/** P's SFT. */
import { finishCommand } from '../attributes/command.js';
import { MARK_FACILITIES } from '../attributes/edition.js';
import { fitsFilename, withPieces } from '../attributes/long-names.js';
import { MODES, type Mode } from '../attributes/modes.js';
import { atMost, Attribute, equal, setTo } from '../attributes/table.js';
import { withSecondName, writeRequest, type PeerRequest } from '../extensions/request.js';
import type { Parameter } from '../wire/level0.js';
import type { Call } from './call.js';

/** What one attempt asks for, beyond what the settings say. */
interface Wish {
  mode: Mode;
  name: string | undefined;
  transferId: number | undefined;
  /** The mark to go on from, or 0. */
  mark: number;
  /** Facilities not to offer after all. */
  without: number;
  utf8: boolean;
  longLines: boolean;
  /** The words that say how the content travels are added to it. */
  request: PeerRequest<'put' | 'get' | 'put bundle' | 'get bundle' | 'list tree' | 'list jobs'>;
  /** The parameters that depend on the direction. */
  more: Parameter[];
}

/** Who is calling, and what they have to say: the part that every SFT has. */
export function introduction(call: Call, request: PeerRequest): Parameter[] {
  const { edition, settings, user } = call;
  return [
    ...setTo(Attribute.protocol, edition.protocol),
    ...equal(Attribute.username, user),
    ...equal(Attribute.password, user === undefined ? undefined : settings.password),
    ...equal(Attribute.filePassword, settings.filePassword),
    ...equal(Attribute.account, settings.account),
    ...equal(Attribute.accountPassword, settings.accountPassword),
    ...setTo(Attribute.operatorMessage, settings.operatorMessage),
    ...setTo(Attribute.monitorMessage, settings.monitorMessage),
    ...setTo(
      Attribute.specialOptions,
      (settings.specialOptions ?? writeRequest(request)) || undefined,
    ),
  ];
}

/** Finishes an SFT. A Q that does operations also takes a name that Filename cannot hold. */
export function withName(
  call: Call,
  name: string | undefined,
  parameters: Parameter[],
): Parameter[] {
  const { edition, partner } = call;
  return partner.hasOperations && name && !fitsFilename(edition, name)
    ? withPieces(finishCommand(edition, parameters), Attribute.longName, name)
    : finishCommand(edition, [...equal(Attribute.filename, name), ...parameters]);
}

export function buildOffer(call: Call, wish: Wish): Parameter[] {
  const { edition, settings } = call;
  const { content } = settings;
  const utf8 = wish.utf8 && content.utf8;
  const request: PeerRequest = {
    ...wish.request,
    utf8,
    verify: settings.verify,
    spacing: settings.markSpacing,
    page: content.code === 'ebcdic' ? settings.codePage : undefined,
  };
  const facilities = settings.facilities & ~wish.without;
  const isResumed = wish.mark > 0;
  const sft = withName(call, wish.name, [
    ...introduction(call, request),
    ...setTo(Attribute.mode, MODES[wish.mode] | (isResumed ? edition.resumeBit : 0)),
    ...edition.offerContent({ ...content, utf8, longLines: wish.longLines }),
    ...setTo(Attribute.transferId, wish.transferId),
    ...(facilities & MARK_FACILITIES ? atMost(Attribute.window, settings.window) : []),
    ...(isResumed ? atMost(Attribute.initialMark, wish.mark, edition.monitorsFreely) : []),
    ...atMost(Attribute.timeout, call.timeoutSeconds, edition.monitorsFreely),
    ...atMost(Attribute.facilities, facilities, edition.monitorsFreely),
    ...equal(Attribute.kinship, settings.kinship || undefined),
    ...equal(Attribute.device, settings.device),
    ...wish.more,
  ]);
  return withSecondName(sft, request);
}
