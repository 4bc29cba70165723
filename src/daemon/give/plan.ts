/** Q sends a file, a job or a listing. */
import { BUNDLE, writeBundle } from '../../attributes/bundle.js';
import { Facility } from '../../attributes/edition.js';
import type { Extension } from '../../attributes/extension.js';
import { isJob } from '../../attributes/modes.js';
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { spacingUnder } from '../../attributes/terms.js';
import { EMPTY } from '../../common/bytes.js';
import { isDirectory, NiftpError, systemCode } from '../../common/errors.js';
import { formatBytes } from '../../common/format.js';
import { Packer } from '../../content/packer.js';
import { memorySource, ReplaySource, type Source } from '../../content/source.js';
import { contentIn } from '../../content/survey.js';
import type { FileSource } from '../../store/file-source.js';
import { openSettled } from '../../store/reading.js';
import { namesNoFile } from '../../transport/address.js';
import { jobLines } from '../jobs/control.js';
import type { Partner } from '../partners/partner.js';
import { askedMark, nameOf, type Plan, type Request } from '../request.js';
import { hasSelectors, recheck, selectFile } from '../selection.js';
import { gatherMembers } from './bundle.js';
import { planFile } from './file.js';
import { listing, sourceOfLines, treeListing } from './listing.js';
import { Removal } from './removal.js';
import { settleGive } from './terms.js';

const LARGEST_SIZELESS = 16 * 1024 * 1024;

export async function planGive(request: Request, partner: Partner): Promise<Plan> {
  const { answer, mode } = request;
  if (await partner.repeatsFinishedRemoval?.()) return planNothing(request, partner);
  const name = answer.given(Attribute.filename);
  if (request.said.ask && mode === 'read') return planAsked(request, partner, name ?? '');
  if (isJob(mode) || hasSelectors(answer) || !namesNoFile(name))
    return planChosen(request, partner);
  if (!name) throw new NiftpError('NOT_FOUND', 'no file was named');
  if (mode !== 'read') throw isDirectory();
  const { long = false, utf8 = false, verify = false } = request.said;
  const lines = listing(request.filestore.list(name), { long, utf8 });
  const plan = await planFresh(request, partner, name, await sourceOfLines(lines, verify));
  if (plan.isText || !answer.edition.hasListings) return plan;
  throw new NiftpError('WRONG_TYPE', 'it is a directory, which can only be listed as text');
}

async function planAsked(request: Request, partner: Partner, name: string): Promise<Plan> {
  const { ask } = request.said;
  if (ask === BUNDLE) return planBundle(request, partner);
  if (ask !== 'directories' && ask !== 'jobs')
    throw new NiftpError('UNACCEPTABLE_TERMS', 'that is not known here');
  const lines =
    ask === 'directories' ? treeListing(request, name) : jobLines(request, name.replace(/\/$/, ''));
  return planFresh(request, partner, name, await sourceOfLines(lines, false), { ask });
}

async function planBundle(request: Request, partner: Partner): Promise<Plan> {
  const files = await gatherMembers(request);
  const source = memorySource(writeBundle(files));
  const plan = await planFresh(request, partner, '', source, { ask: BUNDLE });
  return {
    ...plan,
    itemise: (error) =>
      files.map(({ name, bytes }) => ({ file: name, bytes: bytes.length, error })),
  };
}

async function planChosen(request: Request, partner: Partner): Promise<Plan> {
  const { site, mode, cleanups } = request;
  const { entry, removal } =
    mode === 'read' ? { entry: await selectFile(request) } : await Removal.claim(request, partner);
  // A copy that is to keep the file's time must not go on once that has changed.
  const mayGrow = !removal && !request.said.stamp;
  const opening = mayGrow ? site.readers.open(entry.path) : openSettled(site.host, entry.path);
  const file = await opening.catch((error: unknown) => {
    throw (systemCode(error) === 'ENOENT' && removal?.lostRace(undefined)) || error;
  });
  cleanups.add(() => file.close());
  file.share = request.share;
  if (!isJob(mode) && file.facts.identity !== entry.facts.identity)
    await recheck(request, entry.path, file.facts);
  return !removal && (await file.hasFalseSize())
    ? planFresh(request, partner, entry.name, memorySource(await readSizeless(file)))
    : planFile(request, partner, { ...entry, facts: file.facts }, file, removal);
}

/** For a file such as those in /proc, whose length shows only when it has been read. */
async function readSizeless(file: FileSource): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of file.chunksToEnd()) {
    chunks.push(chunk);
    if ((length += chunk.length) <= LARGEST_SIZELESS) continue;
    const most = formatBytes(LARGEST_SIZELESS);
    throw new NiftpError('TOO_BIG', `a file that has no true size may hold at most ${most}`);
  }
  return Buffer.concat(chunks);
}

/** For content that is made anew each time, so that there is nothing to resume. */
async function planFresh(
  request: Request,
  partner: Partner,
  name: string,
  source: Source,
  words: Extension = {},
): Promise<Plan & { isText: boolean }> {
  const { answer } = request;
  answer.narrow(Attribute.facilities, answer.edition.facilities & ~Facility.resume);
  if (askedMark(request) !== undefined) answer.state(Attribute.initialMark, partner.startAfresh());
  const { terms, found } = await settleGive(request, partner, source, undefined);
  const content = await contentIn(terms.form, source, found, true);
  partner.reply({ ...words, size: found.size, sha256: found.digest });
  const replayable = source.size === undefined ? new ReplaySource(content) : content;
  const packer = new Packer(replayable, terms.form, spacingUnder(terms, source.size));
  return { terms, work: { packer }, file: name, isText: found.text !== undefined };
}

/** For a caller who has the file, and lacks only Q's word that the transfer is over. */
async function planNothing(request: Request, partner: Partner): Promise<Plan> {
  request.answer.state(Attribute.initialMark, ALL_THERE);
  const { terms } = await settleGive(request, partner, memorySource(EMPTY), undefined);
  return { terms, work: undefined, file: nameOf(request.answer) ?? '' };
}
