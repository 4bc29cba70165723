import { basename } from 'node:path';
import { shortHash } from '../common/bytes.js';
import { lengthOfName } from '../common/names.js';

/** The files that stand beside a name while it is being changed. */
interface DoorFiles {
  lock: string;
  /** The content of a new file, which is now bound to get the name. */
  making: string;
  /** The content of an append, which is now bound to be added. */
  adding: string;
  /** Where in the file that content goes. */
  intent: string;
  draft: string;
}

const LONGEST_STEM = 200;

/**
 * They hold the name itself and no path. So the file system decides which spellings are one name,
 * and it does not matter where a container has mounted the directory.
 */
export function doorFiles(path: string): DoorFiles {
  const name = basename(path);
  const stem = lengthOfName(name) > LONGEST_STEM ? `long.${shortHash(name)}` : `door.${name}`;
  const start = `${path.slice(0, path.lastIndexOf(name))}.niftp-${stem}`;
  return {
    lock: `${start}.lock`,
    making: `${start}.making`,
    adding: `${start}.adding`,
    intent: `${start}.intent`,
    draft: `${start}.draft`,
  };
}

export function nameBehindDoor(doorFile: string): string | undefined {
  return /^\.niftp-door\.(.+)\.(lock|making|adding)$/s.exec(doorFile)?.[1];
}
