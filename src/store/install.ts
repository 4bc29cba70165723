/** The last step of receiving: a flushed file takes its name, all at once. */
import { dirname } from 'node:path';
import { bestEffort, NiftpError, succeeds } from '../common/errors.js';
import { BlockWriter } from './block-writer.js';
import { assertRegular, isUnchanged } from './facts.js';
import { FileSource } from './file-source.js';
import { using, type Disk, type FileFacts, type Host } from './host.js';
import { exclusively } from './lock.js';

export interface Destination {
  path: string;
  /** `append` makes the file if there is none. */
  how: 'make' | 'replace' | 'append';
  /** Throws if an append may not make the file this large. Others may have added to it meanwhile. */
  checkSize?: (size: number) => void;
}

/** `announce` is told which file is about to move, and must make that knowledge durable. */
export async function install(
  host: Host,
  staged: string,
  destination: Destination,
  announce: (moving: string) => Promise<void>,
): Promise<void> {
  const { disk } = host;
  const { path, how } = destination;
  if (how === 'append') {
    await exclusively(host, path, () => append(disk, staged, destination, announce));
  } else {
    await announce(staged);
    await (how === 'make' ? make(disk, staged, path) : disk.rename(staged, path));
  }
  await disk.flushDirectory(dirname(path));
}

/** A link fails if the name was taken meanwhile, where a rename would overwrite. */
async function make(disk: Disk, staged: string, path: string): Promise<void> {
  if (await succeeds(disk.link(staged, path), 'EPERM', 'ENOTSUP', 'ENOSYS'))
    return void (await bestEffort(disk.remove(staged)));
  if (await disk.facts(path)) throw new NiftpError('FILE_EXISTS', 'the file already exists');
  await disk.rename(staged, path);
}

export function joinedName(staged: string): string {
  return `${staged}-joined`;
}

/** Old and new are joined in a copy, since a crash in a real append would leave half of it. */
async function append(
  disk: Disk,
  staged: string,
  { path, checkSize }: Destination,
  announce: (moving: string) => Promise<void>,
): Promise<void> {
  const joined = joinedName(staged);
  const old = await disk.facts(path);
  if (old) {
    assertRegular(old);
    checkSize?.(old.size + ((await disk.facts(staged))?.size ?? 0));
    await concatenate(disk, [path, staged], joined, old);
    // If a crash lost this name, the copy would seem to have moved into place.
    await disk.flushDirectory(dirname(joined));
  }
  await announce(old ? joined : staged);
  const now = await disk.facts(path);
  if (old && now ? !isUnchanged(old, now) : old !== now) {
    throw new NiftpError('UNAVAILABLE', 'something else changed the file during the append');
  }
  await disk.rename(old ? joined : staged, path);
}

function concatenate(disk: Disk, parts: string[], path: string, like: FileFacts): Promise<void> {
  return using(disk.open(path, 'create', 0o600), async (file) => {
    const writer = new BlockWriter(file, 0);
    for (const part of parts) {
      const source = await FileSource.open(disk, part);
      await writer.copy(source).finally(() => source.close());
    }
    await file.inherit(like);
    await file.flush();
  });
}
