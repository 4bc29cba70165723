/** `kill -9` of either end, in the middle of a large file of a tree. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { niftp, start, startDaemon } from '../support/command.js';
import { noise, scratch } from '../support/files.js';
import { startProxy } from '../support/proxy.js';
import { eventually } from '../support/daemon.js';
import { differences, lacks, sampleTree } from './support.js';

const SIZE = 6_000_000;

test.skipIf(lacks('rsync')).each([
  ['put', 'client'],
  ['put', 'server'],
  ['get', 'client'],
  ['get', 'server'],
])('%s -a goes on inside the file after the %s is killed', async (verb, victim) => {
  const top = sampleTree();
  writeFileSync(join(top, 'bin/huge'), noise(SIZE, 2));
  const copies = scratch();
  const served = verb === 'put' ? copies : join(top, '..');
  let daemon = await startDaemon(served);
  const sender = verb === 'put' ? 'P' : 'Q';
  const proxy = await startProxy(
    () => daemon.port,
    ({ from, call, offset }) =>
      call === 0 && from === sender && offset > SIZE * 0.75 ? 'stall' : 'pass',
  );
  const ends = verb === 'put' ? [top, proxy.url] : [`${proxy.url}top`, copies];
  // With so small a window, most of what has crossed has been acknowledged.
  const command = [verb, '-a', '--retries=0', '--window=2', ...ends];

  const client = start(command);
  await eventually(() => expect(proxy.sent(sender, 0).length).toBeGreaterThan(SIZE * 0.75));
  const killed = victim === 'client' ? client : daemon;
  killed.child.kill('SIGKILL');
  await killed.ended;
  // The stalled line passes on no hang-up, as when a machine loses its power.
  if (victim === 'server') {
    client.child.kill('SIGINT');
    client.child.kill('SIGTERM');
    daemon = await startDaemon(served);
  }
  expect((await client.ended).status).not.toBe(0);

  const again = await niftp(command);
  expect([again.status, again.stderr]).toEqual([0, expect.stringMatching(/resuming \S*huge at/)]);
  expect(proxy.sent(sender, 1).length).toBeLessThan(SIZE * 0.75);
  expect(differences(top, join(copies, 'top'))).toEqual([]);
});
