/** Failed logins, timed on a virtual clock. */
import { describe, expect, it } from 'vitest';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { VirtualLine } from '../../src/simulator/virtual-line.js';
import { startQ } from '../support/daemon.js';
import { call, level0, type Param } from '../support/peer.js';
import { READ, sft, STATE, usersFile } from './operator.js';
import { finish, playback, virtualP, virtualQ } from './virtual-ends.js';

const login = (user: string, password: string, ...more: Param[]) =>
  sft(READ, 'file', [0x42, 0x3a, user], [0x44, 0x3a, password], ...more);

/** The stored password is not hashed, since scrypt would run in real time. */
function guardedQ() {
  const clock = new VirtualClock();
  const users = new Map([['ann', { password: 'right' }]]);
  const q = virtualQ(clock, Buffer.from('text\n'), { users, anonymous: 'none' });
  /** Gives the time from the call to Q's first answer. */
  async function guess(password: string, { address = 'P', more = [] as Param[] } = {}) {
    const start = clock.now();
    const script = [
      { at: 0, says: login('ann', password, ...more) },
      { at: 0, says: level0('STOP') },
      { at: 0, says: 'close' as const },
    ];
    let answer = { name: 'nothing', after: Infinity };
    await q.answer(playback(clock, script), {
      address,
      trace(event) {
        if (event.kind === 'traffic' && event.from === 'Q')
          answer = { name: event.text.slice(0, 4), after: clock.now() - start };
      },
    });
    return answer;
  }
  return { clock, guess, q };
}

describe('failed logins', () => {
  it('look alike for a wrong name, a wrong password and none', async () => {
    const users = await usersFile({ ann: '' });
    const offers = [
      login('ann', 'wrong'),
      login('nobody', 'wrong'),
      login('constructor', ''),
      sft(READ, 'file', [0x42, 0x3a, 'ann']),
    ];
    const replies = await Promise.all(
      offers.map(async (offer) => {
        const peer = await call((await startQ({ file: '' }, { users })).port);
        peer.send(offer);
        return peer.level0();
      }),
    );
    expect([replies[0].name, replies[0].value(STATE)]).toEqual(['RNEG', 0x1016]);
    for (const { params } of replies) expect(params).toEqual(replies[0].params);
  });

  it('are answered ever more slowly', async () => {
    const { clock, guess } = guardedQ();
    const waits = [];
    for (let tries = 0; tries < 5; tries++) waits.push((await finish(clock, guess('wrong'))).after);
    for (const [index, wait] of waits.entries())
      expect(wait).toBeGreaterThan(waits[index - 1] ?? 0);
  });

  it('gain nothing by coming side by side', async () => {
    const [inTurn, together] = [guardedQ(), guardedQ()];
    for (let tries = 0; tries < 8; tries++) await finish(inTurn.clock, inTurn.guess('wrong'));
    await finish(together.clock, Promise.all([...'12345678'].map((one) => together.guess(one))));
    expect(together.clock.now()).toBeGreaterThanOrEqual(inTurn.clock.now());
  });

  it('gain nothing by hanging up before the answer', async () => {
    const [patient, hasty] = [guardedQ(), guardedQ()];
    // With a time-out of one second, a niftp P is soon told to ask again, and can leave then.
    const more: Param[] = [
      [0x0d, 0x2a, 1],
      [0x80, 0x3a, 'niftp1p'],
    ];
    for (const { clock, guess } of [patient, hasty])
      for (let tries = 0; tries < 5; tries++) await finish(clock, guess('wrong'));
    await finish(patient.clock, patient.guess('wrong'));
    await finish(hasty.clock, hasty.guess('wrong', { more }));
    for (const { clock, guess } of [patient, hasty])
      expect((await finish(clock, guess('right'))).name).toBe('RPOS');
    expect(hasty.clock.now()).toBeGreaterThanOrEqual(patient.clock.now());
  });

  it('hold up a right password from the same address, but do not time it out', async () => {
    const { clock, q } = guardedQ();
    for (const password of '12345678')
      void q.answer(
        playback(clock, [
          { at: 0, says: login('ann', password) },
          { at: 90_000, says: 'close' },
        ]),
      );
    const dial = () => {
      const [caller, called] = new VirtualLine(clock, { speed: 1e6, delay: 1 }).connect();
      void q.answer(called);
      return caller;
    };
    const options = { password: 'right', timeout: 3, retries: 0 };
    const work = virtualP(clock, Buffer.of()).transfer('read', options, dial, 'ann');
    expect((await finish(clock, work)).seconds).toBeGreaterThan(options.timeout);
  });

  it('delay no caller at another address', async () => {
    const { clock, guess } = guardedQ();
    for (const password of '12345678') void guess(password);
    const answer = await finish(clock, guess('right', { address: 'elsewhere' }));
    expect(answer).toEqual({ name: 'RPOS', after: 0 });
  });
});
