/** Q receives a file. */
import { dirname, join } from 'node:path';
import { Facility } from '../attributes/edition.js';
import { isJob, isRepeatable } from '../attributes/modes.js';
import { ALL_THERE, Attribute, NO_LIMIT } from '../attributes/table.js';
import { has, outgrowsMarks, shapeOf, type Terms } from '../attributes/terms.js';
import { shortHash } from '../common/bytes.js';
import { bestEffort, NiftpError } from '../common/errors.js';
import { formatBytes } from '../common/format.js';
import type { Sink } from '../session/interfaces.js';
import { assertRegular } from '../store/file-source.js';
import type { FileFacts } from '../store/host.js';
import type { Destination } from '../store/install.js';
import { PartialFile } from '../store/partial.js';
import type { Queue } from '../store/spool.js';
import { Status } from '../wire/level1.js';
import {
  agreedTerms,
  answerExtension,
  askedMark,
  deviceOf,
  foreignKey,
  forgoMarks,
  nameOf,
  startAfresh,
  type Plan,
  type Request,
} from './request.js';
import { describeFile, isSelected, noMatch } from './selection.js';
import type { Limits } from './site.js';

/** Where a take goes. A job has only a directory until it is given a name. */
interface Target {
  directory: string;
  path: string | undefined;
  facts: FileFacts | undefined;
}

export async function planTake(request: Request): Promise<Plan> {
  const { answer, extension, mode, site } = request;
  const { edition } = answer;
  const given = nameOf(answer);
  const target = await findTarget(request, given);
  // Only a stream has no size, and nobody knows how long its lines are.
  const longLines = extension !== undefined && extension.size === undefined;
  edition.settleCodes(answer, { sending: false, utf8: false });
  edition.settleLayout(answer, { sending: false, utf8: false, longLines });
  const overflowKey = `overflow-${shortHash(request.identity.user, target.directory, given)}`;
  const overflowedBefore = edition.markSpacing && !extension && (await site.notes.get(overflowKey));
  if (overflowedBefore || outgrowsMarks(edition, extension?.size)) forgoMarks(answer);

  const terms = agreedTerms(request);
  const shape = shapeOf(terms, extension?.spacing);
  const { partial, key } = await claimPartial(request, terms, target, [given, shape]);
  let keep = true;
  request.cleanups.add(async () => {
    const isKept = await partial.release(keep);
    const left = isKept && partial.installedSize === undefined;
    site.space.set(key, left ? Math.max(partial.held, request.meter.furthest) : 0);
  });

  // A receipt for a replacement proves nothing once the file has been changed or removed.
  const isDelivered =
    partial.installedSize !== undefined &&
    (!isRepeatable(mode) || (await partial.isStillAt(target.path ?? '')));
  // A 1980 P that misses STOPACK comes back with FFFF, and after a refusal would send it all again.
  const receiptKey =
    edition.year === 1980 && !extension && has(terms, 'resume') && !isRepeatable(mode)
      ? `receipt-${key}`
      : undefined;
  const asked = askedMark(request);
  if (receiptKey && asked === undefined) await bestEffort(site.notes.remove(receiptKey));
  const { mark, isDone } =
    receiptKey && asked === ALL_THERE && (await site.notes.get(receiptKey))
      ? { mark: ALL_THERE, isDone: true }
      : chooseMark(
          request,
          partial,
          isDelivered,
          has(terms, 'resume') && partial.heading?.shape === shape,
        );
  const earlierName = mark > 0 || isDone ? partial.heading?.name : undefined;
  const file = isJob(mode) ? (earlierName ?? site.spool.newName(given)) : (given ?? '');
  let sink = isDone && mark !== ALL_THERE ? discardingSink(mark) : undefined;
  if (!isDone) {
    const destination = destinationOf(request, target, file);
    const admit = await checkSpace(request, target, key, mark > 0 ? partial.held : 0);
    const heading = { source: extension?.source, shape, name: file };
    request.meter.furthest = mark > 0 ? partial.held : 0;
    sink = await partial.open({ heading, mark, destination, admit });
  }
  answer.state(Attribute.initialMark, mark);
  describeFile(answer, file, declaredSize(request) ?? target.facts?.size ?? 0);
  if (answer.offered(Attribute.fileSize)?.modify)
    answer.settle(Attribute.fileSize, [answer.values.number(Attribute.fileSize)], () => true);
  if (isJob(mode)) answer.quote(Attribute.monitorMessage, `the job is named ${file}`);
  if (isJob(mode) && (extension || !given) && edition.year === 1977)
    answer.quote(Attribute.filename);
  answerExtension(request, {});

  return {
    terms,
    work: sink && { sink, ...(!isDone && { size: extension?.size, sha256: extension?.sha256 }) },
    file,
    async conclude({ error, confirmed, peerStatus }) {
      // A receipt stays until P has shown that it knows; a partial, while a retry could use it.
      keep = error ? error.retryable || error.code === 'STOPPED_EARLY' || isDone : !confirmed;
      if (receiptKey && confirmed && !error) await bestEffort(site.notes.put(receiptKey, {}));
      if (isJob(mode)) site.onSpooled?.();
      // A 1980 sender's File Size wraps, so only this failure shows that its marks have run out.
      const ranOut = outgrowsMarks(edition, request.meter.position + 4096);
      if (ranOut && peerStatus === Status.senderFoundProtocolError) {
        keep = false;
        await bestEffort(site.notes.put(overflowKey, {}));
      }
      if (overflowedBefore && !error) await bestEffort(site.notes.remove(overflowKey));
    },
  };
}

