/** Captures: a line of JSON for each run of bytes, `{"from": "P", "hex": "..."}`, or for an event. */
import type { Side } from '../attributes/extension.js';
import { asBuffer, EMPTY } from '../common/bytes.js';
import { NiftpError } from '../common/errors.js';
import { chunksOf, streamSource, type Source } from '../content/source.js';
import { TextSource } from '../content/text-source.js';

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

/** Enough to tell JSON from raw bytes. */
const TELLING_LENGTH = 64;

/** Reads lines of JSON, however they were saved; anything else is the raw bytes of one direction. */
export async function* readCapture(
  stream: AsyncIterable<Uint8Array>,
): AsyncGenerator<CaptureEntry> {
  const rest = streamSource(stream);
  let head = EMPTY;
  for (let chunk; head.length < TELLING_LENGTH && (chunk = await rest.read(0)).length > 0;)
    head = Buffer.concat([head, chunk]);
  const whole: Source = {
    size: undefined,
    read: (position) => (position === 0 ? Promise.resolve(head) : rest.read(position)),
  };
  const start = head
    .toString('latin1', 0, TELLING_LENGTH)
    .replace(/[\0\s\xef\xbb\xbf\xfe\xff]/g, '');
  if (!start.startsWith('{"')) {
    for await (const bytes of chunksOf(whole)) yield { from: undefined, bytes };
    return;
  }
  let [number, unended] = [0, ''];
  for await (const chunk of chunksOf(new TextSource(whole, { lineLimit: Infinity }, undefined))) {
    const lines = asBuffer(chunk).toString('latin1').split('\n');
    lines[0] = unended + lines[0];
    unended = lines.pop() ?? '';
    for (const line of lines) {
      number++;
      const text = /[^\0-\x7f]/.test(line) ? Buffer.from(line, 'latin1').toString() : line;
      if (text.trim() !== '') yield readEntry(text, number);
    }
  }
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
