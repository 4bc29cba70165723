/** What `resolve` makes of a command, and `run` carries out. */
import type { Mode } from '../../attributes/modes.js';
import type { Disk, Stamp } from '../../store/host.js';
import type { Operation } from '../../store/operations.js';
import { assertNotLink, findListed, follow, type Place } from '../../store/paths.js';
import type { Output } from '../get/output.js';
import { keptOf, type Settings } from '../options/settings.js';
import type { TransferResult } from '../options/types.js';
import type { BatchEntry } from '../put/batch-note.js';
import type { PutHistory } from '../put/offer.js';

/** What is known of a file because a tree's listing showed it. */
export interface InTree {
  /**
   * How many of the first steps of its name at the server the user gave. Only those may be links. The
   * local path has none at all.
   */
  stepsAtServer: number;
  size: number | undefined;
  /** For a server that gives no time with the file itself. */
  stamp: Stamp;
  /** It is still to be renamed, and a read-only file cannot be. */
  staysWritable?: boolean;
}

export interface PutItem {
  verb: 'put';
  /** The local file. */
  path: string;
  /** Its name at the server. */
  name: string;
  mode: Mode;
  /** Undefined unless it is a regular file. */
  size: number | undefined;
  /** It is a pipe or a device, which can be read only once. */
  isStream?: boolean;
  inTree?: InTree | undefined;
  batch?: BatchEntry | undefined;
  history?: PutHistory;
}

export interface GetItem {
  verb: 'get';
  name: string;
  /** As the user gave it: a directory, a file or a stream. In a tree it is always the file. */
  output: Output;
  /** The local file, where the output is a directory or is in a tree. */
  path?: string | undefined;
  mode: Mode;
  /** Undefined unless a listing has shown it. */
  size: number | undefined;
  inTree?: InTree | undefined;
}

/** A change to a name that moves no data. */
export interface OperationItem {
  verb: 'operate';
  name: string;
  operation: Operation;
  /** For a message, as in "cannot make logs". */
  action: string;
  /** As in `InTree`. Absent for a name that the user gave. */
  stepsAtServer?: number | undefined;
}

export type Item = PutItem | GetItem | OperationItem;

/** An operation has no result but that it has been done. */
export type ResultOf<One extends Item> = One extends OperationItem ? undefined : TransferResult;

/** The part of a file's time and permissions that its copy is to have. */
export function stampForCopy(
  settings: Settings,
  stamp: Stamp | undefined,
  inTree: InTree | undefined,
): Stamp {
  const { time, bits } = keptOf(settings, stamp);
  return { time, bits: bits !== undefined && inTree?.staysWritable ? bits | 0o200 : bits };
}

/** Where a local path leads. A link that the user named is followed, and one that has appeared in a tree is refused. */
export async function findLocal(
  disk: Disk,
  path: string,
  inTree: InTree | undefined,
): Promise<Place> {
  return inTree ? assertNotLink(await findListed(disk, path)) : follow(disk, path);
}
