import { truncateSync } from 'node:fs';
import { expect, test } from 'vitest';
import { chunksOf } from '../../src/content/source.js';
import { FileSource } from '../../src/store/file-source.js';
import { realDisk } from '../../src/store/real-host.js';
import { scratchFile } from '../support/files.js';

test('reading a long file from the cache lets other work go on', async () => {
  const path = scratchFile('');
  truncateSync(path, 2 ** 32);
  const source = await FileSource.open(realDisk, path);
  let hadTurn = false;
  setImmediate(() => (hadTurn = true));
  let read = 0;
  for await (const { length } of chunksOf(source)) {
    read += length;
    if (hadTurn) break;
  }
  await source.close();
  expect(read).toBeLessThan(2 ** 30);
});
