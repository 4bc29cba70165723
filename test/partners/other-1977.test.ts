/** What the 1977 text allows another program to say, and what it does not let niftp assume. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { get, put } from '../../src/index.js';
import {
  ask,
  codes,
  fetchFromQ,
  filename,
  mode,
  refusal,
  sendToQ,
  sentByP,
  sentByQ,
  storedByP,
  storedByQ,
  type Q,
} from '../content/plain-ends.js';
import { stall } from '../store/faulty-disk.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { bytes, call, level0, level1, record, scriptedQ, type Param } from '../support/peer.js';
import { ACCEPT, dataMessage, field } from '../transport/yellow-line.js';

const [MAKE, READ] = [mode(0x0001), mode(0x8002)];
const NO_FACILITIES: Param = [0x0e, 0x22, 0];

describe('a name', () => {
  test('in even parity is IA5, though it is valid UTF-8 too', async () => {
    const q = await startQ();
    const peer = await call(q.port);
    peer.send(record(bytes('04 02 012A0001 4032 04 4441D4B1')), level0('GO'));
    peer.send(level1('SS'), level1('ES'));
    await peer.level0();
    expect(await peer.level1()).toBe('ER 00');
    expect(existsSync(q.path('DAT1'))).toBe(true);
  });

  test.each(['put', 'get'])('beyond ASCII stops a %s before GO', async (verb) => {
    const [q, path] = [await scriptedQ(), scratchFile('x')];
    const url = `${q.url}café.txt`;
    const error = failure(verb === 'put' ? put(path, url) : get(url, path, { remove: true }));
    const peer = await q.accept();
    await peer.level0();
    peer.send(level0('RPOS'));
    expect((await peer.level0()).name).toBe('STOP');
    expect(await error).toMatchObject({
      code: 'BAD_NAME',
      message: expect.stringMatching(/ASCII/),
    });
  });
});

test('text in the private code is refused, unless niftp sends it', async () => {
  const getting = storedByP({ text: true }, [], level1('CS', 3), record('one'), record('two'));
  expect((await failure(getting)).message).toMatch(/CS private, a code that was not agreed/);
});

describe('an empty string', () => {
  test('as Kinship says nothing', async () => {
    const q = await startQ({ 'a.txt': 'one\n' });
    const kinship: Param = [0x46, 0x32, ''];
    expect((await fetchFromQ(q, [READ, filename('a.txt'), kinship])).lines).toEqual(['one']);
    expect((await sendToQ(q, [MAKE, filename('b.txt'), kinship], [])).ending).toBe('ER 00');
    await put(scratchFile('c'), `${q.url}c.txt`, { kinship: '' });
  });

  test('as the device means the usual one', async () => {
    expect(await refusal(await startQ(), [mode(0x4001), [0x50, 0x32, '']])).toBe('RPOS');
  });

  test("in niftp's selector picks a file with no extension", async () => {
    const q = await startQ({ 'a.txt': 'a', b: 'b' });
    const select = [{ attribute: 'kinship', operator: 'EQ', value: '' }] as const;
    expect((await get(q.url, scratch(), { select: [...select] })).name).toBe('b');
  });
});

test.each<[string, Param]>([
  ['State of Transfer 0000', [0x0f, 0x2a, 0]],
  ['at most some codes', [0x02, 0xab, 0x1005]],
  ['at most a shorter time-out', [0x0d, 0xab, 30]],
  ['at most a longer time-out', [0x0d, 0xab, 3000]],
  ['the code that Q did not choose', codes(0x1001)],
  ['the record size as it stands', [0x05, 0x2a, 252]],
])('GO may say %s', async (_, said) => {
  const q = await startQ({ f: 'one\ntwo\n' });
  const terms: Param[] = [codes(0x1003), [0x0e, 0x2a, 0x0020]];
  const given = await fetchFromQ(q, [READ, filename('f'), ...terms], [said]);
  expect(given.ending).toBe('ES 00');
  expect(given.lines).toEqual(said[0] === 0x02 ? ['one', 'two'] : ['one\ntwo\n']);
  expect((await sendToQ(q, [MAKE, filename('g'), ...terms], [], [said])).ending).toBe('ER 00');
});

test('a record size of 0 suits an empty file, in every role', async () => {
  const none: Param = [0x05, 0x2a, 0];
  expect((await storedByQ([none])).length).toBe(0);
  expect((await sentByQ('', [none])).ending).toBe('ES 00');
  expect((await storedByP({}, [none])).length).toBe(0);
  expect((await sentByP('', {}, [none])).ending).toBe('ES 00');
  expect((await failure(storedByQ([none], record('x')))).code).toBe('PROTOCOL_ERROR');
});

describe('ES(E) after ES(OK)', () => {
  async function begun(q: Q) {
    const { peer } = await ask(q, [MAKE, filename('f')]);
    peer.send(level0('GO'), level1('SS'), record('x'));
    const expectNothingStored = async () => {
      expect(await peer.level1()).toBe('ER 29');
      peer.socket.end(level0('STOP'));
      expect((await q.finished()).outcome).toBe('failed');
      expect(existsSync(q.path('f'))).toBe(false);
    };
    return { peer, expectNothingStored };
  }

  test('wins in the same segment', async () => {
    const { peer, expectNothingStored } = await begun(await startQ());
    peer.send(level1('ES'), level1('ES', 0x29));
    await expectNothingStored();
  });

  test('wins while the file is being flushed', async () => {
    const q = await startQ();
    const { reached, release } = stall(q.directory, 'flush');
    const { peer, expectNothingStored } = await begun(q);
    peer.send(level1('ES'));
    await reached;
    peer.socket.once('data', release);
    peer.send(level1('ES', 0x29));
    await expectNothingStored();
  });
});

test.each([
  ['bytes', {}, 'one\ntw'],
  ['text', { text: true }, 'one'],
])('a slow input of %s is kept alive only between records', async (_, options, first) => {
  const [q, input] = [await scriptedQ(), new PassThrough()];
  const done = put(input, `${q.url}f`, { ...options, timeout: 1, retries: 0 });
  input.write('one\ntw');
  const peer = await q.accept();
  await peer.level0();
  peer.send(
    level0('RPOS', [NO_FACILITIES, ...('text' in options ? [[0x03, 0x22, 1] as Param] : [])]),
  );
  await peer.level0();
  let [seen, isInside] = ['', false];
  for (
    let piece;
    !((piece = await peer.piece()) && 'name' in piece && piece.name === 'CS' && seen);
  )
    if ('data' in piece) [seen, isInside] = [seen + piece.data, !piece.ends];
  expect([seen, isInside]).toEqual([first, false]);
  input.end('o\n');
  expect(String((await peer.data()).content)).toBe('text' in options ? 'two' : 'o\n');
  peer.socket.end(level1('ER'));
  await done;
});

test.each([
  ['ftp.mail', 'RNEG'],
  ['host.example/FTP.MAIL', 'RNEG'],
  ['ftp', 'RPOS'],
  ['host.example', 'RPOS'],
])('a Yellow Book call to %s gets %s', async (address, reply) => {
  const peer = await call((await startQ()).port);
  const sft = level0('SFT', [MAKE, filename('f')]);
  peer.send('0110', field(Buffer.from(address)), '808080', dataMessage(sft));
  await peer.take(ACCEPT.length + 2);
  expect((await peer.level0()).name).toBe(reply);
});

test('a removal whose STOP could not be sent may not have happened', async () => {
  const [q, path] = [await scriptedQ(), join(scratch(), 'f')];
  const error = failure(get(`${q.url}f`, path, { remove: true, retries: 0 }));
  const peer = await q.accept();
  await peer.level0();
  peer.send(level0('RPOS', [NO_FACILITIES]));
  await peer.level0();
  peer.socket.end(Buffer.concat([level1('SS'), level1('CS', 1), record('x'), level1('ES')]));
  expect((await error).message).toMatch(/has arrived .* may still be at the other end/);
  expect(readFileSync(path, 'utf8')).toBe('x');
});
