import { readFileSync, rmSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { get, list, put } from '../../src/index.js';
import { CONTENT, DIRECTIONS, journey, OLD, SPACING } from '../client/journey.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { noise, scratchFile } from '../support/files.js';
import { leftovers, notesIn, partialsIn } from './leftovers.js';

const DAY = 24 * 60 * 60;
const stateDirectory = () => process.env.XDG_STATE_HOME!;

function alter(path: string, change: (content: Buffer) => Uint8Array | string) {
  writeFileSync(path, change(readFileSync(path)));
}

const flip = (at: number) => (content: Buffer) => content.fill(content[at] ^ 1, at, at + 1);

function each(paths: string[], change: (path: string) => void) {
  expect(paths).not.toEqual([]);
  for (const path of paths) change(path);
}

function age(directory: string, days: number) {
  const then = Date.now() / 1000 - days * DAY;
  each(leftovers(directory), (path) => utimesSync(path, then, then));
}

const NOTE_DAMAGE: [string, (path: string) => void][] = [
  ['missing', (path) => rmSync(path)],
  ['empty', (path) => truncateSync(path)],
  ['cut in half', (path) => alter(path, (note) => note.subarray(0, note.length >> 1))],
  ['short of its last bytes', (path) => alter(path, (note) => note.subarray(0, -3))],
  ['wrong in one bit', (path) => alter(path, (note) => flip(note.length - 8)(note))],
  ['noise', (path) => alter(path, (note) => noise(note.length, 3))],
];

/** A note is lines of JSON, each behind its CRC-32. */
function fromTheFuture(note: Buffer) {
  const [head, ...rest] = note.toString().split('\n');
  const json = JSON.stringify({ ...JSON.parse(head.slice(9)), format: 999 });
  return [`${crc32(json).toString(16).toUpperCase().padStart(8, '0')} ${json}`, ...rest].join('\n');
}

async function expectLeftAlone(directory: string, run: () => Promise<unknown>) {
  each(notesIn(directory), (path) => alter(path, fromTheFuture));
  const contents = () => notesIn(directory).map((path) => readFileSync(path, 'latin1'));
  const before = contents();
  expect(await failure(run())).toMatchObject({
    message: expect.stringContaining('newer niftp'),
    retryable: false,
  });
  expect(contents()).toEqual(before);
}

describe.each(DIRECTIONS)('after a broken %s', (direction) => {
  async function brokenOff() {
    const way = await journey(direction);
    await way.broken();
    return { ...way, directory: dirname(way.target) };
  }

  test.each<[string, (path: string) => void, number]>([
    ['missing', (path) => rmSync(path), 0],
    ['empty', (path) => truncateSync(path), 0],
    ['one byte short of its third mark', (path) => truncateSync(path, 3 * SPACING - 1), 2],
    ['wrong in its first mark', (path) => alter(path, flip(100)), 0],
    ['wrong in its fourth mark', (path) => alter(path, flip(3 * SPACING + 5)), 3],
    ['zeros from its fifth mark on', (path) => alter(path, (all) => all.fill(0, 4 * SPACING)), 4],
    ['longer than the file', (path) => writeFileSync(path, CONTENT, { flag: 'a' }), Infinity],
  ])('a partial file that is %s serves only as far as it is sound', async (_, damage, sound) => {
    const { run, holds, directory } = await brokenOff();
    each(partialsIn(directory), damage);
    expect((await run()).resumedAt).toBeLessThanOrEqual(sound * SPACING);
    expect(holds(CONTENT)).toBe(true);
    await eventually(() => expect(leftovers(directory)).toEqual([]));
  });

  test.each(NOTE_DAMAGE)('a note that is %s does no harm', async (_, damage) => {
    const { run, holds, directory } = await brokenOff();
    each(notesIn(directory), damage);
    await run();
    expect(holds(CONTENT)).toBe(true);
    await eventually(() => expect(leftovers(directory)).toEqual([]));
  });

  test('a note in a later format is refused, and left for the release that wrote it', async () => {
    const { run, holds, directory } = await brokenOff();
    await expectLeftAlone(directory, run);
    expect(partialsIn(directory)).toHaveLength(1);
    expect(holds(OLD)).toBe(true);
  });

  test.each([
    [6, true],
    [8, false],
  ])('a partial file that is %i days old is resumed: %s', async (days, isResumed) => {
    const { run, holds, directory } = await brokenOff();
    age(directory, days);
    expect((await run()).resumedAt > 0).toBe(isResumed);
    expect(holds(CONTENT)).toBe(true);
    await eventually(() => expect(leftovers(directory)).toEqual([]));
  });

  test('no caller can list, read or write what is left', async () => {
    const { directory } = await brokenOff();
    const q = await startQ({}, {}, directory);
    expect(await list(q.url)).toMatchObject([{ name: 'file' }]);
    const local = scratchFile('local');
    expect(partialsIn(directory)).toHaveLength(1);
    for (const path of leftovers(directory)) {
      const url = q.url + relative(directory, path);
      for (const attempt of [() => get(url, local), () => put(local, url), () => list(url)]) {
        expect(await failure(attempt())).toMatchObject({ code: 'ACCESS_DENIED' });
      }
    }
  });
});

describe("P's own note of a put", () => {
  test.each(NOTE_DAMAGE)('does no harm when it is %s', async (_, damage) => {
    const { run, broken, holds } = await journey('put');
    await broken({ mode: 'append' });
    each(notesIn(stateDirectory()), damage);
    await run({ mode: 'append' });
    expect(holds(OLD, CONTENT)).toBe(true);
    expect(notesIn(stateDirectory())).toEqual([]);
  });

  test('is refused in a later format, and left for the release that wrote it', async () => {
    const { run, broken } = await journey('put');
    await broken();
    await expectLeftAlone(stateDirectory(), run);
  });

  test('expires when another put comes by', async () => {
    const { run, broken, q } = await journey('put');
    await broken();
    age(stateDirectory(), 8);
    await run({}, `${q.url}other`);
    expect(notesIn(stateDirectory())).toEqual([]);
  });

  test('is done without, after a warning, where it cannot be kept', async () => {
    const { run, holds, notices } = await journey('put');
    await run({ stateDirectory: `${scratchFile('not a directory')}/state` });
    expect(holds(CONTENT)).toBe(true);
    expect(notices).toMatchObject([{ kind: 'warning', text: expect.stringContaining('resume') }]);
  });
});

describe('expiry without a retry', () => {
  test('a daemon that starts clears out what is older than its limit', async () => {
    const { broken, q } = await journey('put');
    await broken();
    await q.server.close();
    age(q.directory, 2);
    await startQ({}, { limits: { partialDays: 1 } }, q.directory);
    await eventually(() => expect(leftovers(q.directory)).toEqual([]));
    expect(q.read('file').toString()).toBe(OLD);
  });

  test('a get clears out what an old one left in that directory', async () => {
    const { broken, q, target } = await journey('get');
    await broken();
    age(dirname(target), 8);
    await get(`${q.url}file`, `${target}2`);
    expect(leftovers(dirname(target))).toEqual([`${target}2`]);
  });
});
