import { expect } from 'vitest';
import { RecordDecoder } from '../../src/index.js';
import type { DecoderFormat } from '../../src/wire/decoder.js';

/**
 * What a stream means, whatever batches it came in. Bytes are Latin-1 text: `record` finishes a
 * record, and `part` is data that a command or the end of the input cut off.
 */
export type Item =
  { record: string } | { part: string } | { name: string; argument: number } | { problem: string };

export type Format = Partial<DecoderFormat>;

export const text = (bytes: Uint8Array) => Buffer.from(bytes).toString('latin1');

/** Decodes up to the first problem. Each chunk is spoilt after use, as a link's buffer would be. */
export function decode(chunks: Uint8Array[], format: Format = {}) {
  const decoder = new RecordDecoder(format);
  const items: Item[] = [];
  let part = '';
  const cutOff = () => {
    if (part) items.push({ part });
    part = '';
  };
  for (const chunk of chunks) {
    const lent = Uint8Array.from(chunk);
    decoder.push(lent);
    for (let decoded; (decoded = decoder.next());) {
      if (decoded.kind === 'malformed') return [...items, { problem: decoded.problem }];
      if (decoded.kind === 'level1') {
        cutOff();
        items.push(decoded.command);
        continue;
      }
      const { bytes, ends, gap } = decoded.batch;
      const content = text(bytes);
      let start = 0;
      for (const end of Array.from(ends)) {
        items.push({ record: part + content.slice(start, end) });
        [part, start] = ['', end + gap];
      }
      part += content.slice(start);
    }
    lent.fill(0xee);
  }
  cutOff();
  return decoder.incomplete ? [...items, { problem: 'incomplete' }] : items;
}

/** Cuts `bytes` into chunks of these sizes, over and over. */
export function split(bytes: Uint8Array, sizes: number[]) {
  const chunks: Uint8Array[] = [];
  for (let start = 0; start < bytes.length;) {
    const end = start + sizes[chunks.length % sizes.length];
    chunks.push(bytes.subarray(start, end));
    start = end;
  }
  return chunks;
}

/** Feeds one case whole, byte by byte, and with bytes trailing. */
export function expectDecoded(wire: Uint8Array, expected: Item[], format: Format = {}) {
  const trailing = Buffer.concat([wire, Buffer.of(0x00, 0x43, 0x00, 0x00, 0x47, 0x00)]);
  const more = [
    { name: 'ES', argument: 0 },
    { name: 'ER', argument: 0 },
  ];
  const endsBadly = expected.some((item) => 'problem' in item);
  expect(decode([wire], format), 'whole').toEqual(expected);
  expect(decode(split(wire, [1]), format), 'byte by byte').toEqual(expected);
  expect(decode([trailing], format), 'with bytes trailing').toEqual(
    endsBadly ? expected : [...expected, ...more],
  );
}

/** The plainest reading of §3.2, one sub-record at a time, to set beside the fast one. */
export function decodeSlowly(wire: Uint8Array, wordBytes = 1) {
  const all = text(wire);
  const items: Item[] = [];
  let part = '';
  for (let at = 0; at < wire.length;) {
    const header = wire[at++];
    const count = header & 0x3f;
    const length = header === 0 ? 2 : header & 0x40 ? wordBytes : count * wordBytes;
    const body = all.slice(at, (at += length));
    if (at > wire.length) return [...items, ...(part ? [{ part }] : []), { problem: 'incomplete' }];
    if (header === 0) {
      const name = ['SS', 'MS', 'CS', 'ES', 'RR', 'MR', 'QR', 'ER'][body.charCodeAt(0) - 0x40];
      if (!name) return [...items, { problem: expect.stringContaining('unknown Level 1') }];
      items.push(...(part ? [{ part }] : []), { name, argument: body.charCodeAt(1) });
    } else {
      part += header & 0x40 ? body.repeat(count) : body;
      if (header < 0x80) continue;
      items.push({ record: part });
    }
    part = '';
  }
  return part ? [...items, { part }] : items;
}
