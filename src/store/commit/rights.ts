/**
 * Which changes are allowed. The system lets whoever may write to a directory remove any file in it.
 * niftp is stricter: a file that may not be written to is not replaced, moved or removed either.
 */
import { NiftpError } from '../../common/errors.js';
import { assertRegular } from '../facts.js';
import type { Disk, FileFacts } from '../host.js';
import { identitiesBehind } from '../paths.js';
import type { Change, Destination } from './change.js';

/** `now` describes what has the name at the moment. */
export async function assertAllowed(
  disk: Disk,
  change: Change | Destination,
  now: FileFacts | undefined,
): Promise<void> {
  const { path } = change;
  switch (change.how) {
    case 'make':
    case 'replace':
    case 'append':
      if (!now) return;
      assertRegular(now);
      if (change.how === 'make') throw new NiftpError('FILE_EXISTS', 'the file already exists');
      return assertWritable(disk, path);
    case 'make directory':
      return assertFree(now);
    case 'link':
      return now && assertRemovable(disk, path, now);
    case 'remove':
      return assertRemovable(disk, path, now);
    case 'remove directory':
      assertThere(now);
      if (now.kind !== 'directory') throw new NiftpError('WRONG_TYPE', 'it is not a directory');
      return;
    case 'move':
      return assertMovable(disk, change, now);
  }
}

export function assertThere(now: FileFacts | undefined): asserts now is FileFacts {
  if (!now) throw new NiftpError('NOT_FOUND', 'there is no such file or directory');
}

function assertFree(now: FileFacts | undefined): void {
  if (now) throw new NiftpError('FILE_EXISTS', 'the name is taken', { isAdvised: true });
}

async function assertWritable(disk: Disk, path: string): Promise<void> {
  if (await disk.mayWrite(path)) return;
  throw new NiftpError(
    'ACCESS_DENIED',
    'permission is denied to write to that file; change its permissions, or choose another name',
  );
}

export async function assertRemovable(
  disk: Disk,
  path: string,
  now: FileFacts | undefined,
): Promise<void> {
  assertThere(now);
  if (now.kind === 'link') return;
  assertRegular(now);
  await assertWritable(disk, path);
}

async function assertMovable(
  disk: Disk,
  { path: from, to, meansLink }: Extract<Change, { how: 'move' }>,
  now: FileFacts | undefined,
): Promise<void> {
  const old = await disk.facts(to);
  assertThere(now);
  if (now.kind === 'directory') return assertFree(old);
  await assertRemovable(disk, from, now);
  if (!old) return;
  if (old.identity === now.identity) throw new NiftpError('BAD_NAME', 'the two names are one file');
  if (now.kind === 'link' && !meansLink && (await identitiesBehind(disk, from)).has(old.identity))
    throw new NiftpError('BAD_NAME', 'it is a link to that very file, which would be lost', {
      wayOut: 'to be rid of the link, remove it',
    });
  await assertRemovable(disk, to, old);
}
