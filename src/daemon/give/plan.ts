/** Q sends a file, a job or a listing. */
import { Facility } from '../../attributes/edition.js';
import { isJob } from '../../attributes/modes.js';
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { has, shapeOf, spacingUnder } from '../../attributes/terms.js';
import { bestEffort, IS_DIRECTORY, NiftpError, systemCode } from '../../common/errors.js';
import { formatBytes } from '../../common/format.js';
import { Packer } from '../../content/packer.js';
import { memorySource, tailSource, type Source } from '../../content/source.js';
import { contentIn } from '../../content/survey.js';
import { fingerprintOf, isUnchanged } from '../../store/facts.js';
import { FileSource } from '../../store/file-source.js';
import type { Entry } from '../../store/filestore.js';
import { openSettled } from '../../store/reading.js';
import { namesNoFile } from '../../transport/address.js';
import { settleGive } from './terms.js';
import { listing } from './listing.js';
import { forgetLineage, keepRemainder, lineageOf, wholeOf, type Lineage } from './remainder.js';
import {
  answerExtension,
  askedMark,
  foreignKey,
  startAfresh,
  type Plan,
  type Request,
} from '../request.js';
import { describeFile, hasSelectors, selectFile } from '../selection.js';
import { Removal } from './removal.js';

export function planGive(request: Request): Promise<Plan> {
  const { answer, mode } = request;
  const name = answer.given(Attribute.filename);
  if (isJob(mode) || hasSelectors(answer) || !namesNoFile(name)) return planFile(request);
  if (!name) throw new NiftpError('NOT_FOUND', 'no file was named');
  if (mode !== 'read') throw new NiftpError('WRONG_TYPE', IS_DIRECTORY);
  return planListing(request, name);
}

async function planListing(request: Request, name: string): Promise<Plan> {
  const { answer, extension, filestore } = request;
  const style = { long: extension?.long ?? false, utf8: extension?.utf8 ?? false };
  const plan = await planFresh(request, name, listing(await filestore.list(name), style));
  if (plan.isText || !answer.edition.hasListings) return plan;
  throw new NiftpError('WRONG_TYPE', 'it is a directory, which can only be listed as text');
}

const LARGEST_SIZELESS = 16 * 1024 * 1024;

/** For a file such as those in /proc, whose length shows only when it has been read. */
async function planSizeless(request: Request, name: string, file: FileSource): Promise<Plan> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of file.chunksToEnd()) {
    chunks.push(chunk);
    if ((length += chunk.length) <= LARGEST_SIZELESS) continue;
    const most = formatBytes(LARGEST_SIZELESS);
    throw new NiftpError('TOO_BIG', `a file that has no true size may hold at most ${most}`);
  }
  return planFresh(request, name, Buffer.concat(chunks));
}

/** For content that is made anew each time, so that there is nothing to resume. */
async function planFresh(
  request: Request,
  name: string,
  bytes: Buffer,
): Promise<Plan & { isText: boolean }> {
  const { answer } = request;
  const source = memorySource(bytes);
  answer.narrow(Attribute.facilities, answer.edition.facilities & ~Facility.resume);
  if (askedMark(request) !== undefined) answer.state(Attribute.initialMark, startAfresh(request));
  const { terms, found } = await settleGive(request, source, undefined);
  const content = await contentIn(terms.form, source, found, true);
  answerExtension(request, { size: found.size, sha256: found.digest });
  const packer = new Packer(content, terms.form, spacingUnder(terms, source.size));
  const conclude = (): Promise<void> => Promise.resolve();
  return { terms, work: { packer }, file: name, conclude, isText: found.text !== undefined };
}

