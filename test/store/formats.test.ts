import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { collectOutput, takeJob } from '../../src/index.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { VirtualLine } from '../../src/simulator/virtual-line.js';
import { finish, virtualP, virtualQ } from '../daemon/virtual-ends.js';
import { startQ } from '../support/daemon.js';
import { scratch } from '../support/files.js';

/** What broken transfers left on each disk in format 1. Later releases must resume them: never edit. */
const LEFT = JSON.parse(readFileSync(new URL('format-1.json', import.meta.url), 'utf8'));
const [HERE, AWAY] = ['here\n'.repeat(600), 'away\n'.repeat(600)];

test.for(LEFT)('a $mode with $options goes on from format 1', async ({ mode, options, P, Q }) => {
  const clock = new VirtualClock();
  const line = new VirtualLine(clock, { speed: 1e6, delay: 1 });
  const [p, q] = [virtualP(clock, Buffer.from(HERE)), virtualQ(clock, Buffer.from(AWAY))];
  for (const [{ disk }, files] of [
    [p, P],
    [q, Q],
  ])
    for (const path in files) disk.plant(path, Buffer.from(files[path]));
  const dial = () => {
    const [caller, called] = line.connect();
    void q.answer(called);
    return caller;
  };
  const result = await finish(clock, p.transfer(mode, { ...options, markSpacing: 1024 }, dial));
  expect(result.resumedAt).toBeGreaterThanOrEqual(1024);
  const expected = { append: [HERE, AWAY + HERE], replace: [HERE, HERE], read: [AWAY, AWAY] }[mode];
  expect([p.files().get('file'), q.files().get('file')]).toEqual(expected);
});

test('a spool of format 1 gives up its jobs and output', async () => {
  const q = await startQ({
    '.niftp/spool/1/anonymous/input/deck-0a1b2c3d': 'cards',
    '.niftp/spool/1/anonymous/output-LP/deck-0a1b2c3d': 'listing',
  });
  const home = scratch();
  await takeJob(`${q.url}deck`, join(home, 'job'));
  await collectOutput(`${q.url}deck`, join(home, 'output'));
  expect(['job', 'output'].map((name) => readFileSync(join(home, name), 'utf8'))).toEqual([
    'cards',
    'listing',
  ]);
});
