/** Whether there is room for a file that Q is to receive. */
import { Attribute, NO_LIMIT } from '../../attributes/table.js';
import { NiftpError } from '../../common/errors.js';
import { formatBytes } from '../../common/format.js';
import type { FileFacts } from '../../store/host.js';
import type { Room } from '../../store/partial.js';
import type { Request } from '../request.js';

/** This much of a note is free while its transfer runs, so that a file of just the limit fits. */
const USUAL_NOTE = 16 * 1024;

/** The least that the file will need, as far as P has said. */
export function declaredSize({ answer, said }: Request): number | undefined {
  const { operator, value, modify } = answer.offered(Attribute.fileSize) ?? {};
  const isDeclared = operator === 'EQ' || (operator === 'GE' && modify);
  if (said.size !== undefined && (value === NO_LIMIT || !isDeclared)) return said.size;
  if (!isDeclared) return undefined;
  // The attribute is rounded up to kilobytes.
  const least = (Number(value) - 1) * 1024 + 1 - answer.edition.sizeExcess;
  return Math.max(said.size ?? 0, least);
}

export function checkSize(fileSize: number, size: number): void {
  if (size > fileSize)
    throw new NiftpError('TOO_BIG', `a file there may be no larger than ${formatBytes(fileSize)}`);
}

export function checkFree(free: number, needed: number): void {
  if (needed <= free) return;
  throw new NiftpError(
    'DISK_FULL',
    `the disk is too full: it has ${formatBytes(free)} free, and ${formatBytes(needed)} are needed`,
  );
}

/** Refuses a file that is known not to fit, and gives the check for one that turns out not to. */
export async function checkSpace(
  request: Request,
  target: { directory: string; facts: FileFacts | undefined; sizeLimit?: number },
  key: string,
  held: number,
): Promise<Room> {
  const { site, mode } = request;
  const declared = declaredSize(request);
  const existing = mode.startsWith('append') ? (target.facts?.size ?? 0) : 0;
  let [dataSize, noteSize] = [0, 0];
  const admit = (size: number): void => {
    checkSize(target.sizeLimit ?? site.limits.fileSize, existing + size);
    site.space.reserve(key, (dataSize = Math.max(dataSize, size)) + noteSize);
  };
  const admitNote = (size: number): void =>
    site.space.reserve(key, dataSize + (noteSize = Math.max(0, size - USUAL_NOTE)));
  const size = declared ?? 0;
  if (site.space.isShortOf(declared && declared - held)) await site.space.recount(site.host);
  admit(size);
  // An append is received whole before it is added, so for a moment it is there twice.
  const needed = size - held + (mode.startsWith('append') && target.facts ? size : 0);
  const free = await site.host.disk.freeSpace(target.directory);
  if (!request.said.sparse) checkFree(free, needed);
  return { admit, admitNote };
}
