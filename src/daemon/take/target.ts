/** Where received content is to go, and whether it may. */
import { join } from 'node:path';
import type { WriteMode } from '../../attributes/modes.js';
import { Attribute, NO_LIMIT } from '../../attributes/table.js';
import { admit, checkSize, type IncomingFile } from '../../store/commit/admit.js';
import { withHooks, type ChangeHooks, type Destination } from '../../store/commit/change.js';
import type { Room } from '../../store/partial.js';
import type { Place } from '../../store/paths.js';
import type { Request } from '../request.js';
import type { Site } from '../site.js';

/** A service's answer to "where does this go?" */
export interface Target {
  directory: string;
  /** Present if the caller chose the name. A job or a message gets a new one in the directory. */
  place?: Place;
  mode: WriteMode;
  sizeLimit: number;
  /** The service knows that an earlier attempt has stored it. */
  isStored?: boolean | undefined;
  /** `earlier` is the name that an earlier attempt at the same transfer was given. */
  nameFor(earlier: string | undefined): string;
  /** Throws if the SFT's selectors rule out the file that is there. */
  assertSelected?(): void;
  hooksFor(name: string): ChangeHooks;
  /** Completes the work for one that an earlier attempt stored. */
  finish?(name: string): Promise<void>;
}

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

interface Arrival extends Pick<IncomingFile, 'size' | 'held' | 'isSparse' | 'stamp'> {
  name: string;
  /** Names the file in the daemon's count of the space that unfinished files hold. */
  spaceKey: string;
}

/**
 * Applies `admit`, and the daemon's own limit on unfinished files. The sender may send more than it
 * declared, so this also gives the checks to make as the data comes.
 */
export async function admitTo(
  { host, space }: Site,
  target: Target,
  { name, spaceKey, ...file }: Arrival,
  disk = host.disk,
): Promise<{ destination: Destination; room: Room }> {
  const { mode, sizeLimit, directory } = target;
  const { size, held = 0 } = file;
  const place = target.place ?? { path: join(directory, name), facts: undefined };
  const destination = await admit(disk, place, { ...file, mode, sizeLimit });
  target.assertSelected?.();
  const existing = destination.how === 'append' ? (place.facts?.size ?? 0) : 0;
  let [dataSize, noteSize] = [0, 0];
  const room: Room = {
    admit(grownTo) {
      checkSize(sizeLimit, existing + grownTo);
      space.reserve(spaceKey, (dataSize = Math.max(dataSize, grownTo)) + noteSize);
    },
    admitNote: (grownTo) =>
      space.reserve(spaceKey, dataSize + (noteSize = Math.max(0, grownTo - USUAL_NOTE))),
  };
  if (space.isShortOf(size && size - held)) await space.recount(host);
  room.admit(size ?? 0);
  return { destination: withHooks(destination, target.hooksFor(name)), room };
}
