import { expect, test } from 'vitest';
import { noise } from '../support/files.js';
import { ends } from './ends.js';

test.each([
  [460_800, 0, 400_000, 0.92],
  [460_800, 1e-4, 400_000, 0.85],
  [460_800, 1e-3, 100_000, 0.6],
  [9600, 1e-2, 5000, 0.1],
  [1200, 1e-4, 30_000, 0.8],
])(
  'at %i baud and an error rate of %f, most of the line carries the file',
  async (baud, errorRate, size, share) => {
    for (const mode of ['replace', 'read'] as const) {
      const content = noise(size);
      const { p, q, run } = ends({
        here: content,
        away: content.toReversed(),
        speed: baud * 0.8,
        errorRate,
      });
      const { seconds, attempts } = await run(mode, { noisy: true, retries: 0 });
      expect(p.files().get('file')).toBe(q.files().get('file'));
      expect(attempts).toBe(1);
      expect(size / (baud / 10) / seconds).toBeGreaterThan(share);
    }
  },
);

test('no XON or XOFF is sent, and those that the line adds do no harm', async () => {
  const seen = new Set<number>();
  const { p, q, run } = ends({
    here: noise(20_000),
    tamper(_, bytes) {
      for (const byte of bytes) seen.add(byte);
      return Buffer.concat([bytes.subarray(0, 5), Buffer.of(0x13, 0x11), bytes.subarray(5)]);
    },
  });
  await run('replace', { noisy: true, retries: 0 });
  expect(p.files().get('file')).toBe(q.files().get('file'));
  expect([seen.size, seen.has(0x11), seen.has(0x13)]).toEqual([254, false, false]);
});

test('P turns to repair by itself when damage keeps coming', async () => {
  const { p, q, run } = ends({ here: noise(100_000), errorRate: 1e-3 });
  expect((await run('replace')).attempts).toBeLessThan(5);
  expect(p.files().get('file')).toBe(q.files().get('file'));
});
