/** How the transfer of a file differs when the file is part of a tree. */
import type { Disk, Stamp } from '../../store/host.js';
import { assertNotLink, findListed, follow, type Place } from '../../store/paths.js';
import { keptOf, type Settings } from '../options/settings.js';

/** What is known of a file because a tree's listing showed it. */
export interface InTree {
  /**
   * How many components at the start of the file's name at the server were typed by the user. The rest
   * came from the listing. The server follows links only in the typed ones.
   */
  stepsAtServer: number;
  size: number | undefined;
  /** For a server that gives no time with the file itself. */
  stamp: Stamp;
  /** The copy keeps its write permission for now, because it has yet to be renamed, and niftp moves no read-only file. */
  staysWritable?: boolean;
}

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
