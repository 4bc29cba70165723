/**
 * Whether a file may be received. The server asks this of every put, and the client of every get,
 * whether the file travels alone or in a bundle. Asking early spares a refusal after the transfer.
 * The answer may be out of date by then, so the commit asks again.
 */
import { dirname } from 'node:path';
import { isRepeatable, type WriteMode } from '../../attributes/modes.js';
import { NiftpError } from '../../common/errors.js';
import { formatBytes } from '../../common/format.js';
import type { Disk, FileFacts, Stamp } from '../host.js';
import type { Place } from '../paths.js';
import type { Destination } from './change.js';
import { assertAllowed } from './rights.js';

/** What is known of a file before it has arrived. */
export interface IncomingFile {
  mode: WriteMode;
  /** The least that the content will take, if the sender has said. */
  size?: number | undefined;
  /** The bytes that an earlier attempt has left on the disk. */
  held?: number | undefined;
  /** The largest file that the receiver allows. */
  sizeLimit?: number | undefined;
  /** Runs of zeros will take no room, so the size says nothing about the space needed. */
  isSparse?: boolean | undefined;
  stamp?: Stamp | undefined;
}

/** Throws unless the file may go to that place. Gives the change that will put it there. */
export async function admit(
  disk: Disk,
  { path, facts }: Place,
  { mode, size, held = 0, sizeLimit = Infinity, isSparse, stamp }: IncomingFile,
): Promise<Destination> {
  const how = mode === 'make' ? mode : isRepeatable(mode) ? 'replace' : 'append';
  const check = (now: FileFacts | undefined, added: number): void => {
    if (!now && (mode === 'replace' || mode === 'append'))
      throw new NiftpError(
        'NOT_FOUND',
        `there is no such file to ${mode === 'append' ? 'append to' : mode}`,
      );
    checkSize(sizeLimit, (how === 'append' ? (now?.size ?? 0) : 0) + added);
  };
  const destination: Destination = { path, how, stamp, check };
  await assertAllowed(disk, destination, facts);
  check(facts, size ?? 0);
  if (size && !isSparse) {
    // An append is received whole before it is added, so for a moment it is there twice.
    const needed = size - held + (how === 'append' && facts ? size : 0);
    checkFree(await disk.freeSpace(dirname(path)), needed);
  }
  return destination;
}

export function checkSize(sizeLimit: number, size: number): void {
  if (size > sizeLimit)
    throw new NiftpError('TOO_BIG', `a file there may be no larger than ${formatBytes(sizeLimit)}`);
}

function checkFree(free: number, needed: number): void {
  if (needed <= free) return;
  throw new NiftpError(
    'DISK_FULL',
    `the disk is too full: it has ${formatBytes(free)} free, and ${formatBytes(needed)} are needed`,
  );
}

/**
 * A view of a disk that looks up each directory's real path and free space only once. It is for the
 * entries of one bundle, which are checked one straight after another.
 */
export function cachingDirectories(disk: Disk): Disk {
  const cached = <T>(lookUp: (directory: string) => Promise<T>): typeof lookUp => {
    const known = new Map<string, Promise<T>>();
    return (directory) => {
      const answer = known.get(directory) ?? lookUp(directory);
      known.set(directory, answer);
      return answer;
    };
  };
  return {
    ...disk,
    realPath: cached((directory) => disk.realPath(directory)),
    freeSpace: cached((directory) => disk.freeSpace(directory)),
  };
}
