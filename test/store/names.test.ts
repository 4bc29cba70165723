import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bytesOfName, nameOfBytes, shownName, unescapeName } from '../../src/common/names.js';
import { get, list, put } from '../../src/index.js';
import { niftp } from '../support/command.js';
import { startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';

const latin1 = (text: string) => Buffer.from(text, 'latin1');

describe('any bytes', () => {
  const pieces = fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc.constantFrom('%', '%E9', '%25', 'é', '😀', '\ufffd').map((text) => Buffer.from(text)),
  );
  const names = fc.array(pieces).map((parts) => Buffer.concat(parts));

  test('come back from their name', () => {
    fc.assert(fc.property(names, (bytes) => bytesOfName(nameOfBytes(bytes)).equals(bytes)));
  });

  test('come back from how they are shown, if that is escaped', () => {
    fc.assert(
      fc.property(names.map(nameOfBytes), (name) => {
        expect([shownName(name), unescapeName(shownName(name))]).toContain(name);
        expect(shownName(name)).not.toMatch(/[\p{Cc}\p{Cs}]/u);
      }),
    );
  });
});

describe('names that are not UTF-8', () => {
  test('are kept apart', async () => {
    const q = await startQ();
    await put(scratchFile('acute'), `${q.url}n%E9`);
    await put(scratchFile('grave'), `${q.url}n%E8`);
    expect(readdirSync(q.directory, 'latin1').sort()).toEqual(['n\xe8', 'n\xe9']);
    expect(readFileSync(latin1(`${q.directory}/n\xe9`), 'utf8')).toBe('acute');
  });

  test('are listed escaped, as is a tab, and fetched by what is listed', async () => {
    const [q, home] = [await startQ({ 'a\tb': 'tab' }), scratch()];
    writeFileSync(latin1(`${q.directory}/t\xe9`), 'tea');
    const names = (await list(q.url)).map(({ name }) => name);
    expect(names).toEqual(['a%09b', 't%E9']);
    for (const name of names) await get(q.url + name, home);
    expect(readdirSync(home, 'latin1').sort()).toEqual(['a\tb', 't\xe9']);
  });

  test.each([
    ['get', '"$URL"file', '"t$E"'],
    ['get', '"${URL}t$E"', 'copy'],
    ['put', 'here', '"${URL}n$E"'],
    ['put', '"t$E"', '"$URL"'],
  ])('are refused as arguments: %s %s %s', async (...words) => {
    const [q, cwd] = [await startQ({ file: 'new' }), scratch({ here: '' })];
    writeFileSync(latin1(join(cwd, 't\xe9')), 'old');
    const under = ['sh', '-c', `E=$(printf '\\351'); exec "$@" ${words.join(' ')}`, 'sh'];
    const { status, stderr } = await niftp([], { under, cwd, env: { URL: q.url } });
    expect(status).not.toBe(0);
    expect(stderr).toContain('not UTF-8');
    expect([readdirSync(cwd).length, readdirSync(q.directory)]).toEqual([2, ['file']]);
  });
});
