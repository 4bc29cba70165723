/** Several small files as the content of one transfer: for each, a line that describes it and then its bytes. */
import { NiftpError } from '../common/errors.js';
import { unescapeName } from '../common/names.js';
import { escapedName } from './tree-lines.js';

/** Both ends hold a bundle in memory. */
export const LARGEST_BUNDLE = 256 * 1024;
export const MOST_ENTRIES = 64;

export interface BundleEntry {
  /** As Filename would give it. */
  name: string;
  /** It is no file, but an operation on a directory. */
  do?: 'mkdir' | 'stamp' | undefined;
  time?: number | undefined;
  bits?: number | undefined;
  bytes: Buffer;
}

const HEADER = /^(?:(\d{1,6})|(mkdir|stamp))\t(-?\d{1,17})?\t(\d{1,4})?\t([ -~]+)$/;
const LONGEST_FIGURES = 32;

/** The most that a file adds to a bundle. */
export function roomFor(name: string, size: number): number {
  return LONGEST_FIGURES + escapedName(name).length + size;
}

export function writeBundle(entries: BundleEntry[]): Buffer {
  return Buffer.concat(
    entries.flatMap(({ name, do: operation, time, bits, bytes }) => [
      Buffer.from(`${[operation ?? bytes.length, time, bits, escapedName(name)].join('\t')}\n`),
      bytes,
    ]),
  );
}

export function readBundle(bundle: Buffer): BundleEntry[] {
  const entries: BundleEntry[] = [];
  for (let at = 0; at < bundle.length;) {
    const start = bundle.indexOf('\n', at) + 1;
    const [, size = 0, operation, time, bits, name] =
      HEADER.exec(bundle.toString('latin1', at, start - 1)) ?? [];
    at = start + Number(size);
    if (!name || at > bundle.length || entries.length === MOST_ENTRIES) throw malformed();
    entries.push({
      name: unescapeName(name),
      do: operation as BundleEntry['do'],
      time: time === undefined ? undefined : Number(time),
      bits: bits === undefined ? undefined : Number(bits) & 0o777,
      bytes: bundle.subarray(start, at),
    });
  }
  return entries;
}

/** The names of the files that P wants in a bundle. */
export function writeNames(names: string[]): string {
  return names.map((name) => escapedName(name).replaceAll(' ', '%20')).join(' ');
}

export function readNames(text: string): string[] {
  const names = text.split(' ');
  if (names.length > MOST_ENTRIES) throw malformed();
  return names.map(unescapeName);
}

function malformed(): NiftpError {
  return new NiftpError('PROTOCOL_ERROR', 'that is not a bundle of files');
}
