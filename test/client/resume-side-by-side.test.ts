import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { get, put } from '../../src/index.js';
import { eventually, startQ } from '../support/daemon.js';
import { noise, scratchFile, tree } from '../support/files.js';
import { CONTENT, DIRECTIONS, journey, OLD, SPACING } from './journey.js';

const OTHER = noise(CONTENT.length, 2);

describe('transfers side by side', () => {
  const small = { markSpacing: SPACING, window: 4, retries: 0 };

  test('two uploads to one name leave one whole file', async () => {
    const q = await startQ();
    await Promise.all([CONTENT, OTHER].map((one) => put(scratchFile(one), `${q.url}file`, small)));
    expect([CONTENT, OTHER].some((one) => one.equals(q.read('file')))).toBe(true);
    await eventually(() => expect(tree(q.directory)).toEqual(['file']));
  });

  test.each(DIRECTIONS)('the same %s twice at once succeeds twice', async (direction) => {
    const { run, holds } = await journey(direction);
    expect(await Promise.all([run(), run()])).toMatchObject([{ attempts: 1 }, { attempts: 1 }]);
    expect(holds(CONTENT)).toBe(true);
  });

  test('two appends at once both happen, whole', async () => {
    const { run, holds } = await journey('put');
    await Promise.all([run({ mode: 'append' }), run({ mode: 'append' })]);
    expect(holds(OLD, CONTENT, CONTENT)).toBe(true);
  });

  test("an upload neither uses nor spoils another's partial file of that name", async () => {
    const { run, broken, holds, proxy } = await journey('put');
    await broken();
    expect(await put(scratchFile(OTHER), `${proxy.url}file`, small)).toMatchObject({
      resumedAt: 0,
    });
    expect(holds(OTHER)).toBe(true);
    expect((await run()).resumedAt).toBeGreaterThan(0);
    expect(holds(CONTENT)).toBe(true);
  });

  test.each(DIRECTIONS)('a %s of one source to two names shares nothing', async (direction) => {
    const { run, broken, holds, proxy, target } = await journey(direction);
    await broken();
    const second = await (direction === 'put'
      ? run({}, `${proxy.url}file2`)
      : get(`${proxy.url}file`, `${target}2`, small));
    expect(second.resumedAt).toBe(0);
    expect(readFileSync(`${target}2`).equals(CONTENT)).toBe(true);
    expect((await run()).resumedAt).toBeGreaterThan(0);
    expect(holds(CONTENT)).toBe(true);
  });
});
