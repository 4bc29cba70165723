/** Giving a new file a name that must be free. Both functions need that name's lock. */
import { dirname } from 'node:path';
import { bestEffort, NiftpError, succeeds, unless } from '../common/errors.js';
import { doorFiles } from './door-files.js';
import type { Disk, Host } from './host.js';

export async function make({ disk }: Host, staged: string, path: string): Promise<void> {
  const { making } = doorFiles(path);
  // A link leaves its source in place, so this step is what tells a retry that the file was made.
  await disk.rename(staged, making);
  try {
    await takeName(disk, making, path);
  } catch (error) {
    await bestEffort(disk.rename(making, staged));
    throw error;
  }
}

/** If another program has taken the name since, that counts as having replaced our file. */
export async function finishMake({ disk }: Host, path: string): Promise<void> {
  const { making } = doorFiles(path);
  await unless(takeName(disk, making, path), 'EEXIST', 'FILE_EXISTS');
  await disk.remove(making);
  await disk.flushDirectory(dirname(path));
}

/** A link fails if another program has just made the file, where a rename would overwrite it. */
export async function takeName(disk: Disk, from: string, path: string): Promise<void> {
  if (await succeeds(disk.link(from, path), 'EPERM', 'ENOTSUP', 'ENOSYS'))
    return void (await bestEffort(disk.remove(from)));
  if (await disk.facts(path)) throw new NiftpError('FILE_EXISTS', 'the file already exists');
  await disk.rename(from, path);
}
