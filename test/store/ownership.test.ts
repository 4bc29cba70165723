import { renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { DEFAULT_EXPIRY } from '../../src/store/host.js';
import { PartialFile } from '../../src/store/partial.js';
import { claim } from '../../src/store/state-area.js';
import { realDisk, realHost } from '../../src/store/real-host.js';
import { realClock } from '../../src/transport/clock.js';
import { scratch, tree } from '../support/files.js';

test('state is claimed even if its owner lets go of it in that very moment', async () => {
  const directory = scratch({ 'key.1x-old': 'state' });
  const list = async (path: string) => {
    const names = await realDisk.list(path);
    if (names.includes('key.1x-old'))
      renameSync(join(path, 'key.1x-old'), join(path, 'key.0-left'));
    return names;
  };
  const host = { ...realHost(realClock), disk: { ...realDisk, list } };
  const claimed = await claim(host, directory, 'key', { fromLiving: true, expiry: DEFAULT_EXPIRY });
  expect(claimed.inherited).toBe(true);
  await claimed.holding.release();
  expect(tree(directory).map((name) => join(directory, name))).toEqual([claimed.holding.path]);
});

test('a partial file that is taken over while it is being read is not believed', async () => {
  const directory = scratch();
  const options = { fromLiving: true, expiry: DEFAULT_EXPIRY };
  const first = await PartialFile.claim(realHost(realClock), directory, 'key', options);
  await first.begin({ shape: 'shape' });
  await first.release(true, true);
  const open = (path: string, ...rest) => {
    renameSync(dirname(path), join(dirname(path), '../key.0-rival'));
    return realDisk.open(path, ...rest);
  };
  const host = { ...realHost(realClock), disk: { ...realDisk, open } };
  await expect(PartialFile.claim(host, directory, 'key', options)).rejects.toMatchObject({
    code: 'UNAVAILABLE',
    retryable: true,
  });
});
