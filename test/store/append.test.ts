import { appendFileSync, closeSync, linkSync, openSync, statSync, writeSync } from 'node:fs';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { get, put } from '../../src/index.js';
import { startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { meddle } from './faulty-disk.js';

const APPEND = { mode: 'append' } as const;

describe('an append', () => {
  test('is seen through open descriptors and hard links', async () => {
    const q = await startQ({ log: 'one\n' });
    linkSync(q.path('log'), q.path('twin'));
    const descriptor = openSync(q.path('log'), 'a');
    await put(scratchFile('two\n'), `${q.url}log`, APPEND);
    writeSync(descriptor, 'three\n');
    closeSync(descriptor);
    expect(['log', 'twin'].map((name) => String(q.read(name)))).toEqual(
      Array(2).fill('one\ntwo\nthree\n'),
    );
  });

  test('writes nothing of what the file holds already', async () => {
    const q = await startQ({ log: noise(5_000_000) });
    const { ino } = statSync(q.path('log'));
    let furthest = 0;
    meddle(q.directory, (operation, _, end) => {
      if (operation === 'write') furthest = Math.max(furthest, end);
    });
    await put(scratchFile(noise(1024)), `${q.url}log`, APPEND);
    expect(furthest).toBe(1024);
    expect(statSync(q.path('log'))).toMatchObject({ ino, size: 5_001_024 });
  });

  test("that fails never takes off another program's line, and is finished later", async () => {
    const content = Buffer.alloc(10_000, 'n');
    const q = await startQ({ log: 'old\n' });
    const stop = meddle(q.directory, (operation, _, size) => {
      if (operation !== 'append' || size < 100) return;
      appendFileSync(q.path('log'), 'theirs\n');
      throw Object.assign(new Error(), { code: 'EIO' });
    });
    const source = scratchFile(content);
    await expect(put(source, `${q.url}log`, { ...APPEND, retries: 0 })).rejects.toThrow(
      'the next transfer of that file will finish it',
    );
    await q.finished();
    stop();
    await put(source, `${q.url}log`, APPEND);
    const copy = join(scratch(), 'copy');
    await get(`${q.url}log`, copy);
    expect(readFileSync(copy, 'utf8').replace('theirs\n', '|')).toMatch(/^old\nn{4096}\|n{5904}$/);
    await q.finished(3);
    expect(tree(q.directory)).toEqual(['log']);
  });
});
