import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  positionsOf,
  positionsPlainly,
  translate,
  translatePlainly,
} from '../../src/content/whole-buffer.js';
import { kernel, KERNEL_CAPACITY } from '../../src/kernel/kernel.js';
import { frame, framePlainly, roomFor } from '../../src/wire/frame.js';
import { takeOutput, unframe, unframePlainly } from '../../src/wire/unframe.js';
import { MAIN } from '../support/command.js';
import { noise, ROOT } from '../support/files.js';

/** Stretches of noise and runs, of the lengths at which sub-records and vectors end. */
const content = fc
  .array(
    fc.oneof(
      fc.tuple(fc.nat(140), fc.nat(255)).map(([size, seed]) => noise(size, seed)),
      fc.tuple(fc.nat(140), fc.nat(2)).map(([size, byte]) => Buffer.alloc(size, byte)),
      fc.uint8Array({ max: 1 }),
    ),
  )
  .map((parts) => Buffer.concat(parts));

const RUNS = { numRuns: 1000 };

test('the kernel is in use', () => {
  expect(kernel).toBeDefined();
});

describe('the kernel and its plain twin', () => {
  const framed = (how, batch, compression) => {
    const output = Buffer.alloc(5 + roomFor(batch));
    return output.toString('hex', 0, how(batch, { compression, wordBytes: 1 }, output, 5));
  };

  test('frame alike', () => {
    const property = (bytes, cuts: number[], gap, compression) => {
      const ends = [...new Set(cuts)].filter((end) => end + gap <= bytes.length);
      const batch = { bytes, ends: ends.sort((a, b) => a - b), gap };
      expect(framed(frame, batch, compression)).toBe(framed(framePlainly, batch, compression));
    };
    fc.assert(fc.property(content, fc.array(fc.nat(400)), fc.nat(1), fc.boolean(), property), RUNS);
  });

  test('unframe alike, whatever the bytes', () => {
    const formats = fc.record({
      emptyRunHasByte: fc.boolean(),
      oneRecord: fc.boolean(),
      separator: fc.option(fc.nat(255), { nil: undefined }),
      wordBytes: fc.constant(1),
    });
    const property = (size, seed, start, format) => {
      const input = noise(size, seed);
      const [fast, plain] = [unframe, unframePlainly].map((how) => {
        const stop = how(input, start, format);
        const { batch, hadRuns } = takeOutput(format) ?? {};
        return [stop, hadRuns, batch?.bytes.toString('hex'), batch?.ends.join()];
      });
      expect(fast).toEqual(plain);
    };
    fc.assert(
      fc.property(fc.integer({ min: 100, max: 4000 }), fc.nat(255), fc.nat(99), formats, property),
      RUNS,
    );
  });

  test('find and translate alike', () => {
    const property = (bytes, byte, seed) => {
      expect(Array.from(positionsOf(byte, bytes))).toEqual(positionsPlainly(byte, bytes));
      const table = noise(256, seed);
      expect(Buffer.compare(translate(table, bytes), translatePlainly(table, bytes))).toBe(0);
    };
    fc.assert(fc.property(content, fc.nat(3), fc.nat(255), property), RUNS);
  });

  test.each([-1, 0, 1])('agree at %i from the capacity, with a record to a byte', (excess) => {
    const bytes = Buffer.alloc(KERNEL_CAPACITY + excess, 10);
    const batch = { bytes, ends: positionsOf(10, bytes), gap: 1 };
    expect(framed(frame, batch, true) === `0000000000${'80'.repeat(bytes.length)}`).toBe(true);
    expect(
      Buffer.compare(translate(noise(256), bytes), Buffer.alloc(bytes.length, noise(256)[10])),
    ).toBe(0);
  });
});

test('without WebAssembly, seeded runs give the same output', () => {
  const [fast, plain] = [[], ['--jitless']].map((flags) =>
    execFileSync(
      process.execPath,
      [...flags, MAIN, 'simulate', '--seed', '1', '--runs', '8', '--trace'],
      {
        cwd: ROOT,
        maxBuffer: 1 << 26,
      },
    ).toString(),
  );
  expect(fast).toContain('ER(OK)');
  expect(plain).toBe(fast);
});
