/** The credit that a channel's reader gives. */
import { expect, test } from 'vitest';
import { Channels } from '../../src/line/channels.js';
import { FrameReader, FrameWriter, Kind } from '../../src/line/frames.js';
import { Inbox } from '../../src/line/inbox.js';
import { Trunk } from '../../src/line/trunk.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';

const [KIB, MIB] = [1024, 1024 * 1024];
const FIRST = 16 * KIB;

/** Channels at one end, and a peer that notes the credit that it has on each. */
function withPeer() {
  const [inbox, reader, writer] = [new Inbox(), new FrameReader(0), new FrameWriter(0)];
  const credit: number[] = [];
  const link = {
    read: () => inbox.take(),
    async write(bytes: Uint8Array) {
      reader.push(bytes);
      for (let frame; (frame = reader.next());)
        if (frame.kind === Kind.credit)
          credit[frame.channel] = (credit[frame.channel] ?? FIRST) + frame.payload.readUInt32BE();
    },
    end: () => undefined,
    destroy: () => undefined,
  };
  const setting = { seed: 0, compresses: false, sendsBeacon: false };
  const channels = new Channels(new Trunk(link, new VirtualClock(), setting), 256);
  const first = channels.begin();
  /** The peer sends on the first channel, within its credit, and all is read. */
  async function carry(length: number) {
    for (let left = length; left > 0;) {
      const piece = Math.min(left, credit[0] ?? FIRST, 60_000);
      expect(piece).toBeGreaterThan(0);
      credit[0] = (credit[0] ?? FIRST) - piece;
      inbox.add(Buffer.concat(writer.write(Kind.data, 0, Buffer.alloc(piece))));
      left -= (await first.read())!.length;
    }
  }
  return { channels, first, credit, carry };
}

test('what is expected has its credit at once, and gives it back when it has come', async () => {
  const { channels, first, credit, carry } = withPeer();
  const spare = channels.spareCredit;
  first.expect!(300 * KIB);
  expect(credit[0]).toBe(300 * KIB);
  await carry(300 * KIB);
  expect(credit[0]).toBeLessThanOrEqual(FIRST);
  expect(channels.spareCredit).toBe(spare);
});

test('more than was expected gets more and more credit', async () => {
  const { credit, carry } = withPeer();
  await carry(MIB);
  expect(credit[0]).toBeGreaterThan(256 * KIB);
});

test('all channels together have bounded credit, and one that closes frees its part', () => {
  const { channels, credit } = withPeer();
  const links = Array.from({ length: 20 }, () => channels.open());
  for (const link of links) link.expect!(Infinity);
  expect(Math.max(...credit.flat())).toBe(2 * MIB);
  expect(credit.reduce((sum, one) => sum + one - FIRST, 0)).toBe(16 * MIB);
  links[0].destroy();
  links[19].expect!(Infinity);
  expect(credit[20]).toBe(2 * MIB);
});
