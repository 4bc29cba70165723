/** CRC-32 for data in bulk. */
import { crc32 } from 'node:zlib';

type Crc = (bytes: Uint8Array, before: number) => number;

/** Loading takes about 10 ms, which is won back only after some tens of megabytes. */
const WORTH_LOADING = 8 * 1024 * 1024;
/** Below this, calling the library costs more than it saves. */
const WORTH_CALLING = 1024;

let checked = 0;
let quickCrc: Crc = crc32;
let loading: Promise<void> | undefined;

/** @node-rs/crc32 gives zlib's values, nearly three times as fast. Without a binary, zlib serves. */
export function loadQuickCrc(): Promise<void> {
  return (loading ??= import('@node-rs/crc32').then(
    (library) => void (quickCrc = library.crc32),
    () => undefined,
  ));
}

export function bulkCrc(bytes: Uint8Array, before: number): number {
  // Given a buffer with no memory behind it, zlib starts again from 0.
  if (bytes.length === 0) return before;
  if (bytes.length < WORTH_CALLING) return crc32(bytes, before);
  if ((checked += bytes.length) >= WORTH_LOADING) void loadQuickCrc();
  return quickCrc(bytes, before);
}
