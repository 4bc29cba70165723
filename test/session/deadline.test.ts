/** A peer that keeps sending, but never the command that is awaited, is given up on. */
import { describe, expect, test } from 'vitest';
import { TransferControl } from '../../src/index.js';
import { FrameWriter, Kind } from '../../src/line/frames.js';
import { withOffer } from '../../src/line/offer.js';
import type { Link } from '../../src/session/interfaces.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { finish, playback, virtualP, virtualQ, type Utterance } from '../daemon/virtual-ends.js';
import { noise } from '../support/files.js';
import { bytes, level0, record, type Param } from '../support/peer.js';
import { give, GO, PLAIN, take } from './script.js';

const TIMEOUT = 10;
const WINDOW = 4;
const TERMS: Param[] = [
  [0x0a, 0x22, WINDOW],
  [0x0d, 0x22, TIMEOUT],
  [0x0e, 0x22, 0x0c],
];

const command = (number: number) => (argument: number) => Buffer.of(0, number, argument & 0xff);
const [SS, MS, CS, ES, , MR, , ER] = [0x40, 0x41, 0x42, 0x43, 0x44, 0x45, 0x46, 0x47].map(command);
const DATA = record('data');

const at = (seconds: number, says: Utterance['says']): Utterance => ({ at: seconds * 1000, says });

/** Says something every few seconds, for longer than any limit. */
const repeatedly = (says: (count: number) => Utterance['says'], gap = 3): Utterance[] =>
  Array.from({ length: (120 * TIMEOUT) / gap }, (_, index) =>
    at(2 + (index + 1) * gap, says(index + 1)),
  );

/** Runs one end against a script that begins in the data phase. Gives how many time-outs it lasted. */
async function run(
  side: 'P' | 'Q',
  role: 'sender' | 'receiver',
  script: Utterance[],
  steer?: (control: TransferControl) => void,
) {
  const clock = new VirtualClock();
  const control = new TransferControl();
  const heard: Buffer[] = [];
  const peer = (...opening: Utterance[]): Link => playback(clock, [...opening, ...script], heard);
  clock.after(1500, () => steer?.(control));
  let message: string | undefined;
  if (side === 'P') {
    const options = { ...PLAIN, timeout: TIMEOUT, markSpacing: 1024, control };
    const mode = role === 'sender' ? 'replace' : 'read';
    const dial = () => peer(at(0.1, level0('RPOS', TERMS)));
    const work = virtualP(clock, noise(20_000)).transfer(mode, options, dial);
    message = await finish(clock, work).then(
      () => undefined,
      (error) => error.message,
    );
  } else {
    const asked = role === 'sender' ? give('file') : take('file');
    const offered = TERMS.map(([attribute, , value]): Param => [attribute, 0x2a, value]);
    const sft = level0('SFT', [...asked, [0x02, 0x2a, 2], ...offered]);
    const q = virtualQ(clock, noise(20_000));
    await finish(clock, q.answer(peer(at(0, sft), at(0.1, bytes(GO))), { control }));
    message = JSON.stringify(q.events, (_, one) => (one instanceof Error ? one.message : one));
  }
  const said = Buffer.concat(heard);
  return {
    timeouts: Math.floor(clock.now() / 1000 / TIMEOUT),
    message,
    hasSaid: (wanted: Buffer) => said.includes(wanted),
  };
}