async function findTarget(request: Request, name: string | undefined): Promise<Target> {
  const { mode, site, identity, filestore, answer, caller } = request;
  if (isJob(mode)) {
    let queue: Queue = { kind: 'input' };
    if (mode === 'take-job-output') {
      const device = deviceOf(request);
      queue = { kind: site.handledDevices.includes(device) ? 'print' : 'output', device };
    }
    return {
      directory: await site.spool.prepare(identity.user, queue),
      path: undefined,
      facts: undefined,
    };
  }
  if (!name || name.endsWith('/'))
    throw new NiftpError('BAD_NAME', 'a file to be written needs a name');
  const { path, facts } = await filestore.resolve(name);
  await site.gate.unlock(path, answer.given(Attribute.filePassword), caller);
  if (facts) assertRegular(facts);
  return { directory: dirname(path), path, facts };
}

async function claimPartial(
  request: Request,
  terms: Terms,
  target: Target,
  facts: unknown[],
): Promise<{ partial: PartialFile; key: string }> {
  const { site, extension, identity, mode, answer, caller } = request;
  const { host, activities } = site;
  let key: string | undefined;
  if (extension) {
    key =
      extension.id && shortHash(extension.id, identity.user, mode, target.path ?? target.directory);
  } else if (has(terms, 'resume') || askedMark(request) !== undefined) {
    key = foreignKey(
      request,
      target.path ?? target.directory,
      answer.offered(Attribute.fileSize)?.value,
      ...facts,
    );
    // A fresh transfer under the key of a running one is another upload, and must not share with it.
    if (askedMark(request) === undefined && activities.has(key)) key = undefined;
    if (!key) forgoResumption(request, terms);
  }
  if (!key) return { partial: PartialFile.unresumable(host, target.directory), key: host.random() };
  request.cleanups.add(await activities.enter(key, caller));
  const partial = await PartialFile.claim(host, target.directory, key, {
    fromLiving: true,
    expiry: site.expiry,
  });
  return { partial, key };
}

function forgoResumption({ answer }: Request, terms: Terms): void {
  const facilities = terms.facilities & ~Facility.resume;
  if (!answer.allows(Attribute.facilities, facilities)) {
    throw new NiftpError('UNAVAILABLE', 'a transfer with the same identifier is in progress');
  }
  answer.state(Attribute.facilities, facilities);
}

