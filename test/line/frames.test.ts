/** The line layer's parsers face the network. */
import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Compression } from '../../src/line/compression.js';
import { Dialler } from '../../src/line/dialler.js';
import { FrameReader, FrameWriter, Kind } from '../../src/line/frames.js';
import { withOffer, type Wishes } from '../../src/line/offer.js';
import { encodePacket, fields, FROM_P } from '../../src/line/repair/packets.js';
import { FRAMES_FOLLOW } from '../../src/line/signals.js';
import { putTogether, takeApart } from '../../src/line/sub-records.js';
import { Random } from '../../src/simulator/random.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { finish, playback, virtualQ } from '../daemon/virtual-ends.js';
import { noise } from '../support/files.js';
import { level0, level1, record } from '../support/peer.js';
import { ends } from './ends.js';

type Said = [kind: number, channel: number, payload?: Uint8Array];

const COUNT = Number(process.env.NIFTP_MUTATIONS ?? 400);
const SFT = level0('SFT', [
  [0x01, 0x2a, 3],
  [0x40, 0x32, 'file'],
  [0x80, 0x3a, 'niftp1p'],
]);

const noop = () => undefined;

function framed(seed: number, frames: Said[]) {
  const writer = new FrameWriter(seed);
  return Buffer.concat(
    frames.flatMap(([kind, channel, payload = Buffer.of()]) =>
      writer.write(kind, channel, payload),
    ),
  );
}

async function sayToQ(bytes: Buffer[]) {
  const clock = new VirtualClock();
  const q = virtualQ(clock, Buffer.from('old'));
  await finish(
    clock,
    q.answer(
      playback(
        clock,
        bytes.map((says, at) => ({ at, says })),
      ),
    ),
  );
  return q;
}

function withFrames(wishes: Wishes, frames: Said[]) {
  const { bytes, seed } = withOffer(SFT, wishes, undefined)!;
  return sayToQ([Buffer.from(bytes), framed(seed, frames)]);
}

test('frames come out the same, however their bytes are cut', () => {
  const payloads = fc.array(fc.uint8Array({ maxLength: 40 }), { maxLength: 5 });
  fc.assert(
    fc.property(payloads, fc.integer({ min: 1, max: 30 }), (sent, step) => {
      const bytes = framed(
        7,
        sent.map((payload) => [Kind.data, 3, payload]),
      );
      const [reader, read] = [new FrameReader(7), [] as Uint8Array[]];
      for (let at = 0; at < bytes.length; at += step) {
        reader.push(bytes.subarray(at, at + step));
        for (let frame; (frame = reader.next());) read.push(Uint8Array.from(frame.payload));
      }
      expect(read).toEqual(sent);
    }),
    { seed: 1 },
  );
});

test('any bytes survive being taken apart as sub-records', () => {
  const byte = fc.oneof(fc.constantFrom(0, 0x0a, 0x40, 0x80, 0x81, 0x82, 0xc0), fc.nat(255));
  fc.assert(
    fc.property(fc.array(byte, { maxLength: 200, size: 'max' }), (values) => {
      expect([...putTogether(takeApart(Buffer.from(values)))]).toEqual(values);
    }),
    { seed: 1, numRuns: 3000 },
  );
});

describe('compression', () => {
  const bytesFor = async (here: Buffer, compress: boolean) => {
    const { line, p, q, run } = ends({ here });
    await run('replace', { compress });
    expect(q.files().get('file')).toBe(p.files().get('file'));
    return line.bytesCarried;
  };

  test('of text comes near what zlib makes of the file itself', async () => {
    const words = noise(600).toString('base64').split(/[A-H]/);
    const text = Buffer.from(
      [...noise(60_000)]
        .map((one, at) => words[one % words.length] + (at % 9 ? ' ' : '\n'))
        .join(''),
    );
    expect(await bytesFor(text, true)).toBeLessThan(deflateRawSync(text).length * 1.1);
  });

  test('adds nothing to what will not compress', async () => {
    expect(await bytesFor(noise(300_000), true)).toBeLessThan(
      (await bytesFor(noise(300_000), false)) * 1.001,
    );
  });

  test('refuses to expand beyond a frame', () => {
    expect(() => new Compression().expand(deflateRawSync(Buffer.alloc(10_000_000)))).toThrow(
      'too large',
    );
  });
});