async function planFile(request: Request): Promise<Plan> {
  const { site, answer, extension, mode, cleanups } = request;
  const { entry, removal } =
    mode === 'read' ? { entry: await selectFile(request) } : await Removal.claim(request);
  const { name, path } = entry;
  const file = await (removal ? openSettled(site.host, path) : site.readers.open(path)).catch(
    (error: unknown) => {
      throw (systemCode(error) === 'ENOENT' && removal?.lostRace(undefined)) || error;
    },
  );
  cleanups.add(() => file.close());
  if (!removal && (await file.hasFalseSize())) return planSizeless(request, name, file);

  const { facts } = file;
  const sent = { ...entry, facts };
  const lineage = await resumedLineage(request, sent, removal);
  const { terms, found } = await settleGive(request, file, lineage);
  const whole = lineage ?? wholeOf(fingerprintOf(facts), facts.size, found);
  const spacing = spacingUnder(terms, whole.fileSize, extension?.spacing ?? site.markSpacing);
  const contentOf = async (source: Source): Promise<Source> => {
    const content = await contentIn(terms.form, source, found, terms.extended);
    return lineage ? tailSource(content, lineage.first) : content;
  };
  const packer = new Packer(await contentOf(file), terms.form, spacing);

  const note = extension ? undefined : foreignKey(request, path, shapeOf(terms, site.markSpacing));
  const known = note ? (await site.notes.get<{ source: string }>(note))?.source : extension?.source;
  const lost = known !== whole.source && removal?.lostRace(facts);
  if (lost) throw lost;
  const mark = chooseMark(
    request,
    known === whole.source && (has(terms, 'resume') || askedMark(request) === ALL_THERE),
    lineage?.mark ?? 0,
    (whole.size ?? 0) / packer.spacing,
  );
  let ready = extension && removal?.taking.secure();
  if (note && has(terms, 'resume') && known !== whole.source) {
    // In a directory that cannot be written to, the transfer goes ahead but cannot be resumed.
    ready = bestEffort(site.notes.put(note, { source: whole.source }));
  }
  const readiness = bestEffort(ready);
  cleanups.add(() => readiness);
  answer.state(Attribute.initialMark, mark);
  describeFile(answer, name, whole.fileSize);
  if (answer.edition.volunteersFileSize) answer.quote(Attribute.fileSize);
  answerExtension(request, { source: whole.source, size: whole.size, sha256: whole.digest });

  let acknowledged = mark === ALL_THERE ? 0 : mark;
  return {
    terms: { ...terms, initialMark: mark },
    work:
      mark === ALL_THERE
        ? undefined
        : { packer, ready, onAcknowledged: (latest) => (acknowledged = latest) },
    file: name,
    async conclude({ error, confirmed, allSent }) {
      if (confirmed && note && has(terms, 'resume')) await bestEffort(site.notes.remove(note));
      if (!removal) return;
      removal.mayReturn ||= allSent;
      if (confirmed && !error) {
        await removal.remove(sent);
        if (mode === 'destructive-read') await bestEffort(forgetLineage(site, path));
        return;
      }
      // A link's file is not the caller's to cut, and a copy that failed its check is not to be trusted.
      const mayCut = mode === 'destructive-read' && !entry.link && error?.code !== 'VERIFY_FAILED';
      if (!mayCut || acknowledged <= (lineage?.mark ?? 0)) return;
      // Opened again, since a read of the transfer's own source may still be under way.
      const again = await FileSource.open(site.host.disk, path);
      cleanups.add(() => again.close());
      if (!isUnchanged(facts, again.facts)) return;
      const content = await contentOf(again);
      const first = await new Packer(content, terms.form, spacing).locate(acknowledged);
      const keeper = extension?.keeps ? removal.taker.id : undefined;
      removal.mayReturn ||= keeper !== undefined;
      const rest = { ...whole, mark: acknowledged, first, keeper };
      await keepRemainder(site, removal.taking, sent, content, rest);
    },
  };
}

/** The earlier part of this file's story, if P is going on with a destructive read of it. */
async function resumedLineage(
  request: Request,
  { path, facts }: Entry,
  removal: Removal | undefined,
): Promise<Lineage | undefined> {
  const { site, mode, extension, answer } = request;
  const lineage = await bestEffort(lineageOf(site, path, facts));
  if (!lineage) return undefined;
  const { keeper, source, mark } = lineage;
  const asked = mode === 'destructive-read' ? askedMark(request) : undefined;
  const goesOn = asked && (!extension || extension.source === source);
  const isKeeper = goesOn && keeper === removal?.taker.id;
  if (keeper && !isKeeper && removal?.taking.wasClaimedBy(keeper) && !removal.taker.hasFile) {
    throw new NiftpError(
      'UNAVAILABLE',
      'only the end of the file is left, from a destructive read that is not finished; run that again, or fetch the end with a plain get',
    );
  }
  if (!goesOn) {
    answer.quote(Attribute.monitorMessage, 'this is only what a destructive read left of the file');
    return undefined;
  }
  if (asked >= mark) return lineage;
  throw answer.refusal(Attribute.initialMark, mark);
}

function chooseMark(
  request: Request,
  isSameFile: boolean,
  firstMark: number,
  marksInFile: number,
): number {
  const asked = askedMark(request);
  if (asked === undefined) return 0;
  if (isSameFile && (asked === ALL_THERE || asked <= marksInFile)) return asked;
  if (firstMark > 0) throw request.answer.refusal(Attribute.initialMark, firstMark);
  return request.extension ? 0 : startAfresh(request);
}
