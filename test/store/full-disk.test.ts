import { existsSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CONTENT, DIRECTIONS, journey, MIDWAY, OLD, type Direction } from '../client/journey.js';
import { eventually, failure } from '../support/daemon.js';
import { noise } from '../support/files.js';
import { meddle, noSpace, type Operation } from './faulty-disk.js';
import { leftoverFiles, leftovers, partialsIn } from './leftovers.js';

const FULL = { code: 'DISK_FULL', message: expect.stringContaining('the disk is full') };

/** Fails one kind of operation once `after` bytes are written; a rename, only onto the target. */
async function filling(
  direction: Direction,
  failing: Operation,
  content = CONTENT,
  after = MIDWAY,
) {
  const way = await journey(direction, content);
  const directory = dirname(way.target);
  let written = 0;
  const makeRoom = meddle(directory, (operation, path, end) => {
    written = Math.max(written, end);
    const isDue = operation === 'rename' ? path === way.target : written > after;
    if (operation === failing && isDue) throw noSpace();
  });
  return { ...way, directory, makeRoom };
}

describe.each(DIRECTIONS)('a disk that fills during a %s', (direction) => {
  describe.each(['write', 'flush', 'rename'] as const)('at a %s', (operation) => {
    test('is named at both ends, and the transfer resumes once there is room', async () => {
      const { run, holds, q, makeRoom, directory } = await filling(direction, operation);
      const error = await failure(run({ retries: undefined }));
      expect(error).toMatchObject({ ...FULL, retryable: true, state: 0x3001 });
      expect(error.message.includes('other end')).toBe(direction === 'put');
      expect(await q.finished()).toMatchObject({ outcome: 'failed', error: FULL });
      expect(holds(OLD)).toBe(true);
      makeRoom();
      expect((await run()).resumedAt).toBeGreaterThan(0);
      expect(holds(CONTENT)).toBe(true);
      await eventually(() => expect(leftovers(directory)).toEqual([]));
    });

    test('is named at both ends for a file too small to have marks', async () => {
      const { run, holds, q, makeRoom } = await filling(direction, operation, noise(100), 0);
      expect(await failure(run())).toMatchObject(FULL);
      expect(await q.finished()).toMatchObject({ outcome: 'failed', error: FULL });
      expect(holds(OLD)).toBe(true);
      makeRoom();
      await run();
      expect(holds(noise(100))).toBe(true);
    });
  });
});

describe('a failed rename is never taken for a delivery', () => {
  test.each([
    ['put', 'replace'],
    ['put', 'make'],
    ['get', undefined],
  ] as const)('when the partial file goes to make room: %s %s', async (direction, mode) => {
    const { run, holds, q, makeRoom, directory, target } = await filling(direction, 'rename');
    if (mode === 'make') rmSync(target);
    await failure(run({ mode }));
    await q.finished();
    expect(partialsIn(directory)).not.toEqual([]);
    for (const path of partialsIn(directory)) rmSync(path);
    makeRoom();
    await run({ mode });
    expect(existsSync(target) && holds(CONTENT)).toBe(true);
  });
});

describe('an append that fills the disk half way', () => {
  test.each(['kept', 'removed'])('is taken off again; its partial file is %s', async (fate) => {
    const { run, holds, q, target } = await journey('put');
    const directory = dirname(target);
    const stop = meddle(directory, (operation, _, size) => {
      if (operation === 'append' && size > MIDWAY) throw noSpace();
    });
    expect(await failure(run({ mode: 'append' }))).toMatchObject(FULL);
    await q.finished();
    expect(holds(OLD)).toBe(true);
    const kept = leftoverFiles(directory).reduce((sum, path) => sum + statSync(path).size, 0);
    expect(kept).toBeLessThan(2 * CONTENT.length);
    if (fate === 'removed') for (const path of partialsIn(directory)) rmSync(path);
    stop();
    await run({ mode: 'append' });
    expect(holds(OLD, CONTENT)).toBe(true);
  });
});