test.each<[string, Wishes, Said[]]>([
  [
    'more than 256 channels',
    { channels: true },
    Array.from({ length: 600 }, (_, at) => [Kind.open, at + 1]),
  ],
  ['a channel out of turn', { channels: true }, [[Kind.open, 0]]],
  [
    'data beyond its credit',
    { channels: true },
    [
      [Kind.data, 0, Buffer.concat([level0('GO'), level1('SS')])],
      ...Array(3).fill([Kind.data, 0, Buffer.alloc(60_000, 0x81)]),
    ],
  ],
  ['a frame of an unknown kind', { channels: true }, [[99, 0]]],
  ['a frame that needs channels', {}, [[Kind.open, 1]]],
  ['compressed data, which was not agreed', {}, [[Kind.compressed, 0, deflateRawSync('x')]]],
])('Q refuses %s', async (complaint, wishes, frames) => {
  const { events } = await withFrames(wishes, frames);
  const told = events.map((event) =>
    'text' in event ? event.text : 'error' in event && event.error?.message,
  );
  expect(told.join()).toContain(complaint);
});

test('P takes no more than 256 channels, whatever Q offers', async () => {
  const { seed } = withOffer(SFT, { channels: true }, undefined)!;
  const frames = framed(seed, [
    [Kind.hello, 0, Buffer.of(0xff, 0xff)],
    [Kind.data, 0, level0('RNEG')],
  ]);
  const answers = [Buffer.concat([FRAMES_FOLLOW, frames])];
  const line = {
    read: () => (answers.length > 0 ? Promise.resolve(answers.pop()) : new Promise<never>(noop)),
    write: () => Promise.resolve(),
    end: noop,
    destroy: noop,
  };
  const dialler = new Dialler({
    clock: new VirtualClock(),
    random: () => '0',
    connect: () => Promise.resolve(line),
    frame: (link) => link,
    service: undefined,
    layer: 'checked',
  });
  dialler.wantsChannels = true;
  const link = await dialler.dial();
  await link.write(SFT);
  await link.read();
  expect(dialler.channels?.limit).toBe(256);
});

test(
  `${COUNT} dialogues of intact but senseless frames and packets cause no crash or hang`,
  { timeout: 60_000 + COUNT * 50 },
  async () => {
    const data = Buffer.concat([level0('GO'), level1('SS'), record('new'), level1('ES')]);
    const contents = new Set<string | undefined>();
    for (let seed = 1; seed <= COUNT; seed++) {
      const random = new Random(seed);
      const junk = () => noise(random.pick([0, 1, 4, 6, 12, 300]), random.between(0, 1e6));
      const some = <T>(make: () => T) => Array.from({ length: random.between(1, 8) }, make);
      const payload = () =>
        random.pick([
          data,
          data,
          SFT,
          junk(),
          deflateRawSync(junk()),
          deflateRawSync(takeApart(data)),
        ]);
      const wishes = { channels: random.chance(0.5), compression: random.chance(0.5) };
      const packet = () =>
        encodePacket(
          5,
          Buffer.of(FROM_P | random.between(0, 7)),
          random.chance(0.3) ? fields([5, 4], [1, 2]) : junk(),
        );
      const q = await (seed % 3
        ? withFrames(
            wishes,
            some(() => [
              random.pick([2, 2, random.between(0, 9)]),
              random.pick([0, 0, 1, 2]),
              payload(),
            ]),
          )
        : sayToQ([encodePacket(5, fields([FROM_P | 4, 1], [5, 4], [1, 2])), ...some(packet)]));
      contents.add(q.files().get('file'));
      expect([...q.files().keys()].sort()).toEqual(['bystander', 'file']);
    }
    expect([...contents].sort()).toEqual(['new\n', 'old']);
  },
);
