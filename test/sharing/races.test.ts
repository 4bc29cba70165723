/** Two callers meet on one name, at the worst moment. */
import { existsSync, lstatSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { get, put, submitJob, takeJob, TransferControl } from '../../src/index.js';
import { realDisk } from '../../src/store/real-host.js';
import { atEndAcknowledge, journey } from '../client/journey.js';
import { brokenOff, LARGE, STEPWISE } from '../daemon/operator.js';
import { meddle } from '../store/faulty-disk.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';

const target = () => join(scratch(), 'copy');

/** Two daemons on one directory. */
async function pair(files = {}) {
  const one = await startQ(files);
  return [one, await startQ({}, {}, one.directory)];
}

/** A get that stops once a quarter of `LARGE` is safe, until `control.continue()`. */
async function pausedGet(url: string, options = {}) {
  const control = new TransferControl();
  const path = target();
  let hasPaused = false;
  const onProgress = ({ acknowledged }) => {
    if (!hasPaused && (hasPaused = acknowledged >= LARGE.length / 4)) control.pause();
  };
  const done = get(url, path, { ...STEPWISE, ...options, control, onProgress });
  done.catch(() => undefined);
  await eventually(() => expect(hasPaused).toBe(true));
  return { control, path, done };
}

describe('a put that ends while another caller takes the file away', () => {
  test('waits for a removal that has begun, and stays', async () => {
    const [one, two] = await pair({ file: 'old' });
    let putting;
    meddle(one.directory, async (operation, path) => {
      if (operation !== 'rename' || !path.includes('taken') || putting) return;
      putting = put(scratchFile('new'), `${two.url}file`);
      await Promise.race([putting, new Promise((resolve) => setTimeout(resolve, 200))]);
    });
    const copy = target();
    await get(`${one.url}file`, copy, { remove: true });
    await putting;
    expect([readFileSync(copy, 'utf8'), String(one.read('file'))]).toEqual(['old', 'new']);
  });

  test.each([{ remove: true }, { destructive: true }])('is not removed by %o', async (mode) => {
    const [one, two] = await pair({ file: LARGE });
    const reader = await pausedGet(`${one.url}file`, mode);
    await put(scratchFile('new'), `${two.url}file`);
    reader.control.continue();
    const error = await failure(reader.done);
    expect(error).toMatchObject({ code: 'SOURCE_CHANGED', reason: 'has-arrived' });
    expect(readFileSync(reader.path).equals(LARGE)).toBe(true);
    expect(String(one.read('file'))).toBe('new');
  });

  test('is not replaced by the remainder of a destructive read', async () => {
    const [one, two] = await pair({ file: LARGE });
    let putting;
    meddle(one.directory, async (operation, path) => {
      if (operation === 'write' && path.includes('-tmp') && !putting)
        await (putting = put(scratchFile('new'), `${two.url}file`));
    });
    await failure(get(`${one.url}file`, target(), { ...brokenOff(), destructive: true }));
    await one.finished();
    expect(await putting).toMatchObject({ bytes: 3 });
    expect(String(one.read('file'))).toBe('new');
  });
});

test('each job goes to one taker, through two daemons', async () => {
  const daemons = await pair();
  const decks = ['a', 'b', 'c', 'd', 'e'];
  for (const deck of decks) await submitJob(scratchFile(deck), daemons[0].url);
  const taken = await Promise.all(
    Array.from({ length: 10 }, (_, index) =>
      takeJob(daemons[index % 2].url, target(), { retries: 0 }).then(
        ({ path }) => readFileSync(path, 'utf8'),
        ({ code }) => (['NOT_FOUND', 'UNAVAILABLE'].includes(code) ? [] : code),
      ),
    ),
  );
  expect(taken.flat().sort()).toEqual(decks);
});

describe.each([0, 1])('a second destructive reader, at daemon %i', (index) => {
  test('is refused while the first is paused', async () => {
    const daemons = await pair({ file: LARGE });
    const first = await pausedGet(`${daemons[0].url}file`, { destructive: true });
    const second = get(`${daemons[index].url}file`, target(), { destructive: true, retries: 0 });
    expect(await failure(second)).toMatchObject({ code: 'UNAVAILABLE' });
    first.control.continue();
    await first.done;
    expect(readFileSync(first.path).equals(LARGE)).toBe(true);
  });

  test('is refused the tail that the first has left', async () => {
    const daemons = await pair({ file: LARGE });
    const [url, copy] = [`${daemons[0].url}file`, target()];
    await failure(get(url, copy, { ...brokenOff(), destructive: true }));
    await daemons[0].finished();
    const second = get(`${daemons[index].url}file`, target(), { destructive: true, retries: 0 });
    expect((await failure(second)).message).toContain('only the end of the file is left');
    await get(url, copy, { ...STEPWISE, destructive: true });
    expect(readFileSync(copy).equals(LARGE)).toBe(true);
  });
});

describe('appends', () => {
  test('through two daemons all wait their turn, and none is refused', async () => {
    const daemons = await pair({ log: '' });
    const lines = Array.from({ length: 40 }, (_, index) => `${index}`.repeat(3000));
    await Promise.all(
      lines.map((line, index) =>
        put(scratchFile(`${line}\n`), `${daemons[index % 2].url}log`, {
          mode: 'append',
          retries: 0,
        }),
      ),
    );
    expect(String(daemons[0].read('log')).trimEnd().split('\n').sort()).toEqual(lines.sort());
  });

  test('do not disturb a get, which gives the file as it was', async () => {
    const [one, two] = await pair({ file: LARGE });
    const reader = await pausedGet(`${one.url}file`);
    await put(scratchFile('more'), `${two.url}file`, { mode: 'append' });
    reader.control.continue();
    expect(await reader.done).toMatchObject({ attempts: 1 });
    expect(readFileSync(reader.path).equals(LARGE)).toBe(true);
  });

  test('of a stream are never left to be repeated blindly', async () => {
    const { proxy, interfere } = await journey('put');
    interfere(atEndAcknowledge);
    const appending = put(Readable.from(['x']), `${proxy.url}file`, { mode: 'append', retries: 0 });
    expect(await failure(appending)).toMatchObject({ code: 'OUTCOME_UNKNOWN', retryable: false });
  });
});

test('of several who make one name, one succeeds', async () => {
  const daemons = await pair();
  const results = await Promise.allSettled(
    [0, 1, 2, 3].map((n) => put(scratchFile(`${n}`), `${daemons[n % 2].url}new`, { mode: 'make' })),
  );
  const winner = results.findIndex(({ status }) => status === 'fulfilled');
  expect(results.map((one) => one.reason?.code).filter(Boolean)).toEqual(
    Array(3).fill('FILE_EXISTS'),
  );
  expect(String(daemons[0].read('new'))).toBe(`${winner}`);
});

describe('a get that takes the file away', () => {
  test.each([{ remove: true }, { destructive: true }])('takes a link, with %o', async (mode) => {
    const q = await startQ({ real: 'text' });
    symlinkSync('real', q.path('link'));
    await get(`${q.url}link`, target(), mode);
    expect(lstatSync(q.path('link'), { throwIfNoEntry: false })).toBeUndefined();
    expect(tree(q.directory)).toEqual(['real']);
  });

  test('says where the data is when its digest fails', async () => {
    const q = await startQ({ file: LARGE });
    const home = scratch();
    const [url, copy] = [`${q.url}file`, join(home, 'copy')];
    const options = { destructive: true, verify: true };
    await failure(get(url, copy, { ...brokenOff(), ...options }));
    await q.finished();
    const data = () => join(home, tree(home).find((name) => name.endsWith('data')) ?? '');
    let isSpoilt = false;
    meddle(home, (operation) => {
      if (operation === 'write' && !isSpoilt) writeFileSync(data(), noise(9, 5), { flag: 'r+' });
      isSpoilt ||= operation === 'write';
    });
    const { code, message } = await failure(get(url, copy, { ...STEPWISE, ...options }));
    expect(code).toBe('VERIFY_FAILED');
    expect(message).toContain(`kept in ${data()}`);
    expect(message).not.toContain('send it again');
  });

  test('says both facts when Q cannot remove it', async () => {
    const q = await startQ({ file: 'text' });
    const { rename } = realDisk;
    const denial = Object.assign(new Error(), { code: 'EACCES' });
    const spy = vi
      .spyOn(realDisk, 'rename')
      .mockImplementation((from, to) =>
        from === q.path('file') ? Promise.reject(denial) : rename(from, to),
      );
    onTestFinished(() => spy.mockRestore());
    const copy = target();
    expect((await failure(get(`${q.url}file`, copy, { remove: true }))).message).toBe(
      `file has arrived as ${copy}, but was not removed: at the other end, permission is denied`,
    );
    expect([readFileSync(copy, 'utf8'), existsSync(q.path('file'))]).toEqual(['text', true]);
  });
});
