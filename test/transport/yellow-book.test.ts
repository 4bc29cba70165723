import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { TransferControl } from '../../src/index.js';
import type { Link } from '../../src/session/interfaces.js';
import { acceptFraming } from '../../src/transport/framing.js';
import { YellowBookLink } from '../../src/transport/yellow-book.js';
import { CONTENT, DIRECTIONS, journey, SPACING, WINDOW } from '../client/journey.js';
import { failure, startQ } from '../support/daemon.js';
import { noise } from '../support/files.js';
import { bytes, call, level0, level1, record } from '../support/peer.js';
import {
  ACCEPT,
  CONNECT,
  dataMessage,
  DISCONNECT,
  field,
  RESET,
  YellowLine,
} from './yellow-line.js';

const hex = (...parts: Uint8Array[]) => Buffer.concat(parts).toString('hex');

/** A link that gives these chunks and then closes. */
function wire(...chunks: Uint8Array[]) {
  const unread = chunks.filter(({ length }) => length > 0).map((chunk) => Buffer.from(chunk));
  const written: Buffer[] = [];
  const link: Link = {
    read: async () => unread.shift(),
    write: async (chunk) => void written.push(Buffer.from(chunk)),
    end() {},
    destroy() {},
  };
  return { link, written: () => hex(...written) };
}

function caller(...chunks: Uint8Array[]) {
  const { link, written } = wire(...chunks);
  return { link: new YellowBookLink(link, 'caller'), written };
}

/** All up to the close, as hexadecimal with a bar for each reset. */
async function readAll(link: Link) {
  let all = '';
  for (let chunk; (chunk = await link.read());) all += chunk === 'reset' ? '|' : hex(chunk);
  return all;
}

describe('what is written', () => {
  test('a caller opens with CONNECT, need not wait, and closes with DISCONNECT', async () => {
    const { link, written } = caller();
    await link.write(bytes('"AB"'));
    link.end();
    expect(written()).toBe(hex(CONNECT, bytes('00 82 "AB"'), DISCONNECT));
  });

  test.each([1, 126, 127, 128, 254, 255, 10_000])('%i bytes make one field', async (size) => {
    const { link, written } = caller();
    await link.write(noise(size));
    expect(written()).toBe(hex(CONNECT, dataMessage(noise(size))));
  });

  test('the called end knows CONNECT byte by byte, and answers ACCEPT', async () => {
    const call = Buffer.concat([CONNECT, dataMessage('AB')]);
    const { link, written } = wire(...[...call].map((byte) => Buffer.of(byte)));
    expect(await readAll((await acceptFraming(link)).link)).toBe('4142');
    expect(written()).toBe(hex(ACCEPT));
  });
});

describe('what is read', () => {
  test.each([
    ['an empty field', '00 80 00 81 AA', 'aa'],
    ['empty pieces', '00 00 01 AA 00 01 BB 80', 'aabb'],
    ['data that looks like a command', '00 86 01 13 81 00 80 80', '011381008080'],
    ['ADDRESS and EXPEDITED', '00 81 AA 01 14 82 "to" 81 00 01 15 81 EE 00 81 BB', 'aabb'],
    [
      'RESET with any reason and text',
      '00 81 AA 01 13 81 7F 01 "a" 81 "b" 82 "hi" 00 81 BB',
      'aa|bb',
    ],
    ['DISCONNECT', '00 81 AA 01 12 81 09 80 83 "bye" 00 81 BB', 'aa'],
  ])('%s, split anywhere', async (_, script, expected) => {
    const all = Buffer.concat([ACCEPT, bytes(script)]);
    for (let at = 0; at < all.length; at++) {
      expect(await readAll(caller(all.subarray(0, at), all.subarray(at)).link)).toBe(expected);
    }
  });

  test('any messages, in any pieces and any chunks, give the same data and resets', async () => {
    const body = fc.uint8Array({ maxLength: 300, size: 'max' });
    const pieceSize = fc.integer({ min: 1, max: 127 });
    const message = fc.oneof(
      fc
        .tuple(body, pieceSize)
        .map(([data, size]) => [dataMessage(data, size), hex(data)] as const),
      body.map((data) => [Buffer.concat([bytes('01 15'), field(data)]), ''] as const),
      fc.constant([RESET, '|'] as const),
    );
    const sizes = fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1 });
    await fc.assert(
      fc.asyncProperty(fc.array(message), sizes, async (messages, sizes) => {
        const all = Buffer.concat([ACCEPT, ...messages.map(([framed]) => framed)]);
        const chunks: Buffer[] = [];
        for (let at = 0; at < all.length; at += chunks.at(-1)!.length)
          chunks.push(all.subarray(at, at + sizes[chunks.length % sizes.length]));
        const expected = messages.map(([, meaning]) => meaning).join('');
        expect(await readAll(caller(...chunks).link)).toBe(expected);
      }),
    );
  });

  test.each([
    ['an unknown type of message', [ACCEPT, bytes('02 80')]],
    ['an unknown command', [ACCEPT, bytes('01 16 80')]],
    ['command 0', [ACCEPT, bytes('01 00 80')]],
    ['data before ACCEPT', [dataMessage('AB')]],
    ['RESET before ACCEPT', [RESET]],
  ])('%s is a protocol error', async (_, chunks) => {
    expect(await failure(readAll(caller(...chunks).link))).toMatchObject({
      code: 'PROTOCOL_ERROR',
    });
  });

  test('random bytes give a protocol error, or fewer bytes than went in', async () => {
    const likely = fc.constantFrom(0, 1, 16, 17, 18, 19, 20, 21, 0x80, 0x81);
    await fc.assert(
      fc.asyncProperty(fc.array(fc.oneof(likely, fc.nat(255)), { maxLength: 200 }), (input) =>
        readAll(caller(ACCEPT, Buffer.from(input)).link).then(
          (all) => void expect(all.length).toBeLessThanOrEqual(2 * input.length),
          (error) => void expect(error.code).toBe('PROTOCOL_ERROR'),
        ),
      ),
      { numRuns: 500 },
    );
  });
});