describe.each(['P', 'Q'] as const)('%s', (side) => {
  const opening = at(1, Buffer.concat([SS(0), CS(1)]));

  describe('after its QR(E)', () => {
    const receive = (script: Utterance[]) =>
      run(side, 'receiver', [opening, at(2, MS(99)), ...script]);

    test.each<[string, () => Utterance['says']]>([
      ['data', () => DATA],
      ['keep-alives', () => CS(1)],
      ['ES(OK)', () => ES(0)],
      ['resets', () => 'reset'],
      ['signs of a busy line', () => Buffer.of()],
    ])('waits one time-out, in spite of %s', async (_, says) => {
      const { timeouts, message } = await receive(repeatedly(says));
      expect(timeouts).toBe(1);
      expect(message).toMatch(/sent MS.* out of turn/);
    });

    test('waits only for the marks that the window allows', async () => {
      const { timeouts } = await receive(repeatedly((mark) => Buffer.concat([DATA, MS(mark)]), 8));
      expect(timeouts).toBe(4);
    });

    test('lets a slow line give up a whole window', async () => {
      const drain = repeatedly((mark) => Buffer.concat([DATA, MS(mark)]), 8).slice(0, WINDOW);
      const { hasSaid } = await receive([...drain, at(40, ES(0x22))]);
      expect(hasSaid(ER(0x22))).toBe(true);
    });
  });

  describe('after its ES(E)', () => {
    const send = (script: Utterance[]) => run(side, 'sender', [at(2, SS(0)), ...script]);

    test.each<[string, (count: number) => Utterance['says']]>([
      ['data', () => DATA],
      ['keep-alives', () => MR(0)],
      ['MRs for marks that it never sent', (count) => MR(WINDOW + 1 + (count % 100))],
      ['resets', () => 'reset'],
    ])('waits one time-out, in spite of %s', async (_, says) => {
      const { timeouts, message } = await send(repeatedly(says));
      expect(timeouts).toBe(1);
      expect(message).toMatch(/sent SS.* out of turn/);
    });

    test('waits while the receiver works through the window', async () => {
      expect((await send(repeatedly(MR, 8))).timeouts).toBe(4);
    });
  });

  test.each<[string, 'sender' | 'receiver', Utterance[], ((control: TransferControl) => void)?]>([
    ['ES(OK) after QR(OK)', 'receiver', [opening, ...repeatedly(() => DATA)], (one) => one.quit()],
    ['SS after RR', 'receiver', [opening, ...repeatedly(() => DATA)], (one) => one.restart()],
    ['SS among resets', 'receiver', repeatedly(() => 'reset')],
    ['the first SS', 'receiver', repeatedly(() => Buffer.of())],
    ['RR after a reset', 'sender', [at(2, 'reset'), ...repeatedly(() => MR(0))]],
  ])('waits ten time-outs at most for %s', async (_, role, script, steer) => {
    const { timeouts, message } = await run(side, role, script, steer);
    expect(timeouts).toBe(10);
    expect(message).toMatch(/kept sending but did not answer/);
  });

  test('lets a slow line empty before a restart', async () => {
    const drain = repeatedly(() => DATA).slice(0, 20);
    const ending = at(65, Buffer.concat([SS(0), CS(1), DATA, ES(0)]));
    const { hasSaid } = await run(side, 'receiver', [opening, ...drain, ending], (one) =>
      one.restart(),
    );
    expect(hasSaid(ER(0))).toBe(true);
  });
});

describe('a wait for GO', () => {
  async function timeoutsWith(kind: number, channel: number) {
    const clock = new VirtualClock();
    const sft = level0('SFT', [...take('file'), [0x0d, 0x2a, TIMEOUT], [0x80, 0x3a, 'niftp1p']]);
    const offer = withOffer(sft, { channels: true }, undefined)!;
    const writer = new FrameWriter(offer.seed);
    const frames = repeatedly(() => Buffer.concat(writer.write(kind, channel, Buffer.of())));
    const q = virtualQ(clock, noise(10));
    await finish(clock, q.answer(playback(clock, [at(0, offer.bytes), ...frames])));
    return Math.floor(clock.now() / 1000 / TIMEOUT);
  }

  test('is not lengthened by fillers', async () => {
    expect(await timeoutsWith(Kind.filler, 0)).toBe(1);
  });

  test('has a limit, however busy the other channels are', async () => {
    expect(await timeoutsWith(Kind.data, 7)).toBe(100);
  });
});
