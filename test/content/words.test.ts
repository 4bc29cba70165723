import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { packWords, unpackWords } from '../../src/content/words.js';
import { put } from '../../src/index.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, ROOT, scratchFile, tree } from '../support/files.js';
import { bytes, level1, record } from '../support/peer.js';
import {
  bothWays,
  codes,
  filename,
  firstDifference,
  mapping,
  mode,
  refusal,
  sentByP,
  sentByQ,
  storedByP,
  storedByQ,
} from './plain-ends.js';

const BINARY = level1('CS', 0x01);

/** Words as they lie on disk, with their spare bits clear. */
function words(bits: number, count: number) {
  const width = Math.ceil(bits / 8);
  const top = 0xff >> (width * 8 - bits);
  const cleared = noise(width * count, bits).map((byte, at) =>
    at % width === width - 1 ? byte & top : byte,
  );
  return Buffer.from(cleared);
}

/** Packing done the slow way, a bit at a time. */
function packed(disk: Buffer, bits: number) {
  const width = Math.ceil(bits / 8);
  const total = (disk.length / width) * bits;
  const wire = Buffer.alloc(Math.ceil(total / 8));
  for (let bit = 0; bit < total; bit++) {
    const from = Math.floor(bit / bits) * width * 8 + (bit % bits);
    wire[bit >> 3] |= ((disk[from >> 3] >> (from & 7)) & 1) << (bit & 7);
  }
  return wire;
}

describe.each([
  ['12 bits, packed', 0x000c, 'BC0A 2301', 'BC 3A 12'],
  ['12 bits, aligned', 0x010c, 'BC0A 2301', 'BC 0A 23 01'],
  ['16 bits', 0x0010, '3412 7856', '34 12 78 56'],
  ['1 bit', 0x0001, '01 00 01 01 00 00 00 01', '8D'],
  ['7 bits', 0x0007, '7F 00 55', '7F 40 15'],
  // The words 123456789, FEDCBA987 and 800000001.
  ['36 bits, one', 0x0024, '8967452301', '89 67 45 23 01'],
  ['36 bits, two', 0x0024, '8967452301 87A9CBED0F', '89 67 45 23 71 98 BA DC FE'],
  ['36 bits, three', 0x0024, '8967452301 87A9CBED0F 0100000008', '896745237198BADCFE 0100000008'],
  ['36 bits, aligned', 0x0124, '8967452301 87A9CBED0F', '8967452301 87A9CBED0F'],
])('words of %s', (_, value, disk, wire) => {
  const options = { wordSize: value & 0xff, aligned: value > 0xff };
  const terms = [codes(0x0002), mapping(value)];

  it('go out least significant bit first', async () => {
    const byP = await sentByP(bytes(disk), options);
    expect(byP.offer.value(0x04)).toBe(value);
    expect(byP.content).toEqual(bytes(wire));
    expect((await sentByQ(bytes(disk), terms)).content).toEqual(bytes(wire));
  });

  it('come in whole, however the records divide them', async () => {
    const single = Array.from(bytes(wire), (byte) => record(Buffer.of(byte)));
    expect(await storedByQ(terms, BINARY, ...single)).toEqual(bytes(disk));
    expect(await storedByP(options, [], BINARY, record(bytes(wire)))).toEqual(bytes(disk));
  });
});

describe('every word size', () => {
  it('packs and unpacks as the slow way does', () => {
    for (let bits = 1; bits <= 255; bits++) {
      const disk = words(bits, bits < 8 ? 24 : 19);
      for (const aligned of [false, true]) {
        const wire = aligned ? disk : packed(disk, bits);
        const differences = [
          firstDifference(packWords(disk, { bits, aligned }, 0), wire),
          firstDifference(unpackWords(wire, { bits, aligned }), disk),
        ];
        expect(differences, `${bits} bits, aligned: ${aligned}`).toEqual([-1, -1]);
      }
    }
  });

  it.each([1, 3, 9, 24, 255])('crosses in an odd number: %i bits', async (wordSize) => {
    const disk = words(wordSize, 1001);
    for (const aligned of [false, true]) {
      const options = { wordSize, aligned, recordSize: 10, markSpacing: 700 };
      const copies = await bothWays(disk, options);
      expect(copies.map((copy) => firstDifference(copy, disk))).toEqual([-1, -1]);
    }
  });

  it('stays in step through a long file of 36-bit words', async () => {
    const disk = words(36, 60_001);
    const wire = packed(disk, 36);
    expect(firstDifference((await sentByP(disk, { wordSize: 36 })).content, wire)).toBe(-1);
    const copies = await bothWays(disk, { wordSize: 36 });
    expect(copies.map((copy) => firstDifference(copy, disk))).toEqual([-1, -1]);
  });

  it('packs the 40 bytes of the DEC-10 sample into 36', async () => {
    const sample = readFileSync(join(ROOT, 'samples/dec10.words'));
    expect((await sentByP(sample, { wordSize: 36 })).content).toHaveLength(36);
  });
});

describe('what does not make words', () => {
  it.each([
    ['a part of a word', 'FFFFFFFF0F FF', /whole number of 36-bit words/],
    ['a word with bits to spare', 'FFFFFFFF0F 0000000010', /byte 5 does not fit in 36 bits/],
  ])('is not sent: %s', async (_, disk, said) => {
    const q = await startQ();
    for (const input of [scratchFile(bytes(disk)), Readable.from([bytes(disk)])]) {
      const error = await failure(put(input, `${q.url}f`, { wordSize: 36 }));
      expect(error.message).toMatch(said);
    }
    await q.finished(2);
    expect(tree(q.directory)).not.toContain('f');
  });

  it('is not sent to another program, if padding would read as words', async () => {
    const error = await failure(sentByP(bytes('01 02 03'), { wordSize: 2 }));
    expect(error.message).toMatch(/padding.*--aligned/);
  });

  it('is not stored, if the data ends inside a word', async () => {
    const error = await failure(storedByQ([codes(2), mapping(0x0024)], BINARY, '83 01 02 03'));
    expect(error.message).toMatch(/inside a 36-bit word/);
  });

  it('is dropped where it is the residue of an aligned word', async () => {
    expect(await storedByQ([codes(2), mapping(0x010c)], BINARY, '82 BC FA')).toEqual(bytes('BC0A'));
  });

  it.each([0x0000, 0x0100, 0x0208])('is refused as the mapping %i', async (value) => {
    const terms = [mode(0x0001), filename('f'), codes(2), mapping(value)];
    expect(await refusal(await startQ(), terms)).toBe(0x1002);
  });

  it('is not sent to a Q that does not know Binary Mapping', async () => {
    const error = await failure(sentByP(words(36, 2), { wordSize: 36 }, [[0x04, 0x02]]));
    expect(error.message).toMatch(/did not agree to 36-bit words/);
  });
});
