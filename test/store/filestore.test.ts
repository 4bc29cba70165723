import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Filestore } from '../../src/store/filestore.js';
import { isWithin } from '../../src/store/paths.js';
import { realHost } from '../../src/store/real-host.js';
import { realClock } from '../../src/transport/clock.js';
import { scratch } from '../support/files.js';

test.each([
  ['/a/b', '/a/b', true],
  ['/a/b', '/a/b/', true],
  ['/a/b', '/a/b/..c', true],
  ['/', '/a', true],
  ['/', '/', true],
  ['/a/b', '/a/bc', false],
  ['/a/b', '/a', false],
  ['/a/b', '/', false],
])('whether %s holds %s is %s', (directory, path, expected) => {
  expect(isWithin(directory, path)).toBe(expected);
});

test("only niftp's own names below the root are hidden", async () => {
  const top = realpathSync(scratch({ '.niftp/served/file': '', '.niftp/served/.niftp-x/f': '' }));
  const root = join(top, '.niftp/served');
  const denied = { code: 'ACCESS_DENIED' };
  const served = new Filestore(realHost(realClock), root, []);
  expect((await served.resolve('file')).path).toBe(join(root, 'file'));
  await expect(served.resolve('.niftp-x/f')).rejects.toMatchObject(denied);
  await expect(served.resolve('../served-too')).rejects.toMatchObject(denied);
  await expect(new Filestore(realHost(realClock), '/', []).resolve('.niftp')).rejects.toMatchObject(
    denied,
  );
});
