import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { get, list, put, putMany, type PutOptions } from '../../src/index.js';
import { failure } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { level0 } from '../support/peer.js';
import {
  acknowledgeStop,
  binaryData,
  collect,
  command,
  deliver,
  grant,
  host,
  IN_1980,
  params,
  refuse,
} from './partner.js';

async function startPut(options: PutOptions = {}, content: string | Buffer = 'hi\n') {
  const q = await host();
  const outcome = put(scratchFile(content), q.url, { ...IN_1980, ...options }).catch(
    (error) => error,
  );
  return { q, outcome, peer: await q.accept() };
}

describe('the SFT', () => {
  test.for<[PutOptions, string]>([
    [{}, '00/22=0100 01/22=0003 0E/23=005F 20/23=0002 40/32=file 60/22=0005'],
    [{ text: true }, '03/23=00FF'],
    [{ layout: 'lines' }, '03/23=0001'],
    [{ layout: 'fortran' }, '03/23=0002'],
    [{ mode: 'append-or-make' }, '01/22=0005'],
    [{ recordSize: 80 }, '05/23=0050'],
    [{ facilities: ['compression'] }, '0E/23=0041'],
  ])('with %j holds %s', async ([options, expected]) => {
    const { peer, outcome } = await startPut(options, 'abc\n'.repeat(1024));
    const sft = await refuse(peer, '0F/22=1001');
    expect(sft.params).toEqual(expect.arrayContaining(params(expected)));
    await outcome;
  });

  test.for<[string, PutOptions, string?]>([
    ['Kinship', { kinship: 'txt' }],
    ['EBCDIC', { code: 'ebcdic' }],
    ['parity', { parity: 'even' }],
    ['12-bit words', { wordSize: 12 }],
    ['24-bit words', { wordSize: 24 }],
    ['limited records of CR LF text', { layout: 'crlf', recordSize: 80 }],
    ['a name of 71 characters', {}, 'n'.repeat(71)],
    ['a name beyond ASCII', {}, 'café'],
  ])('is never sent with %s', async ([, options, name = 'file']) => {
    const q = await host();
    const sending = put(scratchFile('abcde\n'), q.directory + name, { ...IN_1980, ...options });
    expect((await failure(sending)).message).toContain('1980');
    expect(q.calls).toEqual([]);
  });

  test('may hold a name of 70 characters', async () => {
    const q = await host();
    const name = 'n'.repeat(70);
    const outcome = failure(put(scratchFile(''), q.directory + name, IN_1980));
    expect((await refuse(await q.accept(), '0F/22=1001')).value(0x40)).toBe(name);
    await outcome;
  });

  test('offers no CR LF format beside a record size', async () => {
    const q = await host();
    const outcome = failure(
      get(q.url, scratchFile(''), { ...IN_1980, text: true, recordSize: 80 }),
    );
    expect(Number((await refuse(await q.accept(), '0F/22=1001')).value(0x03)) & 0x60).toBe(0);
    await outcome;
  });
});

describe('the RPOS', () => {
  test.for<[PutOptions, string]>([
    [{}, ''],
    [{}, '01/22=0001'],
    [{}, '01/22=0002'],
    [{ mode: 'append-or-make' }, '01/22=0001'],
    [{ mode: 'append-or-make' }, '01/22=0004'],
    [{}, '00/22=01FF 0E/22=0000'],
    [{}, '25/17 44/17 99/22=0001 71/32=welcome'],
    [{ text: true }, '03/22=0080'],
  ])('to %j may be [%s]', async ([options, rpos]) => {
    const { peer, outcome } = await startPut(options);
    await grant(peer, rpos);
    expect(String((await collect(peer)).content)).toBe('hi\n');
    expect(await acknowledgeStop(peer)).toBe(0x2000);
    expect(await outcome).toMatchObject({ bytes: 3 });
  });

  test.for<[PutOptions, string]>([
    [{}, '00/22=0000'],
    [{}, '01/22=0004'],
    [{}, '0B/22=0001'],
    [{}, '0E/22=007F'],
    [{}, '20/22=0001'],
    [{}, '24/22=0010'],
    [{ text: true }, ''],
    [{ text: true }, '03/22=0081'],
  ])('to %j gets STOP 1002 if it is [%s]', async ([options, rpos]) => {
    const { peer, outcome } = await startPut(options);
    await peer.level0();
    peer.send(command('RPOS', rpos));
    expect(await acknowledgeStop(peer)).toBe(0x1002);
    expect(await outcome).toMatchObject({ code: 'UNACCEPTABLE_TERMS', retryable: false });
  });

  test('a File Size is only a hint', async () => {
    const q = await host();
    const local = scratchFile('');
    const getting = get(q.url, local, IN_1980);
    const peer = await q.accept();
    await grant(peer, '60/22=0001');
    await deliver(peer, binaryData(noise(5000)));
    await acknowledgeStop(peer);
    await getting;
    expect(readFileSync(local)).toHaveLength(5000);
  });

  test('a listing is given up before GO', async () => {
    const q = await host();
    const outcome = failure(list(q.directory, IN_1980));
    const peer = await q.accept();
    await peer.level0();
    peer.send(command('RPOS', '03/22=0080 0A/22=0020 60/22=0005'));
    expect((await acknowledgeStop(peer)) >> 12).toBe(1);
    expect((await outcome).message).toContain('does not list directories');
  });
});

