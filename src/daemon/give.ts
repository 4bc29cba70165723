/** Q sends a file, a job or a listing. */
import { dirname } from 'node:path';
import { Facility } from '../attributes/edition.js';
import { isJob } from '../attributes/modes.js';
import { ALL_THERE, Attribute } from '../attributes/table.js';
import { has, shapeOf, spacingUnder } from '../attributes/terms.js';
import { bestEffort, IS_DIRECTORY, NiftpError } from '../common/errors.js';
import { Packer } from '../content/packer.js';
import { memorySource, tailSource, type Source } from '../content/source.js';
import { contentIn } from '../content/survey.js';
import { fingerprintOf, isUnchanged } from '../store/facts.js';
import { FileSource } from '../store/file-source.js';
import type { Entry } from '../store/filestore.js';
import type { FileFacts } from '../store/host.js';
import { DEFAULT_DEVICE, isCalled, type Queue } from '../store/spool.js';
import { namesNoFile } from '../transport/address.js';
import { settleGive } from './give-terms.js';
import { listing } from './listing.js';
import { forgetLineage, keepRemainder, lineageOf, wholeOf, type Lineage } from './remainder.js';
import {
  answerExtension,
  askedMark,
  deviceOf,
  foreignKey,
  nameOf,
  startAfresh,
  type Plan,
  type Request,
} from './request.js';
import { describeFile, hasSelectors, isSelected, selectFile } from './selection.js';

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
  const source = memorySource(listing(await filestore.list(name), style));
  // A listing is made anew each time, so there is nothing to resume.
  answer.narrow(Attribute.facilities, answer.edition.facilities & ~Facility.resume);
  if (askedMark(request) !== undefined) answer.state(Attribute.initialMark, startAfresh(request));
  const { terms, found } = await settleGive(request, source, undefined);
  if (!found.text && answer.edition.hasListings) {
    throw new NiftpError('WRONG_TYPE', 'it is a directory, which can only be listed as text');
  }
  const content = await contentIn(terms.form, source, found, true);
  answerExtension(request, { size: found.size, sha256: found.digest });
  const packer = new Packer(content, terms.form, spacingUnder(terms, source.size));
  return { terms, work: { packer }, file: name, conclude: () => Promise.resolve() };
}

async function planFile(request: Request): Promise<Plan> {
  const { site, answer, extension, mode, cleanups } = request;
  const { name, path } = isJob(mode) ? await selectJob(request) : await selectFile(request);
  if (mode !== 'read') await holdForRemoval(request, path);
  const file = await FileSource.open(site.host.disk, path);
  cleanups.add(() => file.close());

  const { facts } = file;
  const lineage = await resumedLineage(request, path, facts);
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
  const mark = chooseMark(
    request,
    known === whole.source && (has(terms, 'resume') || askedMark(request) === ALL_THERE),
    lineage?.mark ?? 0,
    (whole.size ?? 0) / packer.spacing,
  );
  let ready: Promise<void> | undefined;
  if (note && has(terms, 'resume') && known !== whole.source) {
    // In a directory that cannot be written to, the transfer goes ahead but cannot be resumed.
    ready = bestEffort(site.notes.put(note, { source: whole.source }));
    cleanups.add(() => ready);
  }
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
    async conclude({ error, confirmed }) {
      if (confirmed && note && has(terms, 'resume')) await bestEffort(site.notes.remove(note));
      if (mode === 'read') return;
      if (confirmed && !error) return removeSent(request, path, facts);
      if (mode !== 'destructive-read' || acknowledged <= (lineage?.mark ?? 0)) return;
      // Opened again, since a read of the transfer's own source may still be under way.
      const again = await FileSource.open(site.host.disk, path);
      cleanups.add(() => again.close());
      if (!isUnchanged(facts, again.facts)) return;
      const content = await contentOf(again);
      const first = await new Packer(content, terms.form, spacing).locate(acknowledged);
      await keepRemainder(site, path, facts, content, { ...whole, mark: acknowledged, first });
    },
  };
}

/** Only one call at a time may take a file away, unless it is the retry of the one that has it. */
async function holdForRemoval(request: Request, path: string): Promise<void> {
  const { site, caller, cleanups, extension } = request;
  const isRetry = extension?.id !== undefined && site.activities.has(`${path} ${extension.id}`);
  if (site.activities.isBusy(path) && !isRetry && askedMark(request) === undefined) {
    throw new NiftpError('UNAVAILABLE', 'another caller is taking the file away');
  }
  cleanups.add(await site.activities.enter(path, caller));
  if (extension?.id) cleanups.add(await site.activities.enter(`${path} ${extension.id}`, caller));
}

/** The earlier part of this file's story, if P is going on with a destructive read of it. */
async function resumedLineage(
  request: Request,
  path: string,
  facts: FileFacts,
): Promise<Lineage | undefined> {
  const { site, mode, extension } = request;
  const asked = mode === 'destructive-read' ? askedMark(request) : undefined;
  const lineage = asked ? await lineageOf(site, path, facts) : undefined;
  if (!asked || !lineage || (extension && extension.source !== lineage.source)) return undefined;
  if (asked >= lineage.mark) return lineage;
  throw request.answer.refusal(Attribute.initialMark, lineage.mark);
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

/** The oldest job that fits, leaving those that other calls are collecting. */
async function selectJob(request: Request): Promise<Entry> {
  const { site, identity, answer, mode, extension } = request;
  const queue: Queue =
    mode === 'give-job-input' ? { kind: 'input' } : { kind: 'output', device: deviceOf(request) };
  const wanted = nameOf(answer);
  // Asked first, so that a job which ends meanwhile is seen in one place or the other.
  const isHandlersQueue = queue.kind === 'output' && queue.device === DEFAULT_DEVICE;
  const unfinished = isHandlersQueue ? await site.unfinishedJobs?.(identity.user) : [];
  const jobs = (await site.spool.waiting(identity.user, queue)).filter(
    ({ name, facts }) =>
      (!wanted || isCalled(name, wanted)) && isSelected(answer, name, facts.size),
  );
  const job =
    jobs.find(({ path }) => site.activities.has(`${path} ${extension?.id ?? ''}`)) ??
    jobs.find(({ path }) => !site.activities.has(path)) ??
    jobs[0];
  if (job) return job;
  if (unfinished?.some((name) => !wanted || isCalled(name, wanted)))
    throw new NiftpError('UNAVAILABLE', 'the job has not finished yet');
  const what = mode === 'give-job-input' ? 'job' : 'output';
  throw new NiftpError('NOT_FOUND', `no ${what}${wanted ? ' of that name' : ''} is waiting`);
}

async function removeSent({ site, mode }: Request, path: string, sent: FileFacts): Promise<void> {
  const { disk } = site.host;
  const now = await disk.facts(path);
  if (now && !isUnchanged(sent, now)) {
    throw new NiftpError(
      'SOURCE_CHANGED',
      'the file changed after it was sent, so it was not removed',
      { retryable: false },
    );
  }
  await disk.remove(path);
  await disk.flushDirectory(dirname(path));
  if (mode === 'destructive-read') await forgetLineage(site, path);
}
