import { existsSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { startQ } from '../support/daemon.js';
import { noise } from '../support/files.js';
import {
  ask,
  begin,
  BINARY,
  binaryData,
  collect,
  cut,
  deliver,
  dial,
  expectSame,
  GET,
  PUT,
  SPACING,
  stop,
  untilAcknowledged,
} from './partner.js';
import { usersFile } from './users.js';

type Q = Awaited<ReturnType<typeof startQ>>;

const CONTENT = noise(10 * SPACING + 5);
const TAKE = `${PUT} ${BINARY} 60/22=0015 42/32=ann 44/32=secret`;
const GIVE = `${GET} ${BINARY} 42/32=ann 44/32=secret`;

const guarded = (files = {}) => startQ(files, { users: usersFile('ann', 'bob') });

async function cutPut(q: Q, mark: number, more = '', content = CONTENT) {
  const count = q.transfers().length;
  const { peer } = await begin(q.port, TAKE, more);
  peer.send(binaryData(content, 0, mark));
  await untilAcknowledged(peer, mark);
  await cut(peer);
  await q.finished(count + 1);
}

async function cutGet(q: Q, more = '') {
  const { peer } = await begin(q.port, GIVE, more);
  await peer.data();
  await cut(peer);
  await q.finished();
}

async function stateOfReply(q: Q, ...sft: string[]) {
  return (await ask(await dial(q.port), ...sft)).value(0x0f);
}

describe('a put', () => {
  test.for([
    ['0004', 4],
    ['0002', 2],
    ['0000', 0],
    ['0009', 0],
    ['FFFF', 4],
  ] as const)('cut at mark 4 and offered again at %s goes on from %i', async ([offer, mark]) => {
    const q = await guarded();
    await cutPut(q, 4);
    const { peer, reply } = await begin(q.port, TAKE, `01/22=0103 0B/23=${offer}`);
    expect(reply.value(0x0b) ?? parseInt(offer, 16)).toBe(mark);
    await deliver(peer, binaryData(CONTENT, mark));
    expect(await stop(peer)).toBe(0x2000);
    expectSame(q.read('file'), CONTENT);
  });

  test('goes on from the middle of a line', async () => {
    const q = await startQ();
    const first = await begin(q.port, PUT, '03/22=0002');
    first.peer.send('004000 82 " a" 03 " bc" 004101 02 "de"');
    await untilAcknowledged(first.peer, 1);
    await cut(first.peer);
    const { peer } = await begin(q.port, PUT, '03/22=0002 01/22=0103 0B/23=0001');
    await deliver(peer, '004001 82 "de" 82 " f" 004300');
    expect(String(q.read('file'))).toBe('a\nbcde\nf\n');
  });

  test.for([
    ['identifier', '08/22=4321'],
    ['name', '40/32=other'],
    ['size', '60/22=0016'],
    ['user', '42/32=bob'],
    ['mode', '01/22=0105'],
    ['Data Type', '20/23=0001'],
  ])('with another %s gets 1004, and may start afresh on that connection', async ([, change]) => {
    const q = await guarded();
    await cutPut(q, 4);
    const peer = await dial(q.port);
    expect((await ask(peer, TAKE, '01/22=0103 0B/23=0004', change)).value(0x0f)).toBe(0x1004);
    expect(await stop(peer, '1004')).toBe(0x1004);
    expect((await ask(peer, TAKE)).name).toBe('RPOS');
  });

  test('needs the password again, and survives a wrong one', async () => {
    const q = await guarded();
    await cutPut(q, 4);
    const resumed = `${TAKE} 01/22=0103 0B/23=0004`;
    expect(await stateOfReply(q, resumed, '44/32=wrong')).toBe(0x1001);
    await deliver((await begin(q.port, resumed)).peer, binaryData(CONTENT, 4));
    expectSame(q.read('file'), CONTENT);
  });

  test('is kept apart from another file under the same identifier', async () => {
    const q = await guarded();
    const files = { one: CONTENT, two: noise(CONTENT.length, 2) };
    for (const [name, content] of Object.entries(files))
      await cutPut(q, 4, `40/32=${name}`, content);
    for (const [name, content] of Object.entries(files)) {
      const { peer } = await begin(q.port, TAKE, `01/22=0103 0B/23=0004 40/32=${name}`);
      await deliver(peer, binaryData(content, 4));
      expectSame(q.read(name), content);
    }
  });

  test('without the resume bit starts afresh, although its identifier repeats', async () => {
    const q = await guarded();
    await cutPut(q, 4, '', noise(CONTENT.length, 2));
    await deliver((await begin(q.port, TAKE)).peer, binaryData(CONTENT));
    expectSame(q.read('file'), CONTENT);
  });
});

describe('an append', () => {
  const APPEND = `${TAKE} 01/22=0004`;
  const ONCE = Buffer.concat([Buffer.from('old'), CONTENT]);

  async function appended(q: Q, isStopHeard: boolean) {
    const count = q.transfers().length;
    const { peer } = await begin(q.port, APPEND);
    await deliver(peer, binaryData(CONTENT));
    if (isStopHeard) await stop(peer);
    await cut(peer);
    await q.finished(count + 1);
  }

  test('that is cut leaves the target alone', async () => {
    const q = await guarded({ file: 'old' });
    await cutPut(q, 4, APPEND);
    expect(String(q.read('file'))).toBe('old');
  });

  test('happens once when its ER is lost', async () => {
    const q = await guarded({ file: 'old' });
    await appended(q, false);
    const { peer } = await begin(q.port, APPEND, '01/22=0104 0B/23=0008');
    await deliver(peer, binaryData(CONTENT, 8));
    expect(await stop(peer)).toBe(0x2000);
    expectSame(q.read('file'), ONCE);
  });

  // A 1004 here would make the caller append the whole file again.
  test.for(['STOP', 'STOPACK'])('is granted mark FFFF when its %s is lost', async (lost) => {
    const q = await guarded({ file: 'old' });
    await appended(q, lost === 'STOPACK');
    const peer = await dial(q.port);
    const reply = await ask(peer, APPEND, '01/22=0104 0B/23=FFFF');
    expect([reply.name, reply.value(0x0b) ?? 0xffff]).toEqual(['RPOS', 0xffff]);
    expect(await stop(peer)).toBe(0x2000);
    expectSame(q.read('file'), ONCE);
  });

  test('is not taken for an earlier one with the same identifier', async () => {
    const q = await guarded({ file: 'old' });
    await appended(q, true);
    await appended(q, true);
    expectSame(q.read('file'), Buffer.concat([ONCE, CONTENT]));
    await cut((await begin(q.port, APPEND)).peer);
    await q.finished(3);
    expect(await stateOfReply(q, APPEND, '01/22=0104 0B/23=FFFF')).toBe(0x1004);
  });
});

describe('a get', () => {
  test.for([0, 3, 10])('goes on from mark %i, acknowledged or not', async (mark) => {
    const q = await guarded({ file: CONTENT });
    await cutGet(q);
    const { peer } = await begin(q.port, GIVE, `01/22=8102 0B/23=${mark.toString(16)}`);
    expectSame((await collect(peer)).content, CONTENT.subarray(mark * SPACING));
    expect(await stop(peer)).toBe(0x2000);
  });

  test('takes all 16 bits of the mark, and sends the low 8', async () => {
    const content = noise(301 * SPACING + 1);
    const q = await guarded({ file: content });
    await cutGet(q, '0E/23=0002');
    const { peer } = await begin(q.port, GIVE, '0E/23=0002 01/22=8102 0B/23=012C');
    const received = await collect(peer);
    expect(received.commands).toEqual(['SS 2C', 'CS 01', 'MS 2D', 'ES 00']);
    expectSame(received.content, content.subarray(300 * SPACING));
  });

  test.for([
    ['01', '9'],
    ['02', '9'],
    ['40', '9\r\n'],
    ['80', '9\n'],
  ])('in format %s goes on from the middle of a line', async ([format, rest]) => {
    const q = await guarded({ file: '123456789\n'.repeat(205) });
    const terms = `20/23=0001 03/22=00${format}`;
    await cutGet(q, terms);
    const { peer } = await begin(q.port, GIVE, terms, '01/22=8102 0B/23=0001');
    expect((await collect(peer)).records.map(String)).toEqual([rest]);
  });

  test.for([
    ['08/22=4321', 0x1004],
    ['40/32=other', 0x1004],
    ['0B/23=000B', 0x1004],
    ['44/32=wrong', 0x1001],
  ] as const)('resumed with %s gets %i', async ([change, state]) => {
    const q = await guarded({ file: CONTENT, other: CONTENT });
    await cutGet(q);
    expect(await stateOfReply(q, GIVE, '01/22=8102 0B/23=0003', change)).toBe(state);
  });

  test('of a file that has changed gets 1004', async () => {
    const q = await guarded({ file: CONTENT });
    await cutGet(q);
    writeFileSync(q.path('file'), noise(CONTENT.length + 1, 2));
    expect(await stateOfReply(q, GIVE, '01/22=8102 0B/23=0003')).toBe(0x1004);
  });

  test('that removes finishes at mark FFFF, with no GO', async () => {
    const q = await guarded({ file: CONTENT });
    const first = await begin(q.port, GIVE, '01/22=8001');
    await collect(first.peer);
    await cut(first.peer);
    await q.finished();
    expect(existsSync(q.path('file'))).toBe(true);
    const peer = await dial(q.port);
    expect((await ask(peer, GIVE, '01/22=8101 0B/23=FFFF')).name).toBe('RPOS');
    expect(await stop(peer)).toBe(0x2000);
    expect(existsSync(q.path('file'))).toBe(false);
  });
});