/** `isDone` means that an earlier attempt finished, and its data must not be stored again. */
function chooseMark(
  request: Request,
  partial: PartialFile,
  isDone: boolean,
  isOnSameTerms: boolean,
): { mark: number; isDone: boolean } {
  const { extension, answer } = request;
  if (extension) {
    if (partial.heading?.source !== extension.source) return { mark: 0, isDone: false };
    if (isDone) return { mark: ALL_THERE, isDone };
    return { mark: isOnSameTerms ? partial.lastMark : 0, isDone };
  }
  const asked = askedMark(request);
  if (asked === undefined) return { mark: 0, isDone: false };
  if (isDone) return { mark: asked, isDone };
  if (asked === 0 || !partial.heading)
    return { mark: asked === 0 && partial.heading ? 0 : startAfresh(request), isDone };
  if (asked <= partial.lastMark) return { mark: asked, isDone };
  // A 1980 P takes a lower mark only in place of FFFF; otherwise it must be 0.
  const lower = answer.edition.year === 1980 && asked !== ALL_THERE ? 0 : partial.lastMark;
  if (!answer.allows(Attribute.initialMark, lower))
    throw answer.refusal(Attribute.initialMark, lower);
  return { mark: lower, isDone };
}

function destinationOf(
  { mode, answer, site }: Request,
  { directory, path, facts }: Target,
  name: string,
): Destination {
  if (!path) return { path: join(directory, name), how: 'make' };
  if (facts && mode === 'make') throw new NiftpError('FILE_EXISTS', 'the file already exists');
  if (!facts && (mode === 'replace' || mode === 'append')) {
    throw new NiftpError(
      'NOT_FOUND',
      `there is no such file to ${mode === 'append' ? 'append to' : mode}`,
    );
  }
  // Of a file that is yet to be made, "size = N" can only be a reservation without its modify bit.
  const isReservation = !facts && answer.offered(Attribute.fileSize)?.operator === 'EQ';
  if (!isReservation && !isSelected(answer, name, facts?.size ?? 0)) throw noMatch();
  const how = mode === 'make' ? mode : isRepeatable(mode) ? 'replace' : 'append';
  return { path, how, checkSize: (size) => checkSize(site.limits, size) };
}

/** The least that the file will need, as far as P has said. */
function declaredSize({ answer, extension }: Request): number | undefined {
  const { operator, value, modify } = answer.offered(Attribute.fileSize) ?? {};
  const isDeclared = operator === 'EQ' || (operator === 'GE' && modify);
  if (extension?.size !== undefined && (value === NO_LIMIT || !isDeclared)) return extension.size;
  if (!isDeclared) return undefined;
  // The attribute is rounded up to kilobytes, and in 1980 a whole number of them is too.
  const least = (Number(value) - 1) * 1024 + (answer.edition.year === 1977 ? 1 : 0);
  return Math.max(extension?.size ?? 0, least);
}

function checkSize({ fileSize }: Limits, size: number): void {
  if (size > fileSize)
    throw new NiftpError('TOO_BIG', `a file there may be no larger than ${formatBytes(fileSize)}`);
}

/** Refuses a file that is known not to fit, and gives the check for one that turns out not to. */
async function checkSpace(
  request: Request,
  target: Target,
  key: string,
  held: number,
): Promise<(size: number) => void> {
  const { site, mode } = request;
  const existing = mode.startsWith('append') ? (target.facts?.size ?? 0) : 0;
  const admit = (size: number): void => {
    checkSize(site.limits, existing + size);
    site.space.reserve(key, size);
  };
  const size = declaredSize(request) ?? 0;
  admit(size);
  // An append is joined to a copy of the old file before that is replaced.
  const needed = size - held + (existing > 0 ? existing + size : 0);
  const free = await site.host.disk.freeSpace(target.directory);
  if (needed > free) {
    throw new NiftpError(
      'DISK_FULL',
      `the disk is too full: it has ${formatBytes(free)} free, and ${formatBytes(needed)} are needed`,
    );
  }
  return admit;
}

/** For a foreign P that sends the end of a finished transfer again. */
function discardingSink(mark: number): Sink {
  const nothing = (): undefined => undefined;
  const done = (): Promise<void> => Promise.resolve();
  const start = { mark, position: 0, state: '' };
  return {
    start,
    write: nothing,
    congestion: nothing,
    mark: nothing,
    rewind: nothing,
    secure: done,
    commit: done,
  };
}
