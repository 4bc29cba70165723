/** Damage that wipes out P's offer must not leave the call unchecked. */
import { describe, expect, test } from 'vitest';
import { Dialler } from '../../src/line/dialler.js';
import { readOffer } from '../../src/line/offer.js';
import { Random } from '../../src/simulator/random.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { finish, playback, virtualQ } from '../daemon/virtual-ends.js';
import { take } from '../session/script.js';
import { level0, type Param } from '../support/peer.js';
import { AWAY, ends, HERE, type Tamper } from './ends.js';

const ANNOUNCEMENT = Buffer.of(0x7c, 0x02);

const HARMS: Record<string, (byte: number, random: Random) => number> = {
  zeros: () => 0,
  letters: () => 0x78,
  'random bytes': (_, random) => Math.floor(random.next() * 256),
  'their neighbours': (byte) => byte ^ 1,
};

describe.each([
  ['replace', 1977, HERE],
  ['read', 1977, AWAY],
  ['append', 1980, AWAY + HERE],
] as const)('%s in %i', (mode, edition, wanted) => {
  test.each(Object.keys(HARMS))('is checked when the SFT ends in %s', async (harm) => {
    const random = new Random(1);
    for (let length = 8; length <= 64; length++) {
      let isSpoilt = false;
      let calls = 0;
      const tamper: Tamper = (from, bytes, call) => {
        calls = Math.max(calls, call + 1);
        if (from === 'P' && !isSpoilt && bytes.includes('line=')) {
          isSpoilt = true;
          for (let at = bytes.length - length; at < bytes.length; at++)
            bytes[at] = HARMS[harm](bytes[at], random);
        }
        // The content is damaged on the first call, which only a bare call would let pass.
        const content = bytes.indexOf('what ');
        if (content >= 0 && call === 0) bytes[content] ^= 1;
        return bytes;
      };
      const { p, q, run, settle } = ends({ tamper });
      const error = await run(mode, { edition, retries: 3 }).then(() => undefined, String);
      await settle();
      const file = (mode === 'read' ? p : q).files().get('file');
      expect({ length, error, file, calls }).toEqual({ length, file: wanted, calls: 2 });
    }
  });
});

test('P finds the announcement in a reply that comes a byte at a time', async () => {
  const clock = new VirtualClock();
  const reply = level0('RPOS', [
    [0x71, 0x32, 'x'.repeat(250)],
    [0x7c, 0x02],
  ]);
  const script = [...reply].map((byte, at) => ({ at, says: Buffer.of(byte) }));
  const link = await new Dialler({
    clock,
    random: () => '0',
    connect: async () => playback(clock, script),
    frame: (one) => one,
    service: undefined,
    layer: 'checked',
  }).dial();
  void link.write(level0('SFT', [[0x80, 0x3a, 'niftp1p']]));
  await expect(finish(clock, link.read())).rejects.toMatchObject({ reason: 'damage' });
});

test.each([{ bare: true, verify: true }, { specialOptions: 'text of the user, and long enough' }])(
  'a P that made no offer ignores the announcement: %o',
  async (options) => {
    let announcements = 0;
    const tamper: Tamper = (_, bytes) => {
      if (bytes.subarray(-2).equals(ANNOUNCEMENT)) announcements++;
      return bytes;
    };
    const { q, run } = ends({ tamper });
    await run('replace', { ...options, retries: 0 });
    expect([q.files().get('file'), announcements]).toEqual([HERE, 1]);
  },
);

test.each<[string, Param[], boolean]>([
  ['nothing unusual', [], false],
  ['short Special Options', [[0x80, 0x3a, 'COPIES=2 FORMS=WIDE']], false],
  ['Special Options that could have held an offer', [[0x80, 0x3a, 'x'.repeat(22)]], true],
  ['an unknown attribute', [[0x81, 0x3a, 'x'.repeat(22)]], true],
  ['an unknown attribute, but too few bytes for an offer', [[0x81, 0x3a, 'x']], false],
  ['an unprintable string', [[0x71, 0x3a, '\x01'.repeat(22)]], true],
])('Q announces the layer, or not, to an SFT with %s', async (_, more, isAnnounced) => {
  const [clock, heard] = [new VirtualClock(), [] as Buffer[]];
  const says = level0('SFT', [...take('file'), ...more]);
  const q = virtualQ(clock, Buffer.from(AWAY));
  await finish(clock, q.answer(playback(clock, [{ at: 0, says }], heard)));
  expect(heard[0].subarray(-2).equals(ANNOUNCEMENT)).toBe(isAnnounced);
});

test('Q itself refuses words of niftp that end in garbage', () => {
  const options = Buffer.from(`niftp1p do=remove ${'\0'.repeat(20)}`);
  const sft = Buffer.concat([Buffer.of(4, 1, 0x80, 0x3a, options.length), options]);
  expect(readOffer(sft, undefined)).toBe('damaged');
});
