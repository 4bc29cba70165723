/** Q sends a file, a job or a listing. */
import { Facility } from '../../attributes/edition.js';
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { spacingUnder } from '../../attributes/terms.js';
import { EMPTY } from '../../common/bytes.js';
import { NiftpError, systemCode } from '../../common/errors.js';
import { formatBytes } from '../../common/format.js';
import { Packer } from '../../content/packer.js';
import { memorySource, ReplaySource, streamSource, type Source } from '../../content/source.js';
import { contentIn } from '../../content/survey.js';
import type { Entry } from '../../store/filestore.js';
import type { FileSource } from '../../store/file-source.js';
import { openSettled } from '../../store/reading.js';
import type { Partner } from '../partners/partner.js';
import { askedMark, nameOf, type Plan, type Request } from '../request.js';
import { planFile } from './file.js';
import { Removal } from './removal.js';
import type { Selection } from './selection.js';
import { settleGive } from './terms.js';

const LARGEST_SIZELESS = 16 * 1024 * 1024;
const LISTING_PIECE = 32 * 1024;

/** Sends the first of the selection that the caller can have. */
export async function planGive(
  request: Request,
  partner: Partner,
  selection: Selection,
): Promise<Plan> {
  const { site, mode, cleanups } = request;
  if (await partner.repeatsFinishedRemoval?.()) return planNothing(request, partner);
  const { entry, removal } =
    mode === 'read'
      ? { entry: await firstOf(selection) }
      : await Removal.claim(request, partner, selection);
  // A copy that is to keep the file's time must not go on once that has changed.
  const mayGrow = !removal && !request.said.stamp;
  const opening = mayGrow ? site.readers.open(entry.path) : openSettled(site.host, entry.path);
  const file = await opening.catch((error: unknown) => {
    throw (systemCode(error) === 'ENOENT' && removal?.lostRace(undefined)) || error;
  });
  cleanups.add(() => file.close());
  file.share = request.share;
  if (file.facts.identity !== entry.facts.identity)
    await selection.checkReplacement?.(entry.path, file.facts);
  return !removal && (await file.hasFalseSize())
    ? planFresh(request, partner, entry.name, memorySource(await readSizeless(file)))
    : planFile(request, partner, { ...entry, facts: file.facts }, file, removal);
}

async function firstOf(selection: Selection): Promise<Entry> {
  const first = await selection.candidates().next();
  if (first.done) throw first.value;
  return first.value;
}

/** Sends a listing of any kind. A short one has a size, like any file. A long one is made as it is sent. */
export async function planLines(
  request: Request,
  partner: Partner,
  name: string,
  lines: AsyncIterator<string>,
): Promise<Plan & { isText: boolean }> {
  async function gather(most: number): Promise<string> {
    let text = '';
    for (let line; text.length < most && !(line = await lines.next()).done;) text += line.value;
    return text;
  }
  async function* pieces(first: string): AsyncGenerator<string> {
    for (let piece = first; piece; piece = await gather(LISTING_PIECE)) yield piece;
  }
  // A digest goes ahead of the data, so then the whole listing must be made first.
  const isWhole = request.said.verify;
  const first = await gather(isWhole ? Infinity : LISTING_PIECE);
  const source =
    isWhole || first.length < LISTING_PIECE
      ? memorySource(Buffer.from(first))
      : streamSource(pieces(first));
  return planFresh(request, partner, name, source);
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
export async function planFresh(
  request: Request,
  partner: Partner,
  name: string,
  source: Source,
): Promise<Plan & { isText: boolean }> {
  const { answer } = request;
  answer.narrow(Attribute.facilities, answer.edition.facilities & ~Facility.resume);
  if (askedMark(request) !== undefined) answer.state(Attribute.initialMark, partner.startAfresh());
  const { terms, found } = await settleGive(request, partner, source, undefined);
  const content = await contentIn(terms.form, source, found, true);
  partner.reply({ size: found.size, sha256: found.digest });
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
