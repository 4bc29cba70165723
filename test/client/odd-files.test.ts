import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { get, put } from '../../src/index.js';
import { meddle, noSpace } from '../store/faulty-disk.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';

test('a piped put that fills the disk leaves nothing there', async () => {
  const q = await startQ();
  meddle(q.directory, (operation, _, end) => {
    if (operation === 'write' && end > 1_000_000) throw noSpace();
  });
  const putting = put(Readable.from([noise(3_000_000)]), `${q.url}file`, { window: 2 });
  expect((await failure(putting)).code).toBe('DISK_FULL');
  await eventually(() => expect(tree(q.directory)).toEqual([]));
});

describe.runIf(existsSync('/proc/version'))('a file whose size is not its length', () => {
  test('is put', async () => {
    const q = await startQ();
    await put('/proc/version', q.url);
    expect(String(q.read('version'))).toBe(readFileSync('/proc/version', 'utf8'));
  });

  test('is served', async () => {
    const q = await startQ({}, { write: false }, '/proc/sys/kernel');
    const copy = join(scratch(), 'copy');
    await get(`${q.url}ostype`, copy);
    expect(readFileSync(copy, 'utf8')).toBe('Linux\n');
  });
});

test.each([
  ['a\r\n\x1a', 'a\n'],
  ['a\r\n\x1a\x1a\x1a', 'a\n'],
  ['a\x1a', 'a\n'],
  ['a\x1ab\r\n', 'a\x1ab\n'],
])('as text, %j is %j', async (saved, text) => {
  const q = await startQ({ saved });
  await put(scratchFile(saved), `${q.url}file`, { text: true });
  await put(Readable.from([...saved]), `${q.url}piped`, { text: true });
  await get(`${q.url}saved`, q.path('fetched'), { text: true });
  for (const name of ['file', 'piped', 'fetched']) expect(String(q.read(name))).toBe(text);
});

test('a log that keeps growing is refused, with a way out', async () => {
  const [q, log] = [await startQ(), scratchFile(noise(100_000))];
  const onTrace = () => appendFileSync(log, 'line\n');
  expect((await failure(put(log, q.url, { onTrace, retries: 0 }))).message).toMatch(
    /growing while it was being sent; .* send a copy of it$/,
  );
});
