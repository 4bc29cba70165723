/** Q receives a file. */
import { isJob } from '../../attributes/modes.js';
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { has, outgrowsMarks, ranOutOfMarks, shapeOf } from '../../attributes/terms.js';
import {
  agreedTerms,
  answerExtension,
  forgoMarks,
  nameOf,
  type Plan,
  type Request,
} from '../request.js';
import { describeFile } from '../selection.js';
import { recallOverflow, recallReceipt } from '../partners/other-1980.js';
import { chooseMark, claimPartial, discardingSink } from '../take-resumption.js';
import { checkSpace, declaredSize } from './space.js';
import { destinationOf, findTarget, type Target } from './target.js';

export async function planTake(request: Request): Promise<Plan> {
  const { answer, extension, mode, site, meter } = request;
  const { edition } = answer;
  const given = nameOf(answer);
  const target = await findTarget(request, given);
  // Only a stream has no size, and nobody knows how long its lines are.
  const longLines = extension !== undefined && extension.size === undefined;
  edition.settleCodes(answer, { sending: false, utf8: false });
  edition.settleLayout(answer, { sending: false, utf8: false, longLines });
  const overflow = await recallOverflow(request, [target.directory, given]);
  if (overflow?.hasOverflowed || outgrowsMarks(edition, extension?.size)) forgoMarks(answer);

  const terms = agreedTerms(request);
  const shape = shapeOf(terms, extension?.spacing);
  const {
    partial,
    key,
    formerKey = key,
  } = await claimPartial(request, terms, target, [given, shape]);
  let keep = true;
  request.cleanups.add(async () => {
    const isKept = await partial.release(keep);
    const left = isKept && partial.installedSize === undefined;
    site.space.set(formerKey, 0);
    site.space.set(key, left ? Math.max(partial.held, meter.furthest) : 0);
  });

  const receipt = await recallReceipt(request, terms, formerKey);
  const isOnSameTerms = has(terms, 'resume') && partial.heading?.shape === shape;
  const { mark, isDone } = receipt?.isDelivered
    ? { mark: ALL_THERE, isDone: true }
    : await chooseMark(request, partial, target, isOnSameTerms);
  const earlierName = mark > 0 || isDone ? partial.heading?.name : undefined;
  const file = isJob(mode) ? (earlierName ?? site.spool.newName(given)) : (given ?? '');
  let sink = isDone && mark !== ALL_THERE ? discardingSink(mark) : undefined;
  if (!isDone) {
    const destination = await destinationOf(request, target, file);
    meter.furthest = mark > 0 ? partial.held : 0;
    const admit = await checkSpace(request, target, key, meter.furthest);
    const heading = { source: extension?.source, shape, name: file };
    sink = await partial.open({ heading, mark, destination, admit });
  }
  reply(request, target, file, mark);

  return {
    terms,
    work: sink && { sink, ...(!isDone && { size: extension?.size, sha256: extension?.sha256 }) },
    file,
    async conclude(closing) {
      const { error, confirmed, peerStatus } = closing;
      const ranOut = ranOutOfMarks(edition, meter.position, peerStatus);
      // A receipt stays until P has shown that it knows; a partial, while a retry could use it.
      keep = error
        ? !ranOut && (error.retryable || error.code === 'STOPPED_EARLY' || isDone)
        : !confirmed;
      await receipt?.note(closing);
      await overflow?.note(ranOut, closing);
    },
  };
}

function reply(request: Request, target: Target, file: string, mark: number): void {
  const { answer, extension, mode } = request;
  answer.state(Attribute.initialMark, mark);
  describeFile(answer, file, declaredSize(request) ?? target.facts?.size ?? 0);
  if (answer.offered(Attribute.fileSize)?.modify)
    answer.settle(Attribute.fileSize, [answer.values.number(Attribute.fileSize)], () => true);
  const quotesName = isJob(mode) && answer.edition.monitorsFreely && (extension || !nameOf(answer));
  if (quotesName) answer.quote(Attribute.filename);
  // Another program may show its user nothing but messages.
  if (isJob(mode) && !(quotesName && extension))
    answer.quote(Attribute.monitorMessage, `the job is named ${file}`);
  answerExtension(request, {});
}
