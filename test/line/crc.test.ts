import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bulkCrc, loadQuickCrc } from '../../src/common/crc.js';

test("the quick CRC gives zlib's values, so either may check what the other wrote", async () => {
  await loadQuickCrc();
  const bytes = fc.uint8Array({ minLength: 900, maxLength: 3000, size: 'max' });
  const before = fc.integer({ min: 0, max: 2 ** 32 - 1 });
  fc.assert(
    fc.property(bytes, fc.nat(9), before, (whole, start, crc) => {
      const part = whole.subarray(start);
      expect(bulkCrc(part, crc)).toBe(crc32(part, crc));
    }),
  );
});

test('no bytes leave a CRC as it was', () => {
  expect(bulkCrc(Buffer.alloc(0), 7)).toBe(7);
});
