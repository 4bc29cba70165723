import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { encodeLevel1, encodeRecord } from '../../src/index.js';
import { frame, roomFor } from '../../src/wire/frame.js';
import { LEVEL1_NAMES } from '../../src/wire/level1.js';
import type { Batch, RecordFormat } from '../../src/wire/records.js';
import { noise } from '../support/files.js';
import { record as plainRecord } from '../support/peer.js';
import { decode, decodeSlowly, split, text } from './feed.js';

const byte = fc.nat(255);
const sizes = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 });
const command = fc.record({ name: fc.constantFrom(...LEVEL1_NAMES), argument: byte });

/** Random bytes hardly ever hold a run, so these are built from runs and literal stretches. */
const content = fc
  .array(
    fc.oneof(
      fc.uint8Array({ maxLength: 70, size: 'max' }),
      fc.tuple(fc.nat(6), fc.nat(2)).map(([length, value]) => Buffer.alloc(length, value)),
      fc.tuple(fc.nat(140), byte).map(([length, value]) => Buffer.alloc(length, value)),
    ),
  )
  .map((pieces) => Buffer.concat(pieces));

const plainLength = (length: number) => length + Math.max(1, Math.ceil(length / 63));

/** Frames a batch into exactly the room it asks for, and checks that it stays inside. */
function framed(batch: Batch, format: RecordFormat) {
  const room = roomFor(batch);
  const output = Buffer.alloc(room + 8, 0xaa);
  const end = frame(batch, format, output.subarray(1), 3) + 1;
  expect(end).toBeLessThanOrEqual(4 + room);
  expect(output.readUInt32BE(0)).toBe(0xaaaaaaaa);
  expect(output.readUInt32BE(4 + room)).toBe(0xaaaaaaaa);
  return output.subarray(4, end);
}

function batchOf(records: Uint8Array[], gap: number): Batch {
  let position = -gap;
  return {
    bytes: Buffer.concat(records.flatMap((one) => [one, Buffer.alloc(gap, '\n')])),
    ends: records.map((one) => (position += gap + one.length)),
    gap,
  };
}

function headersOf(wire: Uint8Array) {
  const headers: number[] = [];
  for (let at = 0; at < wire.length; at += 1 + (wire[at] & 0x40 ? 1 : wire[at] & 0x3f)) {
    headers.push(wire[at]);
  }
  return headers;
}

describe.each([false, true])('with compression %s', (compression) => {
  it('records survive framing and any split', () => {
    fc.assert(
      fc.property(fc.array(content), fc.nat(1), sizes, (records, gap, cuts) => {
        const wire = framed(batchOf(records, gap), { compression, wordBytes: 1 });
        const expected = records.map((one) => ({ record: text(one) }));
        const separator = gap ? 0x0a : undefined;
        expect(decodeSlowly(wire)).toEqual(expected);
        expect(decode(split(wire, cuts), { compression, separator })).toEqual(expected);
      }),
    );
  });

  it('words of every width survive', () => {
    for (let wordBytes = 1; wordBytes <= 128; wordBytes++) {
      const records = [0, 1, 63, 64].map((words) => noise(words * wordBytes, wordBytes));
      records.push(Buffer.alloc(5 * wordBytes));
      const wire = framed(batchOf(records, 0), { compression, wordBytes });
      const expected = records.map((one) => ({ record: text(one) }));
      expect(decodeSlowly(wire, wordBytes)).toEqual(expected);
      expect(decode(split(wire, [1, 4000]), { compression, wordBytes })).toEqual(expected);
    }
  });

  it('commands keep their places between the sub-records of one record', () => {
    const parts = fc.array(fc.tuple(content, command));
    fc.assert(
      fc.property(parts, content, sizes, (pairs, last, cuts) => {
        const format = { compression, wordBytes: 1 };
        const wire = Buffer.concat([
          ...pairs.flatMap(([bytes, one]) => [
            framed({ bytes, ends: [], gap: 0 }, format),
            encodeLevel1(one),
          ]),
          encodeRecord(last, format),
        ]);
        expect(decode(split(wire, cuts), format)).toEqual([
          ...pairs.flatMap(([bytes, one]) => (bytes.length ? [{ part: text(bytes) }, one] : [one])),
          { record: text(last) },
        ]);
      }),
    );
  });

  it.each([0, 1, 2, 5, 62, 63, 64])(
    'runs of every length to 300 survive, with %i other bytes between them',
    (between) => {
      const runs = Array.from({ length: 300 }, (_, index) => [
        Buffer.alloc(index + 1, index * 85),
        noise(between, index),
      ]);
      // An odd offset, since a view need not be aligned.
      const bytes = Buffer.concat([Buffer.of(0), ...runs.flat()]).subarray(1);
      const wire = framed(batchOf([bytes], 0), { compression, wordBytes: 1 });
      const expected = [{ record: text(bytes) }];
      expect(text(encodeRecord(bytes, { compression }))).toBe(text(wire));
      expect(decodeSlowly(wire)).toEqual(expected);
      expect(decode([wire], { compression })).toEqual(expected);
      expect(decode(split(wire, [8191, 3]), { compression })).toEqual(expected);
      if (compression) expect(wire.length).toBeLessThan(300 * (between + 12));
      else expect(text(wire)).toBe(text(plainRecord(bytes)));
    },
  );

  it.each([
    ['one record of 1.2 MB', () => [noise(1_200_000)]],
    ['1.2 MB of zeros', () => [Buffer.alloc(1_200_000)]],
    [
      '3,000 lines',
      () => Array.from({ length: 3000 }, (_, n) => Buffer.from(`${n}`.padEnd(n % 130))),
    ],
  ])('a batch of %s survives', (_, make) => {
    const records = make();
    const wire = framed(batchOf(records, 1), { compression, wordBytes: 1 });
    const expected = records.map((one) => ({ record: text(one) }));
    expect(decode([wire], { compression, separator: 0x0a })).toEqual(expected);
  });
});

