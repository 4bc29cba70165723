/** Needs NIFTP_LARGE, a few minutes, and room for one copy of 4 GiB. */
import { closeSync, openSync, readSync, statSync, writeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DIRECTIONS, journey, OLD, senderIn } from '../client/journey.js';
import { level1 } from '../support/peer.js';

const FOUR_GIB = 2 ** 32;
const MARKS = 64;
const HALF_AN_HOUR = 30 * 60 * 1000;

/** Zeros, but for the places that a count of 31 or 32 bits would confuse. */
function makeSparse(path: string) {
  const file = openSync(path, 'w');
  const places = [0, FOUR_GIB / 2 - 1, FOUR_GIB / 2, FOUR_GIB - 1, FOUR_GIB];
  places.forEach((position, index) => writeSync(file, Buffer.of(index + 1), 0, 1, position));
  closeSync(file);
}

/** The start of the first block in which two files differ. */
function firstDifference(...paths: string[]) {
  const files = paths.map((path) => ({ file: openSync(path, 'r'), block: Buffer.alloc(1 << 22) }));
  try {
    for (let position = 0; ;) {
      const [one, other] = files.map(({ file, block }) => block.subarray(0, readSync(file, block)));
      if (!one.equals(other)) return position;
      if (one.length === 0) return undefined;
      position += one.length;
    }
  } finally {
    for (const { file } of files) closeSync(file);
  }
}

test.runIf(process.env.NIFTP_LARGE).each(DIRECTIONS)(
  'a %s of 4 GiB and one byte, cut before that byte, resumes there',
  { timeout: HALF_AN_HOUR },
  async (direction) => {
    const { run, broken, holds, source, target } = await journey(direction);
    makeSparse(source);
    // With a window of one, the last byte waits for the acknowledgement that the cut swallows.
    const options = { markSpacing: FOUR_GIB / MARKS, recordSize: 2 ** 15, window: 1 };
    await broken(options, ({ from, chunk }) =>
      from !== senderIn(direction) && chunk.includes(level1('MR', MARKS)) ? 'cut' : undefined,
    );
    expect(holds(OLD)).toBe(true);
    expect(await run(options)).toMatchObject({ resumedAt: FOUR_GIB, bytes: FOUR_GIB + 1 });
    expect(statSync(target).size).toBe(FOUR_GIB + 1);
    expect(firstDifference(source, target)).toBeUndefined();
  },
);
