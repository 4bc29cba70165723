/** What a killed niftp leaves at the door, or in a queue. Later releases must finish it: never edit. */
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { collectOutput, get } from '../../src/index.js';
import { eventually, startQ } from '../support/daemon.js';
import { scratch, tree } from '../support/files.js';

const DEAD = '4242x99-0123456789abcdef0a1b2c3d';

function noteLine(entry: object) {
  const json = JSON.stringify(entry);
  return `${crc32(json).toString(16).padStart(8, '0').toUpperCase()} ${json}\n`;
}

async function fetched(url: string) {
  const path = join(scratch(), 'copy');
  await get(url, path);
  return readFileSync(path, 'utf8');
}

test('a file that was being made gets its name', async () => {
  const q = await startQ({ '.niftp-door.new.making': 'made', '.niftp-door.new.lock': '' });
  expect(await fetched(`${q.url}new`)).toBe('made');
  await eventually(() => expect(tree(q.directory)).toEqual(['new']));
});

test.each([0, 3, 6])('an append of which %i bytes were added is finished', async (count) => {
  const added = 'second';
  const q = await startQ({
    log: `first ${added.slice(0, count)}`,
    '.niftp-door.log.adding': added,
  });
  utimesSync(q.path('.niftp-door.log.adding'), 1000, 1000);
  const [content, file] = ['.niftp-door.log.adding', 'log'].map(
    (name) => statSync(q.path(name)).ino,
  );
  const facts = JSON.stringify([String(content), added.length, '1000000000000']);
  const version = createHash('sha256').update(facts).digest('hex').slice(0, 20);
  const intent = { format: 1, of: `${version}-${file}`, start: 6, skip: 0 };
  writeFileSync(q.path('.niftp-door.log.intent'), noteLine(intent));
  expect(await fetched(`${q.url}log`)).toBe('first second');
  await eventually(() => expect(tree(q.directory)).toEqual(['log']));
});

test('a job that was running is run again, and output that was finished is given', async () => {
  const directory = scratch();
  const queue = join(directory, '.niftp/spool/1/anonymous/input');
  mkdirSync(queue, { recursive: true });
  writeFileSync(join(queue, `.niftp-running.cut-0a1b2c3d.${DEAD}`), 'cut short');
  writeFileSync(join(queue, `.niftp-running.done-0a1b2c3d.${DEAD}`), 'ran already');
  writeFileSync(join(queue, '.niftp-finished.done-0a1b2c3d'), 'its output');
  const q = await startQ({}, { jobs: { command: ['tr', 'a-z', 'A-Z'] } }, directory);
  const home = scratch();
  for (const job of ['cut', 'done'])
    await eventually(() => collectOutput(q.url + job, join(home, job), { retries: 0 }));
  expect(['cut', 'done'].map((job) => readFileSync(join(home, job), 'utf8'))).toEqual([
    'CUT SHORT',
    'its output',
  ]);
});
