import { renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { TransferControl, type PutOptions } from '../../src/index.js';
import { meddle } from '../store/faulty-disk.js';
import { eventually, failure } from '../support/daemon.js';
import { noise, scratchFile, tree } from '../support/files.js';
import {
  atEndAcknowledge,
  atStop,
  CONTENT,
  DIRECTIONS,
  isMidway,
  journey,
  lastAcknowledged,
  OLD,
  SPACING,
} from './journey.js';

const OTHER = noise(CONTENT.length, 2);
const lines = (text: string) =>
  Array.from({ length: 4000 }, (_, n) => (n % 7 ? `${n} ${text.repeat(n % 5)}\n` : '\n')).join('');
const TEXT = lines('plain words ');
const UNICODE = lines('naïve € 𝄞 ');

/** Writes in place, as often as a coarse file system clock needs to show it. */
async function overwrite(path: string, content: Uint8Array) {
  const { ctimeMs } = statSync(path);
  await eventually(() => {
    writeFileSync(path, content, { flag: 'r+' });
    expect(statSync(path).ctimeMs).not.toBe(ctimeMs);
  });
}

describe.each(DIRECTIONS)('a broken %s', (direction) => {
  test.each<[string, string | Buffer, PutOptions, (string | Buffer)?]>([
    ['bytes', CONTENT, {}],
    ['bytes, verified', CONTENT, { verify: true }],
    ['text', TEXT, { text: true }],
    ['text with CRLF', TEXT.replaceAll('\n', '\r\n'), { text: true }, TEXT],
    ['text in UTF-8, verified', UNICODE, { text: true, verify: true }],
    ['text in UTF-16', Buffer.from(`\ufeff${UNICODE}`, 'utf16le'), { text: true }, UNICODE],
    ['text in EBCDIC', TEXT, { code: 'ebcdic' }],
    ['one long line', `${CONTENT.toString('hex')}\n`, { text: true }],
    ['bytes, without the extensions', CONTENT, { specialOptions: '' }],
    ['text, without the extensions', TEXT, { text: true, specialOptions: '' }],
  ])('goes on from its last mark: %s', async (_, content, options, expected = content) => {
    const { run, broken, holds, notices, target } = await journey(direction, content);
    await broken(options);
    expect(holds(OLD)).toBe(true);
    expect((await run(options)).resumedAt).toBeGreaterThanOrEqual(5 * SPACING);
    expect(holds(expected)).toBe(true);
    const isUnsure = direction === 'get' && options.specialOptions === '';
    expect(notices.map(({ kind }) => kind)).toEqual([...(isUnsure ? ['warning'] : []), 'resuming']);
    await eventually(() => expect(tree(dirname(target))).toEqual(['file']));
  });

  test('takes over from a connection that is half open', async () => {
    const { run, interfere, holds, proxy, q } = await journey(direction);
    const interruption = new AbortController();
    interfere((crossing) => {
      if (!isMidway(direction, crossing)) return;
      interruption.abort();
      return 'stall';
    });
    await failure(run({ signal: interruption.signal }));
    expect(q.transfers()).toEqual([]);
    const acknowledged = lastAcknowledged(proxy.sent(direction === 'put' ? 'Q' : 'P'));
    expect((await run()).resumedAt).toBeGreaterThanOrEqual(acknowledged * SPACING);
    expect(acknowledged).toBeGreaterThan(0);
    expect(holds(CONTENT)).toBe(true);
  });

  test.each<[string, (path: string) => void | Promise<void>]>([
    ['in place', (path) => overwrite(path, OTHER)],
    [
      'with its time put back',
      (path) => overwrite(path, OTHER).then(() => utimesSync(path, 1e9, 1e9)),
    ],
    ['by a rename', (path) => renameSync(scratchFile(OTHER), path)],
  ])('starts afresh, and says so, if the source is changed %s', async (_, change) => {
    const { run, broken, holds, source, notices } = await journey(direction);
    utimesSync(source, 1e9, 1e9);
    await broken();
    await change(source);
    expect(await run()).toMatchObject({ resumedAt: 0 });
    expect(holds(OTHER)).toBe(true);
    expect(notices).toMatchObject([{ text: expect.stringContaining('afresh') }]);
  });

  test('starts afresh on a changed source without the extensions too', async () => {
    const { run, broken, holds, source } = await journey(direction);
    await broken({ specialOptions: '' });
    await overwrite(source, OTHER);
    expect(await run({ specialOptions: '' })).toMatchObject({ resumedAt: 0 });
    expect(holds(OTHER)).toBe(true);
  });

  test.each<[string, PutOptions]>([
    ['another mark spacing', { markSpacing: 3000 }],
    ['another record size', { recordSize: 1000 }],
    ['another code', { code: 'ebcdic' }],
    ['no facilities', { facilities: [] }],
  ])('still gives a true copy when run again with %s', async (_, options) => {
    const { run, broken, holds } = await journey(direction, TEXT);
    await broken();
    await run(options);
    expect(holds(TEXT)).toBe(true);
  });
});

describe.each(DIRECTIONS)('a %s', (direction) => {
  test('fails clearly if its source changes while it is being sent', async () => {
    const content = noise(3_000_000);
    const other = noise(content.length, 2);
    const { run, holds, source } = await journey(direction, content);
    const control = new TransferControl();
    let changing: Promise<void> | undefined;
    const onProgress = ({ mark }) => {
      if (mark === 0 || changing) return;
      control.pause();
      changing = overwrite(source, other).then(() => control.continue());
    };
    const markSpacing = 256 * 1024;
    expect(await failure(run({ control, onProgress, markSpacing }))).toMatchObject({
      code: 'SOURCE_CHANGED',
      message: expect.stringContaining('changed while it was being sent'),
      retryable: true,
    });
    expect(holds(OLD)).toBe(true);
    await run({ markSpacing });
    expect(holds(other)).toBe(true);
  });

  test('of a file that keeps growing uses up its retries, and ends', async () => {
    const { run, holds, source, q } = await journey(direction);
    let attempts = 0;
    const onTrace = (event) => {
      const hasBegun = event.kind === 'traffic' && event.text.startsWith('RPOS');
      if (hasBegun && ++attempts < 4) writeFileSync(source, CONTENT, { flag: 'a' });
    };
    expect(await failure(run({ retries: 1, onTrace }))).toMatchObject({ code: 'SOURCE_CHANGED' });
    await q.finished(2);
    expect(attempts).toBe(2);
    expect(holds(OLD)).toBe(true);
  });

  test('with verify refuses what the line has altered, and keeps none of it', async () => {
    const { run, interfere, holds } = await journey(direction);
    const pattern = CONTENT.subarray(0, 8);
    interfere(({ chunk }) => {
      if (!chunk.includes(pattern)) return;
      chunk[chunk.indexOf(pattern)] ^= 1;
      return 'pass';
    });
    expect(await failure(run({ verify: true, bare: true }))).toMatchObject({
      code: 'VERIFY_FAILED',
      message: expect.stringContaining('SHA-256'),
    });
    expect(holds(OLD)).toBe(true);
    expect(await run({ verify: true })).toMatchObject({ verified: true, resumedAt: 0 });
    expect(holds(CONTENT)).toBe(true);
  });

  test('acknowledges nothing that no flush has covered', async () => {
    const { run, holds, target } = await journey(direction);
    let written = 0;
    let flushed = 0;
    let lead = -Infinity;
    meddle(dirname(target), (operation, _path, end) => {
      if (operation === 'write') written = Math.max(written, end);
      if (operation === 'flush') flushed = written;
    });
    await run({
      onProgress: ({ acknowledged }) => (lead = Math.max(lead, acknowledged - flushed)),
    });
    expect(lead).toBe(0);
    expect(holds(CONTENT)).toBe(true);
  });
});

describe.each([
  ['a few bytes', Buffer.from('more\n')],
  ['many marks', CONTENT],
])('an append of %s', (_, content) => {
  const append = { mode: 'append' } as const;

  test('happens once when ER(OK) is lost and P retries', async () => {
    const { run, interfere, holds } = await journey('put', content);
    interfere(atEndAcknowledge);
    expect(await run({ ...append, retries: 1 })).toMatchObject({ attempts: 2, resent: 0 });
    expect(holds(OLD, content)).toBe(true);
  });

  test('happens once when the command is repeated, and again after its success', async () => {
    const { run, broken, holds, target } = await journey('put', content);
    await broken(append, atEndAcknowledge);
    writeFileSync(target, 'from someone else\n', { flag: 'a' });
    await run(append);
    expect(holds(OLD, content, 'from someone else\n')).toBe(true);
    await run(append);
    expect(holds(OLD, content, 'from someone else\n', content)).toBe(true);
  });

  test('happens once when STOP is lost, and again when asked for again', async () => {
    const { run, interfere, holds } = await journey('put', content);
    interfere(atStop());
    await run({ ...append, retries: 1 });
    expect(holds(OLD, content)).toBe(true);
    await run(append);
    expect(holds(OLD, content, content)).toBe(true);
  });

  test('is not retried blindly when the other end keeps no receipt', async () => {
    const { run, interfere, holds } = await journey('put', content);
    interfere(atEndAcknowledge);
    const error = await failure(run({ ...append, retries: 3, specialOptions: '' }));
    expect(error).toMatchObject({ code: 'OUTCOME_UNKNOWN', retryable: false });
    expect(holds(OLD, content)).toBe(true);
  });
});

test('a broken append changes nothing, and resumes onto what the file holds by then', async () => {
  const { run, broken, holds, target } = await journey('put');
  await broken({ mode: 'append' });
  expect(holds(OLD)).toBe(true);
  writeFileSync(target, 'new\n');
  expect((await run({ mode: 'append' })).resumedAt).toBeGreaterThan(0);
  expect(holds('new\n', CONTENT)).toBe(true);
});

describe('a put whose ER(OK) was lost', () => {
  test.each(['make', 'replace'] as const)('is not sent again in the mode %s', async (mode) => {
    const { run, broken, holds, target } = await journey('put');
    if (mode === 'make') rmSync(target);
    await broken({ mode }, atEndAcknowledge);
    expect(await run({ mode })).toMatchObject({ resumedAt: CONTENT.length });
    expect(holds(CONTENT)).toBe(true);
  });

  test.each([
    ['removed', (path: string) => rmSync(path)],
    ['replaced', (path: string) => renameSync(scratchFile(OTHER), path)],
  ])('is sent again if the copy has since been %s', async (_, change) => {
    const { run, broken, holds, target } = await journey('put');
    await broken({}, atEndAcknowledge);
    change(target);
    await run();
    expect(holds(CONTENT)).toBe(true);
  });
});
