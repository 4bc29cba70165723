import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { get, put, type PutOptions } from '../../src/index.js';
import { failure } from '../support/daemon.js';
import { noise, scratchFile } from '../support/files.js';
import { level1, type Peer } from '../support/peer.js';
import {
  acknowledgeStop,
  binaryData,
  collect,
  command,
  cut,
  deliver,
  expectSame,
  grant,
  host,
  IN_1980,
  refuse,
  showBeginning,
  SPACING,
  untilAcknowledged,
} from './partner.js';

const CONTENT = noise(20 * SPACING + 5);

/** Mode, identifier and mark. */
function resumption(sft: Awaited<ReturnType<Peer['level0']>>) {
  return [sft.value(0x01), sft.value(0x08), sft.value(0x0b) ?? 0];
}

describe('a put', () => {
  /** Runs a put as far as GO. `again` runs the same command once that has failed. */
  async function begun(options: PutOptions = {}) {
    const q = await host();
    const file = scratchFile(CONTENT);
    const run = () => put(file, q.url, { ...IN_1980, ...options });
    const outcome = run().catch((error) => error);
    const peer = await q.accept();
    const id = (await grant(peer)).value(0x08);
    const again = async () => {
      expect(await outcome).toMatchObject({ code: 'CONNECTION_LOST' });
      const done = run();
      return { done, peer: await q.accept() };
    };
    return { q, file, id, peer, outcome, again };
  }

  async function cutAfter(mark: number, options: PutOptions = {}) {
    const first = await begun(options);
    await first.peer.data();
    if (mark > 0) first.peer.send(level1('MR', mark));
    await cut(first.peer);
    return first;
  }

  async function expectRest(peer: Peer, done: Promise<unknown>, mark: number, content = CONTENT) {
    expectSame((await collect(peer)).content, content.subarray(mark * SPACING));
    expect(await acknowledgeStop(peer)).toBe(0x2000);
    expect(await done).toMatchObject({ bytes: content.length });
  }

  test.for([
    ['', 17],
    ['0B/22=0005', 5],
    ['0B/22=0000', 0],
    ['0B/22=0013', 19],
  ] as const)(
    'offers its last acknowledged mark, and after [%s] sends from %i',
    async ([rpos, mark]) => {
      const { id, again } = await cutAfter(17);
      const { peer, done } = await again();
      const sft = await grant(peer, rpos);
      expect([...resumption(sft), sft.qualifier(0x0b)]).toEqual([0x0103, id, 17, 0x23]);
      await expectRest(peer, done, mark);
    },
  );

  test('starts afresh on the same connection after 1004', async () => {
    const { peer, done } = await (await cutAfter(17)).again();
    await refuse(peer, '08/25=0001 0F/22=1004');
    expect(resumption(await grant(peer))).toEqual([0x0003, expect.any(Number), 0]);
    await expectRest(peer, done, 0);
  });

  test('of a file that has changed starts afresh', async () => {
    const { file, again } = await cutAfter(17);
    const changed = noise(CONTENT.length + 1, 2);
    writeFileSync(file, changed);
    const { peer, done } = await again();
    expect((await grant(peer)).value(0x01)).toBe(0x0003);
    await expectRest(peer, done, 0, changed);
  });

  // The host keeps a note for each fresh SFT, and on resumption takes whichever it finds first.
  test('that begins again does so under a new identifier', async () => {
    const { q, id, peer, outcome } = await begun({ retries: 1 });
    await peer.data();
    peer.send('004620');
    await peer.level1();
    peer.send('004720');
    await acknowledgeStop(peer);
    const sft = await grant(peer);
    expect([sft.value(0x01), q.calls.length]).toEqual([0x0003, 1]);
    expect(sft.value(0x08)).not.toBe(id);
    await expectRest(peer, outcome, 0);
  });

  test.for([
    ['', undefined],
    ['0B/22=0012', 18],
  ] as const)(
    'that appends asks with FFFF after a lost ER, and obeys [%s]',
    async ([rpos, mark]) => {
      const { id, again } = await cutAfter(17, { mode: 'append' });
      const { peer, done } = await again();
      expect(resumption(await peer.level0())).toEqual([0x0104, id, 0xffff]);
      peer.send(command('RPOS', '0A/22=0020', rpos));
      if (mark) {
        expect((await peer.level0()).name).toBe('GO');
        expectSame((await collect(peer)).content, CONTENT.subarray(mark * SPACING));
      }
      expect(await acknowledgeStop(peer)).toBe(0x2000);
      await done;
    },
  );

  // A host that dies just after storing the file finds no partial one, and answers with mark 0.
  test('that appends is not repeated when the host has lost what it acknowledged', async () => {
    const { peer, done } = await (await cutAfter(17, { mode: 'append' })).again();
    const outcome = failure(done);
    await peer.level0();
    peer.send(command('RPOS', '0A/22=0020 0B/22=0000'));
    expect((await acknowledgeStop(peer)) >> 12).toBe(1);
    expect(await outcome).toMatchObject({ code: 'OUTCOME_UNKNOWN' });
  });

  test.for([
    ['RPOS', '0A/22=0020'],
    ['RPOS', '0A/22=0020 0B/22=0000'],
    ['RNEG', '0F/22=1004'],
  ])('that had its ER but no STOPACK sends no more data after %s %s', async ([name, reply]) => {
    const first = await begun({ mode: 'append' });
    await collect(first.peer);
    await first.peer.level0();
    await cut(first.peer);
    const peer = await first.q.accept();
    expect(resumption(await peer.level0())).toEqual([0x0104, first.id, 0xffff]);
    peer.send(command(name, reply));
    const stop = await peer.level0();
    expect(stop.name).toBe('STOP');
    peer.send(command('STOPACK', `0F/22=${Number(stop.value(0x0f)).toString(16)}`));
    expect(await first.outcome).toMatchObject({ bytes: CONTENT.length });
  });
});