describe('compression', () => {
  const expectThrifty = (bytes: Uint8Array) => {
    const wire = encodeRecord(bytes, { compression: true });
    const isSound =
      wire.length <= plainLength(bytes.length) &&
      headersOf(wire).every((header) => (header & 0x7f) !== 0x40 && header !== 0) &&
      JSON.stringify(decodeSlowly(wire)) === JSON.stringify([{ record: text(bytes) }]);
    if (!isSound) expect.fail(`${Buffer.from(bytes).toString('hex')} is framed wrongly`);
  };

  it('never lengthens a record, or sends an empty run', () => {
    fc.assert(fc.property(content, expectThrifty), { numRuns: 500 });
  });

  it('does neither for any pattern of up to 11 bytes', () => {
    for (let pattern = 1; pattern < 2 ** 12; pattern++) {
      expectThrifty(Buffer.from(pattern.toString(2).slice(1)));
    }
  });

  it('does neither for a short run at any place in two full sub-records', () => {
    const varied = Array.from({ length: 126 }, (_, index) => index);
    for (let length = 2; length <= 6; length++) {
      for (let at = 0; at + length <= 126; at++) {
        expectThrifty(Buffer.from(varied).fill(0xff, at, at + length));
      }
    }
  });

  it('does neither for 40 KB of two letters at random', () => {
    expectThrifty(noise(40_000).map((value) => value & 1));
  });
});

describe('random bytes', () => {
  const anything = fc.oneof(
    fc.uint8Array({ maxLength: 600, size: 'max' }),
    fc
      .array(fc.constantFrom(0, 1, 2, 0x40, 0x41, 0x47, 0x7f, 0x80, 0x81, 0xc0, 0xff), {
        maxLength: 200,
        size: 'max',
      })
      .map((values) => Uint8Array.from(values)),
  );

  it('mean what a plain reading says, however they are split', () => {
    const widths = fc.constantFrom(1, 1, 2, 3, 8, 128);
    fc.assert(
      fc.property(anything, widths, sizes, (wire, wordBytes, cuts) => {
        expect(decode(split(wire, cuts), { wordBytes })).toEqual(decodeSlowly(wire, wordBytes));
      }),
      { numRuns: 500 },
    );
  });

  it('never yield a record over the limit', () => {
    fc.assert(
      fc.property(anything, fc.nat(100), sizes, (wire, recordLimit, cuts) =>
        decode(split(wire, cuts), { recordLimit }).every(
          (item) => !('record' in item) || item.record.length <= recordLimit,
        ),
      ),
      { numRuns: 300 },
    );
  });

  it('are decoded alike in one long stream of every kind of sub-record', () => {
    const pieces = Array.from(noise(4000), (header, index) => {
      if (header === 0) return Buffer.of(0, 0x41, index);
      return Buffer.of(header, ...noise(header & 0x40 ? 1 : header & 0x3f, index));
    });
    const wire = Buffer.concat(pieces);
    const expected = decodeSlowly(wire);
    for (const cuts of [[wire.length], [4099, 1, 64]]) {
      expect(decode(split(wire, cuts))).toEqual(expected);
    }
  });
});