describe('a reset', () => {
  test('is answered once, and nothing written before it was seen follows the answer', async () => {
    const { link, written } = caller(ACCEPT, RESET);
    expect(await link.read()).toBe('reset');
    await link.write(bytes('"stale"'));
    await link.read();
    await link.write(bytes('"fresh"'));
    expect(written()).toBe(hex(CONNECT, RESET, dataMessage('fresh')));
  });

  test('of ours goes once, drops what comes before its answer, and is not answered', async () => {
    const { link, written } = caller(ACCEPT, dataMessage('stale'), RESET, dataMessage('AB'));
    link.reset();
    link.reset();
    expect(await readAll(link)).toBe('|4142');
    expect(written()).toBe(hex(CONNECT, RESET));
  });

  test('that is outstanding does not hide a DISCONNECT', async () => {
    const { link } = caller(ACCEPT, DISCONNECT, RESET);
    link.reset();
    expect(await readAll(link)).toBe('');
  });
});

describe('on a real connection', () => {
  const sft = level0('SFT', [
    [0x01, 0x2a, 0x0001],
    [0x0e, 0x2a, 0x000c],
    [0x40, 0x32, 'file'],
  ]);

  test('a reset in the middle of a line loses and doubles nothing', async () => {
    const q = await startQ();
    const line = new YellowLine(await call(q.port), CONNECT);
    line.peer.send(sft);
    await line.peer.level0();
    line.peer.send(level0('GO'), level1('SS'), record('first'), level1('MS', 1), '03 "sec" 83 "o"');
    const peer = await line.reset();
    expect(await peer.level1('MR')).toBe('RR 01');
    peer.send(level1('SS', 1), record('second'), level1('ES'));
    expect(await peer.level1('MR')).toBe('ER 00');
    expect(q.read('file').toString()).toBe('first\nsecond\n');
  });

  test('a reset at Level 0 ends the call', async () => {
    const q = await startQ();
    const peer = await call(q.port);
    peer.send(CONNECT, dataMessage(sft), RESET);
    expect((await peer.closed()).subarray(-DISCONNECT.length)).toEqual(DISCONNECT);
    expect(await q.finished()).toMatchObject({ outcome: 'failed' });
  });

  test.each(DIRECTIONS)('a %s survives a reset straight after GO', async (direction) => {
    const { run, proxy, holds } = await journey(direction);
    const control = new TransferControl();
    control.reset();
    await run({ control }, `niftp+yb://127.0.0.1:${proxy.port}/file`);
    expect(proxy.sent('Q').includes(RESET)).toBe(true);
    expect(holds(CONTENT)).toBe(true);
  });

  test.each(DIRECTIONS)('a %s recovers from resets without reconnecting', async (direction) => {
    const { run, proxy, holds } = await journey(direction);
    const control = new TransferControl();
    const marks = new Set([3, 10, 17]);
    const result = await run(
      { control, onProgress: ({ mark }) => marks.delete(mark) && control.reset() },
      `niftp+yb://127.0.0.1:${proxy.port}/file`,
    );
    expect(holds(CONTENT)).toBe(true);
    expect(proxy.calls()).toBe(1);
    expect(hex(proxy.sent('Q')).split(hex(RESET))).toHaveLength(1 + 3);
    expect(result.resent).toBeLessThanOrEqual(3 * WINDOW * SPACING);
  });
});
