/** Steering a transfer from the library, and streams, which cannot go back. */
import { Readable, Writable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { get, put, TransferControl, type Progress } from '../../src/index.js';
import { CONTENT, DIRECTIONS, journey, OLD, SPACING, WINDOW } from '../client/journey.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { noise } from '../support/files.js';
import { RESET } from '../transport/yellow-line.js';

const SMALL = { markSpacing: SPACING, window: WINDOW };

/** A progress callback that acts once, at a mark. */
function atMark(wanted: number, act: () => void) {
  let hasActed = false;
  return ({ mark }: Progress) => {
    if (mark !== wanted || hasActed) return;
    hasActed = true;
    act();
  };
}

describe('control of a transfer', () => {
  test.each(DIRECTIONS)('a paused %s stands still until it is continued', async (direction) => {
    const { run, holds, q } = await journey(direction);
    const control = new TransferControl();
    const pause = atMark(5, () => control.pause());
    let last: Progress;
    const running = run({ control, onProgress: (progress) => pause((last = progress)) });
    await eventually(() => expect(last.acknowledged).toBeGreaterThanOrEqual(5 * SPACING));
    // Another dialogue gives it the chance to move.
    await put(Readable.from([CONTENT]), `${q.url}other`, SMALL);
    expect(last!.mark).toBeLessThanOrEqual(5 + WINDOW);
    expect(holds(OLD)).toBe(true);
    control.continue();
    expect(await running).toMatchObject({ attempts: 1, resent: 0 });
    expect(holds(CONTENT)).toBe(true);
  });

  test('a get that quits early can be resumed', async () => {
    const { run, holds, q } = await journey('get');
    const control = new TransferControl();
    const error = await failure(run({ control, onProgress: atMark(8, () => control.quit()) }));
    expect(error).toMatchObject({ code: 'STOPPED_EARLY', state: 0x3000 });
    expect(await q.finished()).toMatchObject({ error: { code: 'STOPPED_EARLY' } });
    expect(holds(OLD)).toBe(true);
    expect((await run()).resumedAt).toBeGreaterThanOrEqual((8 - WINDOW) * SPACING);
    expect(holds(CONTENT)).toBe(true);
  });

  test('a restart finds its mark beyond the first 256', async () => {
    const { run, holds } = await journey('get');
    const control = new TransferControl(20);
    const onProgress = atMark(270, () => control.restart());
    const { resent } = await run({ control, onProgress, markSpacing: 256, window: 40 });
    expect(resent).toBeGreaterThanOrEqual(20 * 256);
    expect(resent).toBeLessThanOrEqual(40 * 256);
    expect(holds(CONTENT)).toBe(true);
  });
});

describe('a stream as the source', () => {
  const TEXT = CONTENT.toString('base64').replace(/.{1,70}/g, '$&\n');

  function* piecesOf(content: string | Buffer, onRead = (total: number) => void total) {
    for (let start = 0; start < content.length; start += 1000) {
      onRead(start);
      yield Buffer.from(content.slice(start, start + 1000));
    }
  }

  describe.each([
    ['bytes', CONTENT, false],
    ['text', TEXT, true],
  ])('of %s', (_, content, text) => {
    test('restarts from its window after a reset', async () => {
      const { proxy, holds } = await journey('put');
      const control = new TransferControl();
      const onProgress = atMark(9, () => control.reset());
      const url = `niftp+yb://127.0.0.1:${proxy.port}/file`;
      const options = { ...SMALL, text, control, onProgress };
      await put(Readable.from(piecesOf(content)), url, options);
      expect(proxy.sent('Q').includes(RESET)).toBe(true);
      expect(proxy.calls()).toBe(1);
      expect(holds(content)).toBe(true);
    });

    test('resumes from its window on a new connection', async () => {
      const { proxy, holds, interfere, midway } = await journey('put');
      interfere(midway);
      const input = Readable.from(piecesOf(content));
      const result = await put(input, `${proxy.url}file`, { ...SMALL, text });
      expect(result.attempts).toBe(2);
      expect(result.resumedAt).toBeGreaterThan(0);
      expect(holds(content)).toBe(true);
    });
  });

  test('is read no further ahead than its window and a buffer', async () => {
    const q = await startQ();
    const content = noise(4_000_000);
    const markSpacing = 64 * 1024;
    let acknowledged = 0;
    let lead = 0;
    const pieces = piecesOf(content, (read) => (lead = Math.max(lead, read - acknowledged)));
    await put(Readable.from(pieces), `${q.url}file`, {
      markSpacing,
      window: 8,
      onProgress: (progress) => (acknowledged = progress.acknowledged),
    });
    expect(lead).toBeLessThan(8 * markSpacing + 2_000_000);
    expect(q.read('file').equals(content)).toBe(true);
  });

  test('fails, and changes nothing, if Q has lost what the stream cannot repeat', async () => {
    const { proxy, holds, interfere, midway } = await journey('put');
    interfere(midway);
    const options = { ...SMALL, facilities: ['acknowledge' as const] };
    const error = await failure(put(Readable.from(piecesOf(CONTENT)), `${proxy.url}file`, options));
    expect(error).toMatchObject({
      message: expect.stringContaining('second time'),
      retryable: false,
    });
    expect(error.message).not.toMatch(/stopped changing/);
    expect(holds(OLD)).toBe(true);
  });
});

describe('a stream as the sink', () => {
  test('gets each byte once, across a restart and a new connection', async () => {
    const { proxy, interfere, midway } = await journey('get');
    const chunks: Buffer[] = [];
    const output = new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) });
    const control = new TransferControl(2);
    const onProgress = atMark(4, () => control.restart());
    interfere(midway);
    const result = await get(`${proxy.url}file`, output, { ...SMALL, control, onProgress });
    expect(result.attempts).toBe(2);
    expect(result.resent).toBeGreaterThan(0);
    expect(Buffer.concat(chunks).equals(CONTENT)).toBe(true);
  });

  test('is given only a little more than it has taken, and holds Q when it stalls', async () => {
    const size = 16 * 1024 * 1024;
    const q = await startQ({ file: Buffer.alloc(size) });
    let release = () => {};
    const released = new Promise<void>((resolve) => (release = resolve));
    let taken = 0;
    let waiting = 0;
    const output = new Writable({
      write(chunk, _, done) {
        waiting = Math.max(waiting, this.writableLength);
        taken += chunk.length;
        void released.then(() => setImmediate(done));
      },
    });
    const onTrace = (event) => event.text?.startsWith('QR(H)') && release();
    await get(`${q.url}file`, output, { onTrace });
    expect(taken).toBe(size);
    expect(waiting).toBeLessThan(size / 4);
  });
});