describe('a get', () => {
  async function resumed(now = CONTENT, size = '0029') {
    const q = await host();
    const file = scratchFile('old');
    const outcome = failure(get(q.url, file, IN_1980));
    const first = await q.accept();
    const id = (await grant(first, '60/22=0029')).value(0x08);
    first.send(binaryData(CONTENT, 0, 6), '03 "abc"');
    await untilAcknowledged(first, 6);
    await cut(first);
    await outcome;
    const warnings: string[] = [];
    const done = get(q.url, file, { ...IN_1980, onNotice: ({ text }) => warnings.push(text) });
    const finish = async (peer: Peer, mark: number, content = CONTENT) => {
      await deliver(peer, binaryData(content, mark));
      expect(await acknowledgeStop(peer)).toBe(0x2000);
      await done;
      expectSame(readFileSync(file), content);
    };
    const peer = await q.accept();
    expect((await showBeginning(peer, now, `60/22=${size}`)).value(0x08)).not.toBe(id);
    return { id, peer, finish, warnings };
  }

  test.for([
    ['beginning', noise(CONTENT.length, 2), '0029'],
    ['size', Buffer.concat([CONTENT, CONTENT]), '0051'],
  ] as const)('starts afresh if the file has another %s', async ([, changed, size]) => {
    const { peer, finish } = await resumed(changed, size);
    expect(resumption(await grant(peer))).toEqual([0x8002, expect.any(Number), 0]);
    await finish(peer, 0, changed);
  });

  test.for([
    ['60/22=0000', 6],
    ['60/22=0029', 6],
    ['0B/22=0000', 0],
  ] as const)('offers its last mark, and after [%s] takes data from %i', async ([rpos, mark]) => {
    const { id, peer, finish, warnings } = await resumed();
    expect(resumption(await grant(peer, rpos))).toEqual([0x8102, id, 6]);
    expect(warnings[0]).toMatch(/a change further on cannot be seen/);
    await finish(peer, mark);
  });

  test.for([
    ['RNEG', '0F/22=1004'],
    ['RPOS', '0A/22=0020 60/22=0030'],
  ])('never joins two files after %s %s', async ([name, reply]) => {
    const { peer, finish } = await resumed();
    await peer.level0();
    peer.send(command(name, reply));
    expect(await acknowledgeStop(peer)).toBe(0x1004);
    expect(resumption(await grant(peer))).toEqual([0x8002, expect.any(Number), 0]);
    await finish(peer, 0, noise(100, 2));
  });

  test.for([
    ['RPOS', '0A/22=0020 60/22=0000', undefined],
    ['RNEG', '0F/22=1004', expect.stringMatching(/has arrived .* may still be at the other end/)],
  ])(
    'that removes repeats a lost STOP at mark FFFF, and believes only RPOS: %s',
    async ([name, reply, message]) => {
      const q = await host();
      const file = scratchFile('old');
      const done = get(q.url, file, { ...IN_1980, remove: true });
      const first = await q.accept();
      const id = (await grant(first)).value(0x08);
      await deliver(first, binaryData(CONTENT));
      await cut(first);
      const peer = await q.accept();
      expect(resumption(await peer.level0())).toEqual([0x8101, id, 0xffff]);
      peer.send(command(name, reply));
      expect(await acknowledgeStop(peer)).toBe(name === 'RPOS' ? 0x2000 : 0x1004);
      expect((await done.catch((error) => error)).message).toEqual(message);
      expectSame(readFileSync(file), CONTENT);
    },
  );
});
