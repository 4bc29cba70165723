/** The files in `format-1` are a queue as niftp wrote it. Every later release must still run it. */
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { openQueue } from '../../src/cli/queueing.js';
import { listQueue } from '../../src/queue/listing.js';
import { noteLine } from '../../src/store/notes.js';
import { MAIN, niftp } from '../support/command.js';
import { failure } from '../support/daemon.js';
import { ROOT, scratch } from '../support/files.js';
import { order } from './orders.js';

const STORED = join(ROOT, 'test/queue/format-1');

function storedQueue() {
  const queue = openQueue();
  cpSync(STORED, queue.directory, { recursive: true });
  return queue;
}

it('reads each kind of entry, and goes on counting', async () => {
  const queue = storedQueue();
  expect(await listQueue(queue, true)).toMatchObject([
    { id: 1, state: 'done', kind: 'job', name: expect.stringMatching(/^input-/) },
    { id: 2, state: 'failed', kind: 'mail', code: 'NOT_FOUND', kept: queue.fileOf(2, 'input') },
    { id: 3, state: 'waiting', kind: 'put', command: 'put - niftp://host/log', attempts: 0 },
    { id: 4, state: 'cancelled', kind: 'get' },
  ]);
  expect(readFileSync(queue.fileOf(2, 'input'), 'utf8')).toBe('eve\n\nSubject: lost\n');
  expect(await queue.add(order())).toBe(5);
});

it('runs the entry that waits', async () => {
  storedQueue();
  const served = scratch({ log: 'first\n' });
  const env = { SERVE: `${process.execPath} ${MAIN} serve --stdio --write ${served}` };
  expect((await niftp(['queue', 'run'], { env })).stdout).toMatch(/^3 done/);
  expect(readFileSync(join(served, 'log'), 'utf8')).toBe('first\nsecond\n');
});

it('writes an entry as it was written then', async () => {
  const queue = storedQueue();
  await queue.save(await queue.find(3));
  const read = (directory: string) => readFileSync(join(directory, 'waiting/3'), 'utf8');
  expect(read(queue.directory)).toBe(read(STORED));
});

it('leaves an entry of a later format alone', async () => {
  const queue = storedQueue();
  writeFileSync(join(queue.directory, 'waiting/3'), noteLine({ format: 2 }));
  expect((await failure(queue.cancel(3))).message).toContain('a newer niftp');
  expect(existsSync(queue.fileOf(3, 'input'))).toBe(true);
});
