/** Captures: a line of JSON for each run of bytes, `{"from": "P", "hex": "..."}`, or for an event. */
import type { Side } from '../attributes/extension.js';
import { asBuffer } from '../common/bytes.js';
import { NiftpError } from '../common/errors.js';
import { decodeText } from '../content/text-reader.js';

export interface CaptureEntry {
  /** A raw capture does not say. */
  from: Side | undefined;
  bytes: Uint8Array | 'call' | 'reset';
}

export function captureLine(from: Side, bytes: CaptureEntry['bytes']): string {
  const entry =
    typeof bytes === 'string'
      ? { from, hex: '', event: bytes }
      : { from, hex: asBuffer(bytes).toString('hex') };
  return `${JSON.stringify(entry)}\n`;
}

/** Reads lines of JSON, however they were saved; anything else is the raw bytes of one direction. */
export function readCapture(file: Buffer): CaptureEntry[] {
  const start = file.toString('latin1', 0, 64).replace(/[\0\s\xef\xbb\xbf\xfe\xff]/g, '');
  if (!start.startsWith('{"')) return [{ from: undefined, bytes: file }];
  return decodeText(file)
    .split('\n')
    .flatMap((line, index) => (line.trim() === '' ? [] : [readEntry(line, index + 1)]));
}

function readEntry(line: string, number: number): CaptureEntry {
  const bad = (problem: string): NiftpError =>
    new NiftpError('BAD_CONTENT', `line ${number} ${problem}`, { state: undefined });
  let entry: { from?: unknown; hex?: unknown; event?: unknown } | null;
  try {
    entry = JSON.parse(line.trim()) as typeof entry;
  } catch {
    throw bad('is not a whole JSON object');
  }
  const { from, hex, event } = entry ?? {};
  if (from !== 'P' && from !== 'Q') throw bad('needs "from": "P" or "Q"');
  if (event === 'call' || event === 'reset') return { from, bytes: event };
  const digits = typeof hex === 'string' ? hex.replace(/\s/g, '') : '?';
  if (digits.length % 2 !== 0 || /[^\da-f]/i.test(digits))
    throw bad('needs "hex" with pairs of hexadecimal digits');
  return { from, bytes: Buffer.from(digits, 'hex') };
}
