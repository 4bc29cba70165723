/** Files that are read and stored in one piece, with the same care as any other. */
import { dirname } from 'node:path';
import type { Share } from '../common/budget.js';
import { SMALL_BLOCK_SIZE } from '../common/bytes.js';
import { toNiftpError, type NiftpError } from '../common/errors.js';
import { chunksOf } from '../content/source.js';
import type { Destination } from './door.js';
import type { FileFacts, Host } from './host.js';
import { PartialFile } from './partial.js';
import { openSettled } from './reading.js';

/** Each holds a descriptor. Those in one directory share its flushes. */
const STORED_AT_ONCE = 16;

const share: Share = { blockSize: SMALL_BLOCK_SIZE };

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
    const chunks: Buffer[] = [];
    for await (const chunk of chunksOf(file)) chunks.push(Buffer.from(chunk));
    return { facts: file.facts, bytes: Buffer.concat(chunks) };
  } finally {
    await file.close();
  }
}

/** Tries them all, and gives the error of each that has failed, in its place. */
export async function storeSmall(
  host: Host,
  files: SmallFile[],
  assertWanted?: () => void,
): Promise<(NiftpError | undefined)[]> {
  const errorOf = (file: SmallFile): Promise<NiftpError | undefined> =>
    store(host, file, assertWanted).then(() => undefined, toNiftpError);
  const errors: (NiftpError | undefined)[] = [];
  for (let at = 0; at < files.length; at += STORED_AT_ONCE)
    errors.push(...(await Promise.all(files.slice(at, at + STORED_AT_ONCE).map(errorOf))));
  return errors;
}

async function store(
  host: Host,
  { destination, bytes }: SmallFile,
  assertWanted: (() => void) | undefined,
): Promise<void> {
  const partial = await PartialFile.unresumable(host, dirname(destination.path));
  try {
    const sink = await partial.open({ heading: { shape: '' }, mark: 0, destination, share });
    sink.write(bytes);
    await sink.commit(undefined, assertWanted);
  } finally {
    await partial.release(false);
  }
}
