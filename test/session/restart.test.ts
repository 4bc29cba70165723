import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { TransferControl } from '../../src/index.js';
import { stall } from '../store/faulty-disk.js';
import { noise, scratch } from '../support/files.js';
import { level1, record, type Peer } from '../support/peer.js';
import { ACKNOWLEDGE, COMPRESSION, HOLD, pair, RESTART, type Setting } from './pairings.js';

const ENDS = ['P', 'Q'] as const;

describe.each(ENDS)('%s as sender', (end) => {
  const content = noise(30_000);

  /** Receives until the window of three marks is full. */
  async function windowFull(setting: Partial<Setting> = {}) {
    const pairing = await pair(end, 'sender', { content, ...setting });
    const first = await pairing.peer.data((mark) => mark === 3);
    return { ...pairing, from: (mark: number) => content.subarray([0, ...first.marks][mark]) };
  }

  const toTheEnd = (peer: Peer) => peer.data((mark) => peer.send(level1('MR', mark)));

  test.each([1, 2, 3])('restarts at mark %i, and selects its code again', async (mark) => {
    const { peer, from, stop } = await windowFull();
    peer.send(level1('MR', 1), level1('RR', mark));
    while ((await peer.level1('MS')) !== `SS 0${mark}`);
    const rest = await toTheEnd(peer);
    expect(rest.commands.slice(0, 2)).toEqual(['CS 01', `MS 0${mark + 1}`]);
    expect(rest.content.equals(from(mark))).toBe(true);
    peer.send(level1('ER'));
    expect(await stop(0x2000)).toBe('complete');
  });

  test.each([
    ['a mark before the last acknowledged', {}, 1],
    ['a mark not yet sent', {}, 9],
    ['a restart that was not agreed', { facilities: ACKNOWLEDGE | HOLD }, 2],
  ])('reports a protocol error when asked for %s', async (_, setting, mark) => {
    const { peer, stop } = await windowFull(setting);
    peer.send(level1('MR', 2), level1('RR', mark));
    expect(await peer.level1('MS')).toBe('ES 2A');
    peer.send(level1('ER', 0x2a));
    expect(await stop(0x3004)).toBe('PROTOCOL_ERROR');
  });

  test('reports a protocol error at a hold that was not agreed', async () => {
    const { peer } = await windowFull({ facilities: ACKNOWLEDGE | RESTART });
    peer.send(level1('QR', 0x10));
    expect(await peer.level1()).toBe('ES 2A');
  });

  test('sends ES(OK) again after a restart or a hold has cancelled it', async () => {
    const { peer, stop } = await pair(end, 'sender', { content, window: 255 });
    const { marks } = await peer.data();
    peer.send(level1('RR', 5));
    const again = await peer.data();
    expect([again.commands[0], again.commands.at(-1)]).toEqual(['SS 05', 'ES 00']);
    expect(again.content.equals(content.subarray(marks[4]))).toBe(true);
    peer.send(level1('QR', 0x10));
    expect(await peer.level1()).toBe('ES 10');
    peer.send(level1('ER', 0x10));
    expect(await peer.data()).toMatchObject({ commands: ['ES 00'], records: [] });
    peer.send(level1('ER'));
    expect(await stop(0x2000)).toBe('complete');
  });

  test('goes on after a hold, but not beyond its window', async () => {
    const { peer, from, stop } = await windowFull();
    for (let holds = 0; holds < 3; holds++) {
      peer.send(level1('QR', 0x10));
      expect(await peer.piece()).toEqual({ name: 'ES', argument: 0x10 });
      peer.send(level1('ER', 0x10));
    }
    peer.send(level1('MR', 3));
    expect((await toTheEnd(peer)).content.equals(from(3))).toBe(true);
    peer.send(level1('ER'));
    expect(await stop(0x2000)).toBe('complete');
  });

  test('takes a restart request during a hold, and starts at the release', async () => {
    const { peer, from } = await windowFull();
    peer.send(level1('QR', 0x10));
    expect(await peer.level1()).toBe('ES 10');
    peer.send(level1('MR', 2), level1('RR', 2), level1('ER', 0x10));
    expect(await peer.piece()).toEqual({ name: 'SS', argument: 2 });
    expect((await toTheEnd(peer)).content.equals(from(2))).toBe(true);
  });

  test('answers an early quit, and does not call the transfer complete', async () => {
    const { peer, stop } = await windowFull();
    peer.send(level1('QR'));
    expect(await peer.piece()).toEqual({ name: 'ES', argument: 0 });
    peer.send(level1('ER'));
    expect(await stop(0x3000)).toBe('STOPPED_EARLY');
  });

  test('waits after a reset to be told where to restart', async () => {
    const { line, from, stop } = await windowFull();
    const peer = await line.reset();
    peer.send(level1('MR', 1), level1('RR', 2));
    expect(await peer.piece()).toEqual({ name: 'SS', argument: 2 });
    expect((await toTheEnd(peer)).content.equals(from(2))).toBe(true);
    peer.send(level1('ER'));
    expect(await stop(0x2000)).toBe('complete');
  });

  test('confirms a hold again after a reset, and loses nothing', async () => {
    const { line, from } = await windowFull();
    line.peer.send(level1('QR', 0x10));
    await line.peer.level1();
    const peer = await line.reset();
    peer.send(level1('MR', 3), level1('QR', 0x10));
    expect(await peer.piece()).toEqual({ name: 'ES', argument: 0x10 });
    peer.send(level1('ER', 0x10));
    expect((await toTheEnd(peer)).content.equals(from(3))).toBe(true);
  });

  test('repeats an ES(OK) that a reset has cancelled', async () => {
    const { line } = await pair(end, 'sender', { content });
    await toTheEnd(line.peer);
    const peer = await line.reset();
    peer.send(level1('QR'));
    expect(await peer.piece()).toEqual({ name: 'ES', argument: 0 });
  });
});