describe('State of Transfer', () => {
  test.for([
    ['', 0x1000, false],
    ['0F/22=1000', 0x1000, false],
    ['0F/22=1001', 0x1001, false],
    ['02/25=1001 0F/22=1002', 0x1002, false],
    ['0F/22=1003', 0x1003, true],
    ['0F/22=1011', 0x1011, false],
  ] as const)('RNEG [%s] means %i; worth a retry: %s', async ([rneg, state, retryable]) => {
    const { peer, outcome } = await startPut();
    await refuse(peer, rneg);
    expect(await outcome).toMatchObject({ state, retryable });
  });

  test('every line of the reason reaches the user', async () => {
    const { peer, outcome } = await startPut();
    await peer.level0();
    peer.send(level0('RNEG', [...params('0F/22=1001 71/32=first'), ...params('71/32=second')]));
    await acknowledgeStop(peer);
    expect((await outcome).message).toMatch(/first.*second/);
  });

  test.for([
    ['20', 0x3011],
    ['21', 0x3010],
    ['22', 0x3011],
  ] as const)('QR(%s) is echoed, and leads to STOP %i', async ([status, state]) => {
    const { peer, outcome } = await startPut();
    await grant(peer);
    await peer.data();
    peer.send(`0046${status}`);
    expect(await peer.level1()).toBe(`ES ${status}`);
    peer.send(`0047${status}`);
    expect(await acknowledgeStop(peer)).toBe(state);
    expect(await outcome).toMatchObject({ state, retryable: state === 0x3011 });
  });

  test.for([
    ['28', 0x3011],
    ['29', 0x3010],
    ['2A', 0x3011],
  ] as const)('ES(%s) is echoed, and leads to STOP %i', async ([status, state]) => {
    const q = await host();
    const directory = scratch();
    const outcome = failure(get(q.url, join(directory, 'file'), IN_1980));
    const peer = await q.accept();
    await grant(peer);
    peer.send(`004000 0043${status}`);
    expect(await peer.level1()).toBe(`ER ${status}`);
    expect(await acknowledgeStop(peer)).toBe(state);
    expect(await outcome).toMatchObject({ state, retryable: state === 0x3011 });
    expect(tree(directory)).toEqual([]);
  });

  test.for([
    ['', { bytes: 3 }],
    ['0F/22=2000 71/32=remark', { bytes: 3 }],
    ['0F/22=2001 71/32=why', { state: 0x2001, message: expect.stringContaining('why') }],
    ['0F/22=3010', { state: 0x3010, retryable: false }],
  ] as const)('STOPACK [%s] has the last word after ER(00)', async ([stopack, expected]) => {
    const { peer, outcome } = await startPut();
    await grant(peer);
    await collect(peer);
    await acknowledgeStop(peer, stopack);
    expect(await outcome).toMatchObject(expected);
    expect(await peer.closed()).toHaveLength(0);
  });
});

test('several files go over one connection, past a refusal', async () => {
  const q = await host();
  const directory = scratch({ a: 'A', b: 'B', c: 'C' });
  const putting = putMany(
    ['a', 'b', 'c'].map((name) => join(directory, name)),
    q.directory,
    IN_1980,
  );
  const peer = await q.accept();
  for (const name of ['a', 'b', 'c']) {
    const sft = await (name === 'b' ? refuse(peer, '0F/22=1001') : grant(peer));
    expect(sft.value(0x40)).toBe(name);
    if (name === 'b') continue;
    expect(String((await collect(peer)).content)).toBe(name.toUpperCase());
    await acknowledgeStop(peer);
  }
  expect(await putting).toMatchObject([{ bytes: 1 }, { state: 0x1001 }, { bytes: 1 }]);
  expect(q.calls).toHaveLength(1);
});
