/** Q receives a file. */
import { basename } from 'node:path';
import { ABANDONED, STREAM } from '../../attributes/extension.js';
import { isRepeatable } from '../../attributes/modes.js';
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { has, outgrowsMarks, ranOutOfMarks, shapeOf, type Terms } from '../../attributes/terms.js';
import { discardingSink } from '../../store/discarding-sink.js';
import { BRIEF, partialArea } from '../../store/ownership.js';
import { PartialFile } from '../../store/partial.js';
import type { Partner } from '../partners/partner.js';
import { forgoMarks, nameOf, type Plan, type Request } from '../request.js';
import { describeFile } from '../selection.js';
import { admitTo, declaredSize, type Target } from './target.js';

export async function planTake(request: Request, partner: Partner, target: Target): Promise<Plan> {
  const { answer, said, mode, site, meter } = request;
  const { edition } = answer;
  const given = nameOf(answer);

  const need = { sending: false, utf8: false, longLines: partner.maySendLongLines };
  edition.settleCodes(answer, need);
  edition.settleLayout(answer, need);
  const hasRunOut = await partner.hasRunOutOfMarks?.([target.directory, given]);
  if (hasRunOut || outgrowsMarks(edition, said.size)) forgoMarks(answer);

  const terms = partner.terms();
  const shape = shapeOf(terms, said.spacing);
  const { partial, key, fullKey } = await claimPartial(request, partner, terms, target, [
    given,
    shape,
  ]);
  let keep = true;
  request.cleanups.add(async () => {
    const isKept = await partial.release(keep);
    site.space.set(fullKey, 0);
    const left = isKept ? await partial.spaceLeft() : 0;
    site.space.set(key, left, partialArea(site.host, target.directory));
  });

  // A command that is run again must replace the file again if that has changed. A retry must not.
  const isStored =
    partial.installedSize !== undefined &&
    (!isRepeatable(mode) || said.again || (await partial.isStillAt(target.place?.path ?? '')));
  const isOnSameTerms = has(terms, 'resume') && partial.heading?.shape === shape;
  const { mark, isDone } = target.isStored
    ? { mark: ALL_THERE, isDone: true }
    : await partner.startOfTake({ partial, key: fullKey, isStored, isOnSameTerms });
  const earlierName = mark > 0 || isDone ? partial.heading?.name : undefined;
  const file = target.nameFor(earlierName);
  if (isDone && earlierName) await target.finish?.(earlierName);
  let sink = isDone && mark !== ALL_THERE ? discardingSink(mark) : undefined;
  if (!isDone) {
    meter.furthest = mark > 0 ? partial.held : 0;
    const { destination, room } = await admitTo(site, target, {
      name: file,
      spaceKey: key,
      size: declaredSize(request),
      held: meter.furthest,
      isSparse: said.sparse,
      stamp: target.place && { time: said.time, bits: said.bits },
    });
    const heading = {
      source: said.source,
      shape,
      name: file,
      time: isRepeatable(mode) ? said.time : undefined,
    };
    sink = await partial.open({
      heading,
      mark,
      destination,
      room,
      share: request.share,
      sparse: said.sparse,
    });
  }

  answer.state(Attribute.initialMark, mark);
  describeFile(answer, file, declaredSize(request) ?? target.place?.facts?.size ?? 0);
  if (answer.offered(Attribute.fileSize)?.modify)
    answer.settle(Attribute.fileSize, [answer.values.number(Attribute.fileSize)], () => true);

  partner.reply({ stamp: said.time !== undefined, sparse: said.sparse });

  return {
    terms,
    work: sink && { sink, ...(!isDone && { size: said.size, sha256: said.sha256 }) },
    file,
    async conclude(closing) {
      const { error, confirmed, peerStatus } = closing;
      const ranOut = ranOutOfMarks(edition, meter.position, peerStatus);
      // A receipt stays until P has shown that it knows; a partial, while a retry could use it.
      keep = error
        ? !ranOut && (error.retryable || error.code === 'STOPPED_EARLY' || isDone)
        : !confirmed;
      await partner.afterTake?.(closing, ranOut);
    },
  };
}

/** `key` names the partial file within its directory, and `fullKey` the transfer within the site. */
async function claimPartial(
  { site, said, caller, cleanups }: Request,
  partner: Partner,
  terms: Terms,
  { place, directory }: Target,
  facts: unknown[],
): Promise<{ partial: PartialFile; key: string; fullKey: string }> {
  const { host, activities, expiry } = site;
  const path = place?.path;
  const fullKey = partner.keyOfTake(path ?? directory, facts);
  if (!partner.mayResumeTake(terms, fullKey)) {
    const key = host.random();
    return { partial: await PartialFile.unresumable(host, directory), key, fullKey: key };
  }
  cleanups.add(await activities.enter(fullKey, caller));
  // The whole path differs from one container to the next. Format 1 had it in the name.
  const isBrief = said.source === STREAM || said.source === ABANDONED;
  const key = (isBrief ? BRIEF : '') + partner.keyOfTake(basename(path ?? directory), facts);
  const options = { fromLiving: true, expiry, formerKey: fullKey };
  return { partial: await PartialFile.claim(host, directory, key, options), key, fullKey };
}