const start = (mark: number) => Buffer.concat([level1('SS', mark), level1('CS', 1)]);
const block = (text: string, mark: number) => Buffer.concat([record(text), level1('MS', mark)]);

async function acknowledged(peer: Peer, mark: number) {
  while ((await peer.level1()) !== `MR 0${mark}`);
}

describe.each(ENDS)('%s as receiver', (end) => {
  const receiving = (setting: Partial<Setting> = {}) =>
    pair(end, 'receiver', { content: 'old', ...setting });

  test.each([
    ['between records', record('lost')],
    ['between sub-records', '04 "lost"'],
    ['inside a sub-record', '8A "lost"'],
    ['inside a command', '84 "lost" 00 41'],
  ])('acknowledges again and asks for its last mark after a reset %s', async (_, tail) => {
    const { line, path, stop } = await receiving();
    line.peer.send(start(0), block('one ', 1), block('two ', 2), tail);
    await acknowledged(line.peer, 2);
    const peer = await line.reset();
    expect([await peer.level1(), await peer.level1()]).toEqual(['MR 02', 'RR 02']);
    peer.send(start(2), record('3'), level1('ES'));
    expect(await peer.level1('MR')).toBe('ER 00');
    expect(readFileSync(path, 'latin1')).toBe('one two 3');
    expect(await stop(0x2000)).toBe('complete');
  });

  test('keeps count of marks beyond 255, and of resets one after another', async () => {
    const { line, path } = await receiving({ window: 255 });
    line.peer.send(start(0), ...Array.from({ length: 250 }, (_, n) => block('a', n + 1)));
    while ((await line.peer.level1()) !== 'MR FA');
    line.peer.send(...Array.from({ length: 10 }, (_, n) => block('b', n + 251)), record('lost'));
    await acknowledged(line.peer, 4);
    await line.reset();
    const peer = await line.reset();
    expect(await peer.level1('MR')).toBe('RR 04');
    peer.send(start(260), record('c'), level1('ES'));
    expect(await peer.level1('MR')).toBe('ER 00');
    expect(readFileSync(path, 'latin1')).toBe(`${'a'.repeat(250)}${'b'.repeat(10)}c`);
  });

  test('gives up after a reset where restarts were not agreed', async () => {
    const { line, path, stop } = await receiving({ facilities: ACKNOWLEDGE });
    line.peer.send(start(0), block('one ', 1));
    await acknowledged(line.peer, 1);
    const peer = await line.reset();
    expect(await peer.level1('MR')).toBe('QR 20');
    peer.send(level1('ES', 0x20));
    expect(await peer.level1()).toBe('ER 20');
    expect(await stop(0x3001)).toBe('CONNECTION_LOST');
    expect(readFileSync(path, 'latin1')).toBe('old');
  });

  test('reports a protocol error if the sender restarts at another mark', async () => {
    const { line } = await receiving();
    line.peer.send(start(0), block('one ', 1), block('two ', 2));
    await acknowledged(line.peer, 2);
    const peer = await line.reset();
    await peer.level1('MR');
    peer.send(start(1));
    expect(await peer.level1('MR')).toBe('QR 22');
  });

  test('has the file in place before ER(OK), when a reset follows ES(OK)', async () => {
    const directory = scratch();
    const disk = stall(directory, 'flush');
    const { line, path, stop } = await receiving({ directory });
    line.peer.send(start(0), record('whole'), level1('ES'));
    await disk.reached;
    const peer = await line.reset();
    expect(await peer.level1('MR')).toBe('QR 00');
    peer.send(level1('ES'));
    disk.release();
    expect(await peer.level1()).toBe('ER 00');
    expect(readFileSync(path, 'latin1')).toBe('whole');
    expect(await stop(0x2000)).toBe('complete');
  });

  test('holds the sender while its disk is stalled, and then lets go', async () => {
    const directory = scratch();
    const disk = stall(directory, 'write');
    const { peer, path, stop } = await receiving({ directory, facilities: COMPRESSION | HOLD });
    // Runs of 63 bytes: plenty for the disk, and little for the line.
    peer.send(start(0), Buffer.alloc(2 * 100_000, 'FF2A', 'hex'));
    expect(await peer.level1('MR')).toBe('QR 10');
    peer.send(level1('ES', 0x10));
    disk.release();
    expect(await peer.level1('MR')).toBe('ER 10');
    peer.send(level1('ES'));
    expect(await peer.level1('MR')).toBe('ER 00');
    expect(readFileSync(path).equals(Buffer.alloc(63 * 100_000, '*'))).toBe(true);
    expect(await stop(0x2000)).toBe('complete');
  });
});

