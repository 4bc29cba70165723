/** A line that outlasts its calls, so that one may begin amid what the last has left. */
import { expect, test } from 'vitest';
import { OfferingLink } from '../../src/line/offering.js';
import { gonePacket } from '../../src/line/repair/repaired-link.js';
import { FROM_P } from '../../src/line/repair/packets.js';
import { BEACON } from '../../src/line/signals.js';
import { Switchboard } from '../../src/line/switchboard.js';
import type { Link } from '../../src/session/interfaces.js';
import { sleep } from '../../src/session/waiting.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { finish } from '../daemon/virtual-ends.js';
import { level0 } from '../support/peer.js';

const SFT = level0('SFT', [
  [0x40, 0x32, 'a name that is long enough'],
  [0x80, 0x32, 'niftp1p'],
]);
const GONE = gonePacket(7, FROM_P);

/** Gives each chunk 50 ms after the last, and then nothing. */
function lineThatSays(clock: VirtualClock, chunks: Buffer[]) {
  const written: Buffer[] = [];
  const line: Link = {
    read: () => sleep(clock, 50).then(() => chunks.shift() ?? new Promise(() => undefined)),
    write: async (bytes) => void written.push(Buffer.from(bytes)),
    end: () => undefined,
    destroy: () => undefined,
  };
  return { line, written };
}

test.each([
  ["the last call's last packet", [GONE, SFT], [BEACON]],
  ['that packet, in the same read', [Buffer.concat([GONE, SFT])], [BEACON]],
  ['a long run of junk', [Buffer.alloc(5000, 0xff), Buffer.alloc(9, 0xff), SFT], [BEACON]],
  ['nothing: packets alone get no beacon', [GONE, GONE, GONE, GONE], []],
  ['nothing: nor does the echo of one', [GONE, BEACON], []],
])('Q tells a caller to try again, whose SFT came close behind %s', async (_, chunks, answers) => {
  const clock = new VirtualClock();
  const { line, written } = lineThatSays(clock, chunks);
  const serve = () => Promise.reject(new Error('no call can be told apart'));
  void new Switchboard(line, { clock, kind: 'terminal', patience: 0, serve }).run();
  await finish(clock, sleep(clock, 2000));
  expect(written).toEqual(answers);
});

test("P does not take a stretch of the last call's data for a reply", async () => {
  const clock = new VirtualClock();
  const stale = Buffer.concat([Buffer.of(0x7e), Buffer.alloc(400, 2)]);
  const { line } = lineThatSays(clock, [stale, Buffer.of(2), BEACON]);
  const repaired = lineThatSays(clock, [Buffer.from('answer')]);
  const link = new OfferingLink(line, {
    clock,
    service: undefined,
    wishes: { repair: true },
    mayBeStale: true,
    withRepair: () => repaired.line,
    onAnswer: () => undefined,
    onDamage: () => undefined,
  });
  await link.write(SFT);
  expect(String(await finish(clock, link.read()))).toBe('answer');
});
