import { truncateSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/daemon/site.js';
import { get, list, put } from '../../src/index.js';
import type { Link } from '../../src/session/interfaces.js';
import { sleep } from '../../src/session/waiting.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { niftp } from '../support/command.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { bytes, call, level0, level1, Peer, type Param } from '../support/peer.js';
import { LARGE, putPart, READ, REPLACE_OR_MAKE, sft, STATE, STEPWISE } from './operator.js';
import { finish, playback, virtualQ, type Utterance } from './virtual-ends.js';

const [KiB, MiB] = [1024, 1024 * 1024];
const [NOT_NOW, TOO_BIG] = [0x1014, 0x101a];
const TIMEOUT = 0x0d;
const ALL_FACILITIES: Param = [0x0e, 0x2b, 0x3f];
const ANY_SIZE: Param = [0x06, 0x2b, 0xffff];
const BINARY: Param = [0x02, 0x2a, 0x0002];
const ONCE = { retries: 0 };

const repeated = (piece: Uint8Array, count: number) => Buffer.alloc(piece.length * count, piece);

describe('the limit on connections', () => {
  it('is 1,024 by default', () => {
    expect(DEFAULT_LIMITS.connections).toBe(1024);
  });

  it('refuses one caller too many in words, and takes it when another has left', async () => {
    const q = await startQ({ old: '' }, { limits: { connections: 2 } });
    const holders = [await call(q.port), await call(q.port)];
    for (const peer of holders) {
      peer.send(sft(READ, 'old'));
      expect((await peer.level0()).name).toBe('RPOS');
    }
    const error = await failure(list(q.url, ONCE));
    expect(error).toMatchObject({ state: NOT_NOW, retryable: true });
    expect(error.message).toContain('2 connections');
    holders[0].socket.destroy();
    expect(await eventually(() => list(q.url, ONCE))).toHaveLength(1);
  });
});

describe('the limit on a Level 0 command', () => {
  const sftOf = (size: number) =>
    sft(READ, 'old', [0x71, 0x3a, 'a'.repeat(200)], [0x71, 0x3a, 'b'.repeat(size - 218)]);

  it('lets a command of just that size in, and closes on a longer one', async () => {
    const q = await startQ({ old: '' }, { limits: { commandSize: 300 } });
    const [fitting, longer] = [await call(q.port), await call(q.port)];
    fitting.send(sftOf(300));
    longer.send(sftOf(301));
    expect((await fitting.level0()).name).toBe('RPOS');
    await longer.closed();
    const problem = { type: 'problem', text: expect.stringContaining('300 bytes') };
    await eventually(() => expect(q.events).toContainEqual(expect.objectContaining(problem)));
  });

  it.each([
    ['plain', `3F ${'04'.repeat(63)}`],
    ['compressed', '7F 04'],
  ])('does not wait for the end of an endless %s one', async (_, piece) => {
    const q = await startQ({}, { limits: { sftSeconds: 3600 } });
    const peer = await call(q.port);
    peer.send(repeated(bytes(piece), 2000));
    expect(await peer.closed()).toHaveLength(0);
  });
});

describe('the time allowed for an SFT', () => {
  const drip = (message: Buffer) =>
    [...message].map((byte, index) => ({ at: index * 9000, says: Buffer.of(byte) }));

  it.each<[string, Utterance[]]>([
    ['says nothing', []],
    ['sends its SFT a byte at a time', drip(sft(READ, 'file'))],
    ['sends a service name a byte at a time', drip(Buffer.from('a-long-service-name'))],
    ['is refused, and never sends STOP', [{ at: 0, says: sft(READ, 'missing') }]],
  ])('ends a call that %s', async (_, script) => {
    const clock = new VirtualClock();
    const q = virtualQ(clock, noise(1), { limits: { sftSeconds: 20 } });
    await finish(clock, q.answer(playback(clock, script)));
    expect(clock.now()).toBeGreaterThanOrEqual(20_000);
    expect(clock.now()).toBeLessThan(25_000);
  });
});

describe('the longest time-out', () => {
  it.each<[string, Param[], string]>([
    ['is stated when the default is longer', [], 'RPOS'],
    ['is stated when P leaves a choice', [[TIMEOUT, 0x2b, 9000]], 'RPOS'],
    ['is named in the refusal of a longer one', [[TIMEOUT, 0x2a, 91]], 'RNEG'],
    ['is named in the refusal of a higher floor', [[TIMEOUT, 0x2e, 9000]], 'RNEG'],
  ])('%s', async (_, offer, name) => {
    const peer = await call((await startQ({ old: '' }, { limits: { timeoutSeconds: 90 } })).port);
    peer.send(sft(READ, 'old', ...offer));
    const reply = await peer.level0();
    expect([reply.name, reply.value(TIMEOUT)]).toEqual([name, 90]);
  });

  it('cannot be raised with GO', async () => {
    const peer = await call((await startQ({ old: '' }, { limits: { timeoutSeconds: 90 } })).port);
    peer.send(sft(READ, 'old', ALL_FACILITIES));
    await peer.level0();
    peer.send(level0('GO', [[TIMEOUT, 0x2a, 9000]]));
    expect(await peer.level1('SS')).toBe('ES 2B');
  });

  it.each([1977, 1980] as const)('does not shut out our own P of %i', async (edition) => {
    const q = await startQ({}, { limits: { timeoutSeconds: 45 } });
    expect((await put(scratchFile('text'), q.url, { edition })).bytes).toBe(4);
  });
});

describe('the limit on file size', () => {
  const limits = { fileSize: 10 * KiB };

  it('takes a file of just that size, and refuses one byte more before any data', async () => {
    const q = await startQ({}, { limits });
    await put(scratchFile(noise(10 * KiB)), `${q.url}fits`);
    const error = await failure(put(scratchFile(noise(10 * KiB + 1)), `${q.url}over`));
    expect(error).toMatchObject({ state: TOO_BIG, retryable: false });
    expect(error.message).toContain('10.0 KiB');
    expect(await q.finished(2)).toMatchObject({ outcome: 'refused', bytes: 0 });
    expect(tree(q.directory)).toEqual(['fits']);
  });

  it('counts the old content of a file that is appended to', async () => {
    const q = await startQ({ old: noise(6 * KiB) }, { limits });
    const appending = put(scratchFile(noise(6 * KiB)), `${q.url}old`, { mode: 'append' });
    expect((await failure(appending)).state).toBe(TOO_BIG);
    expect(q.read('old')).toHaveLength(6 * KiB);
  });

  it('holds when two appends, each of which would fit, run side by side', async () => {
    const q = await startQ({ old: '' }, { limits: { fileSize: 5 } });
    const peers = [await call(q.port), await call(q.port)];
    for (const peer of peers) {
      peer.send(sft(0x0004, 'old', BINARY));
      await peer.level0();
    }
    for (const peer of peers) peer.send(level0('GO'), '00 40 00  00 42 01  83 "one"  00 43 00');
    const answers = await Promise.all(peers.map((peer) => peer.level1()));
    expect([answers.sort(), q.read('old').toString()]).toEqual([['ER 00', 'QR 21'], 'one']);
  });

  it('stops a stream that turns out too long, says why, and keeps none of it', async () => {
    const q = await startQ({ old: 'old' }, { limits });
    const error = await failure(put(Readable.from([LARGE]), `${q.url}old`));
    expect(error).toMatchObject({ code: 'TOO_BIG', retryable: false });
    await q.finished();
    expect([tree(q.directory), q.read('old').toString()]).toEqual([['old'], 'old']);
  });

  it('counts compressed runs as what they stand for', async () => {
    const peer = await call((await startQ({}, { limits })).port);
    peer.send(sft(REPLACE_OR_MAKE, 'new', ALL_FACILITIES, ANY_SIZE));
    await peer.level0();
    peer.send(level0('GO'), level1('SS'), repeated(bytes('FF "x"'), 200), level1('ES'));
    expect(await peer.level1()).toBe('QR 21');
  });
});

describe('the limit on space in partial files', () => {
  const limits = { partialSpace: LARGE.length + KiB };

  it('refuses for now what would not fit beside them, and lets them be finished', async () => {
    const q = await startQ({}, { limits });
    const source = scratchFile(LARGE);
    await putPart(q, source, `${q.url}first`);
    const error = await failure(put(source, `${q.url}second`, ONCE));
    expect(error).toMatchObject({ state: NOT_NOW, retryable: true });
    expect((await put(source, `${q.url}first`, STEPWISE)).resumedAt).toBeGreaterThan(0);
    await q.finished(3);
    await put(source, `${q.url}second`, ONCE);
  });

  it.each(['a file', 'a stream'])('has room for %s once they are cleared', async (kind) => {
    const q = await startQ({}, { limits });
    const source = scratchFile(LARGE);
    const putSecond = () =>
      put(kind === 'a file' ? source : Readable.from([LARGE]), `${q.url}second`, ONCE);
    await putPart(q, source, `${q.url}first`);
    await failure(putSecond());
    await q.finished(kind === 'a file' ? 2 : 3);
    await niftp(['partials', q.directory, '--clear']);
    expect((await putSecond()).bytes).toBe(LARGE.length);
  });

  it('refuses for good a file that could never fit', async () => {
    const q = await startQ({}, { limits: { partialSpace: KiB } });
    expect((await failure(put(scratchFile(LARGE), q.url))).state).toBe(TOO_BIG);
  });

  it.each(['a listener', 'one connection'])(
    'counts what an earlier daemon left: %s',
    async (kind) => {
      const earlier = await startQ({}, { limits });
      await putPart(earlier, scratchFile(LARGE), `${earlier.url}first`);
      await earlier.server.close();
      const [input, output] = [new PassThrough(), new PassThrough()];
      const connection = kind === 'one connection' ? { input, output } : undefined;
      const q = await startQ({}, { limits, connection }, earlier.directory);
      const socket = Object.assign(output, { setNoDelay() {} });
      const peer = connection ? new Peer(socket as never) : await call(q.port);
      (connection ? input : peer.socket).write(sft(REPLACE_OR_MAKE, 'second', [0x60, 0x2a, 64]));
      expect((await peer.level0()).value(STATE)).toBe(NOT_NOW);
    },
  );
});

describe('a greedy caller', () => {
  /** Sends `opening`, then `piece` for as long as Q will listen, and reads nothing. */
  function flood(clock: VirtualClock, opening: Buffer[], piece: Buffer, most: number) {
    const cost = { pieces: 0, writes: 0, written: 0 };
    const link: Link = {
      async read() {
        await sleep(clock, 1);
        return opening.shift() ?? (++cost.pieces < most ? piece : undefined);
      },
      write({ length }) {
        cost.writes++;
        cost.written += length;
        return new Promise(() => {});
      },
      end() {},
      destroy() {},
    };
    return { link, cost };
  }

  it.each<[string, Buffer[], Buffer]>([
    ['restart requests', [sft(READ, 'file', ALL_FACILITIES), level0('GO')], level1('RR')],
    ['SFTs', [], Buffer.concat([sft(READ, '', [0x80, 0x3a, 'niftp1p outcome']), level0('STOP')])],
  ])('that sends %s and reads no answer is soon not heard', async (_, opening, piece) => {
    const clock = new VirtualClock();
    const q = virtualQ(clock, Buffer.from('text\n'));
    const { link, cost } = flood(clock, opening, piece, 3000);
    await finish(clock, q.answer(link));
    // Each write that waits costs some hundreds of bytes, however short it is.
    expect(cost.writes).toBeGreaterThan(10);
    expect(cost.writes).toBeLessThan(2000);
    expect(cost.written).toBeLessThan(8 * MiB);
  });

  it('that sends compressed runs is not heard while the disk is behind', async () => {
    const clock = new VirtualClock();
    const q = virtualQ(clock, noise(1));
    const { open } = q.host.disk;
    q.host.disk.open = async (...args) => ({
      ...(await open(...args)),
      write: () => new Promise(() => {}),
    });
    const opening = [
      sft(REPLACE_OR_MAKE, 'new', ALL_FACILITIES, ANY_SIZE),
      level0('GO'),
      level1('SS'),
    ];
    const quarterMiB = repeated(bytes('FF "x"'), 4 * KiB);
    const { link, cost } = flood(clock, opening, quarterMiB, 200);
    void q.answer(link);
    await finish(clock, sleep(clock, 10_000));
    expect(cost.pieces).toBeGreaterThan(1);
    expect(cost.pieces).toBeLessThan(32);
  });

  it('that never reads is sent only what the buffers hold, and others are served', async () => {
    const q = await startQ({ huge: '', small: 'text' });
    truncateSync(q.path('huge'), 1024 * MiB);
    const peer = await call(q.port);
    peer.send(sft(READ, 'huge', BINARY, ANY_SIZE));
    await peer.level0();
    peer.socket.pause();
    peer.send(level0('GO'));
    for (let others = 0; others < 8; others++) await get(`${q.url}small`, scratch(), ONCE);
    await q.server.close();
    const { bytes } = q.transfers().find(({ file }) => file === 'huge')!;
    expect(bytes).toBeGreaterThan(0);
    expect(bytes).toBeLessThan(32 * MiB);
  });

  it.each([
    ['commands', '00 42 00'],
    ['empty runs', '40 00'],
  ])('that floods %s keeps nobody else from being served', async (_, piece) => {
    const q = await startQ({ small: 'text' });
    const peer = await call(q.port);
    peer.send(sft(REPLACE_OR_MAKE, 'new', ALL_FACILITIES));
    await peer.level0();
    peer.send(level0('GO'), level1('SS'));
    const chunk = repeated(bytes(piece), 16 * KiB);
    const pour = () => peer.socket.write(chunk, (error) => error ?? setImmediate(pour));
    pour();
    expect((await get(`${q.url}small`, scratch(), ONCE)).bytes).toBe(4);
    expect(q.transfers().map(({ file }) => file)).not.toContain('new');
  });
});