describe('a receiving P under control', () => {
  async function afterOneMark(lag = 0) {
    const control = new TransferControl(lag);
    const pairing = await pair('P', 'receiver', { content: 'old', options: { control } });
    pairing.peer.send(start(0), block('one ', 1), ...(lag ? [block('spoilt', 2)] : []));
    await acknowledged(pairing.peer, 1);
    return { ...pairing, control };
  }

  test('restarts from its last acknowledgement, and discards what comes before SS', async () => {
    const { peer, control, path } = await afterOneMark(1);
    control.restart();
    expect(await peer.level1('MR')).toBe('RR 01');
    peer.send(block('stale', 3), level1('ES'), start(1), record('2'), level1('ES'));
    expect(await peer.level1('MR')).toBe('ER 00');
    expect(readFileSync(path, 'latin1')).toBe('one 2');
  });

  test('keeps what was in flight when it paused, and holds again after a reset', async () => {
    const { line, control, path } = await afterOneMark();
    control.pause();
    expect(await line.peer.level1('MR')).toBe('QR 10');
    line.peer.send(block('two ', 2), record('three '), level1('ES', 0x10));
    await acknowledged(line.peer, 2);
    const peer = await line.reset();
    expect(await peer.level1('MR')).toBe('QR 10');
    control.continue();
    peer.send(level1('ES', 0x10));
    expect(await peer.level1('MR')).toBe('ER 10');
    peer.send(record('4'), level1('ES'));
    expect(await peer.level1('MR')).toBe('ER 00');
    expect(readFileSync(path, 'latin1')).toBe('one two three 4');
  });

  test.each([false, true])('quits early and leaves the name alone (held: %s)', async (held) => {
    const { peer, control, path, stop } = await afterOneMark();
    if (held) {
      control.pause();
      await peer.level1('MR');
      peer.send(level1('ES', 0x10));
    }
    control.quit();
    if (held) expect(await peer.level1('MR')).toBe('ER 10');
    expect(await peer.level1('MR')).toBe('QR 00');
    peer.send(block('two ', 2), level1('ES'));
    expect(await peer.level1('MR')).toBe('ER 00');
    expect(await stop(0x3000)).toBe('STOPPED_EARLY');
    expect(readFileSync(path, 'latin1')).toBe('old');
  });
});
