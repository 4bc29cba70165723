/** Files that are read and stored in one piece, with the same care as any other. */
import { dirname } from 'node:path';
import { bestEffort, toNiftpError, type NiftpError } from '../common/errors.js';
import { turnsOfEach } from '../common/turns.js';
import { changeFile, stagingMode } from './commit/change-file.js';
import type { Destination } from './commit/change.js';
import { using, type FileFacts, type Host } from './host.js';
import { Holding } from './ownership.js';
import { TEMPORARY } from './paths.js';
import { openSettled } from './reading.js';

/** Each file takes one, and each directory two for its locks. More would only wait for threads. */
const descriptors = turnsOfEach(320);

export interface SmallFile {
  destination: Destination;
  bytes: Buffer;
}

/** Undefined for a file that is larger than `most`, or whose size says nothing. */
export async function readSmall(
  host: Host,
  path: string,
  most: number,
): Promise<{ facts: FileFacts; bytes: Buffer } | undefined> {
  const file = await openSettled(host, path);
  try {
    if (file.size > most || (await file.hasFalseSize())) return undefined;
    return { facts: file.facts, bytes: await file.whole() };
  } finally {
    await file.close();
  }
}

interface StoreHooks {
  /** Runs once the files are whole on the disk under their temporary names, before any is committed. */
  onStaged?: ((files: { destination: Destination; staged: string }[]) => Promise<void>) | undefined;
  assertWanted?: (() => void) | undefined;
}

/**
 * Tries them all, and gives the error of each that has failed, in its place. They are committed
 * together, so that those in one directory share its lock file and its flush.
 */
export function storeSmall(
  host: Host,
  files: SmallFile[],
  { onStaged, assertWanted }: StoreHooks = {},
): Promise<(NiftpError | undefined)[]> {
  const errorOf = async (one: Staged | NiftpError): Promise<NiftpError | undefined> =>
    'holding' in one ? install(host, one, assertWanted).then(() => undefined, toNiftpError) : one;
  const store = async (): Promise<(NiftpError | undefined)[]> => {
    const staged = await Promise.all(files.map((file) => stage(host, file).catch(toNiftpError)));
    await onStaged?.(
      staged.flatMap((one) =>
        'holding' in one ? { destination: one.destination, staged: one.holding.path } : [],
      ),
    );
    return Promise.all(staged.map(errorOf));
  };
  const directories = new Set(files.map(({ destination }) => dirname(destination.path)));
  return descriptors(host).take(store, files.length + 2 * directories.size);
}

interface Staged {
  destination: Destination;
  holding: Holding;
}

async function stage(host: Host, { destination, bytes }: SmallFile): Promise<Staged> {
  const { disk } = host;
  const { time } = destination.stamp ?? {};
  const holding = await Holding.take(host, dirname(destination.path), TEMPORARY);
  try {
    const mode = await stagingMode(disk, destination);
    await using(disk.open(holding.path, 'create', mode), async (file) => {
      await file.write(bytes, 0);
      if (time !== undefined) await disk.stamp(holding.path, { time });
      await file.flush();
    });
    return { destination, holding };
  } catch (error) {
    await bestEffort(disk.remove(holding.path));
    await holding.release();
    throw error;
  }
}

async function install(
  host: Host,
  { destination, holding }: Staged,
  assertWanted: (() => void) | undefined,
): Promise<void> {
  try {
    await changeFile(host, { ...destination, staged: holding.path, assertWanted });
  } catch (error) {
    await bestEffort(host.disk.remove(holding.path));
    throw error;
  } finally {
    await holding.release();
  }
}
