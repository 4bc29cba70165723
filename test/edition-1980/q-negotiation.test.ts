import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { startQ } from '../support/daemon.js';
import { noise } from '../support/files.js';
import { call, level0 } from '../support/peer.js';
import { DEFAULTS } from './dialogue.js';
import {
  ask,
  begin,
  BINARY,
  collect,
  command,
  deliver,
  dial,
  GET,
  params,
  PUT,
  SERVICE,
  stop,
} from './partner.js';

const LEAST = '01/22=0003 40/32=file';
const LINE = '004000 82 "hi" 004300';

async function replyTo(sft: string, service = SERVICE, files = {}) {
  const q = await startQ(files);
  return ask(await dial(q.port, service), sft);
}

describe('the start of a call', () => {
  test.for(['ftp', 'FTP', 'niftp', 'other', ''])('service "%s" is file transfer', async (name) => {
    expect((await replyTo(PUT, `"${name}" 00`)).name).toBe('RPOS');
  });

  test('the mail service is refused', async () => {
    const reply = await replyTo(PUT, '"ftp.mail" 00');
    expect([reply.name, reply.value(0x0f)]).toEqual(['RNEG', 0x1002]);
  });

  test.for([
    ['', '00/22=0100', 1980],
    ['', '00/22=01FF', 1980],
    [SERVICE, '00/22=0100', 1980],
    [SERVICE, '', 1980],
    [SERVICE, '00/22=0000', 1977],
    ['', '00/22=0000', 1977],
    ['', '', 1977],
  ] as const)('after [%s], an SFT with [%s] is of %i', async ([service, protocol, year]) => {
    const q = await startQ();
    const peer = await call(q.port);
    peer.send(service);
    expect((await ask(peer, protocol, LEAST)).name).toBe('RPOS');
    peer.send(command('STOP', '0F/22=1001'));
    if (year === 1980) expect((await peer.level0()).name).toBe('STOPACK');
    else expect(await peer.closed()).toHaveLength(0);
    expect((await q.finished()).edition).toBe(year);
  });

  test('a later edition is refused', async () => {
    expect((await replyTo(`${PUT} 00/22=0200`)).name).toBe('RNEG');
  });

  test('a command may end with an empty sub-record', async () => {
    const peer = await dial((await startQ()).port);
    const sft = command('SFT', LEAST);
    peer.send(Buffer.of(sft[0] & 0x3f), sft.subarray(1), '80');
    expect((await peer.level0()).name).toBe('RPOS');
  });
});

describe('the reply', () => {
  test('a mode and a name alone mean lines of text, with no marks or runs', async () => {
    const line = 'a'.repeat(3000);
    const q = await startQ({ file: `${line}\n\nb\n` });
    const { peer } = await begin(q.port, '01/22=8002 40/32=file');
    const { records, commands, compressed } = await collect(peer);
    expect(records.map(String)).toEqual([line, '', 'b']);
    expect([commands, compressed]).toEqual([['SS 00', 'ES 00'], false]);
  });

  test('qualifier 97 reads the defaults', async () => {
    const attributes = Object.keys(DEFAULTS).map(Number);
    const questions = attributes.map((one) => `${one.toString(16).padStart(2, '0')}/97`);
    const reply = await replyTo(`${LEAST} ${questions.join(' ')}`);
    expect(Object.fromEntries(attributes.map((one) => [one, reply.value(one)]))).toEqual(DEFAULTS);
  });

  test.for([
    '44/B2=secret',
    '45/B2=x',
    '4B/B2=x',
    '51/97',
    '09/97',
    '25/97',
    '26/97',
    '27/97',
    '29/97',
    '70/97',
    '71/97',
  ])('monitoring %s gives no value', async (question) => {
    const [[attribute]] = params(question);
    expect((await replyTo(`${LEAST} ${question}`)).qualifier(attribute)).toBe(0x17);
  });

  test.for([
    ['02/A3=000F', 0x0001],
    ['02/AB=1003', 0x0001],
    ['03/A3=00FF', 0x0080],
    ['03/AB=0001', 0x0001],
    ['03/E2=0004', 0x0004],
    ['04/A2=8002', 0x8002],
    ['05/A3=0050', 0x0050],
    ['08/A2=BEEF', 0xbeef],
    ['0A/A3=0008', 0x0008],
    ['0D/A2=001E', 0x001e],
    ['0E/A3=00FF', 0x005f],
    ['0E/A6=0001', 0x005f],
    ['0E/A7=0000', 0x005f],
    ['0E/A3=0023', 0x0003],
    ['20/A3=0002', 0x0002],
    ['20/A3=0003', 0x0001],
    ['20/A3=000F', 0x000f],
    ['21/A2=8001', 0x8001],
    ['24/A3=0010', 16],
    ['24/A3=0020', 32],
    ['24/A2=0040', 64],
    ['24/A2=0400', 1024],
  ] as const)('%s is settled at %i', async ([offer, value]) => {
    const [[attribute]] = params(offer);
    const reply = await replyTo(`${PUT} ${offer}`);
    expect([reply.name, reply.value(attribute)]).toEqual(['RPOS', value]);
  });

  test.for([
    '02/2A=1001',
    '02/AB=0002',
    '03/2A=0221',
    '04/2A=0008',
    '0B/22=0005',
    '0E/22=0020',
    '21/22=0002',
    '24/22=000C',
    '24/22=0018',
    '24/22=0024',
    '24/22=0800',
  ])('%s is refused with 1002', async (offer) => {
    const reply = await replyTo(`${PUT} ${offer}`);
    expect([reply.name, reply.value(0x0f)]).toEqual(['RNEG', 0x1002]);
  });

  test.for([
    '06/22=0000',
    '07/22=0001',
    '22/22=0001',
    '23/32=X',
    '26/22=0050',
    '60/22=0000',
    '80/32=x',
  ])('%s does not hinder a transfer', async (offer) => {
    const q = await startQ();
    await deliver((await begin(q.port, PUT, offer)).peer, LINE);
    expect(String(q.read('file'))).toBe('hi\n');
  });

  test.for([
    [0, 1],
    [1023, 1],
    [1024, 2],
    [5700, 6],
  ])('a get of %i bytes states a File Size of %i', async ([size, stated]) => {
    expect((await replyTo(`${GET} ${BINARY}`, SERVICE, { file: noise(size) })).value(0x60)).toBe(
      stated,
    );
  });

  test('each line of an Information Message is logged', async () => {
    const q = await startQ();
    const peer = await dial(q.port);
    peer.send(level0('SFT', [...params(PUT, '71/32=one'), ...params('71/32=two')]));
    expect((await peer.level0()).name).toBe('RPOS');
    expect(q.events).toMatchObject([{ text: 'one' }, { text: 'two' }]);
  });
});

describe('modes', () => {
  test.for([
    ['0001', undefined, 'hi\n'],
    ['0002', 'old\n', 'hi\n'],
    ['0003', 'old\n', 'hi\n'],
    ['0004', 'old\n', 'old\nhi\n'],
    ['0005', 'old\n', 'old\nhi\n'],
    ['0005', undefined, 'hi\n'],
  ])('mode %s turns %j into %j', async ([mode, before, after]) => {
    const q = await startQ(before ? { file: before } : {});
    const { peer } = await begin(q.port, PUT, `01/22=${mode} 40/32=~/file`);
    await deliver(peer, LINE);
    expect(String(q.read('file'))).toBe(after);
  });

  test.for([
    ['0001', 'file'],
    ['0002', 'missing'],
    ['0004', 'missing'],
    ['8002', 'missing'],
    ['8002', '../file'],
  ])('mode %s on %s is refused with 1001 and a reason', async ([mode, name]) => {
    const peer = await dial((await startQ({ file: 'old' })).port);
    const reply = await ask(peer, PUT, `01/22=${mode} 40/32=${name}`);
    expect([reply.name, reply.value(0x0f)]).toEqual(['RNEG', 0x1001]);
    expect(reply.value(0x71)).toMatch(/\w/);
    expect(await stop(peer, '1001')).toBe(0x1001);
  });

  test.for([
    ['2000', false],
    ['3011', true],
  ] as const)('after read-and-remove and STOP %s, the file stays: %s', async ([state, stays]) => {
    const q = await startQ({ file: 'hi\n' });
    const { peer } = await begin(q.port, GET, '01/22=8001');
    await collect(peer);
    expect(existsSync(q.path('file'))).toBe(true);
    await stop(peer, state);
    expect(existsSync(q.path('file'))).toBe(stays);
  });
});

describe('STOPACK', () => {
  test('one connection carries transfers of every outcome, each on its own terms', async () => {
    const q = await startQ();
    const { peer } = await begin(q.port, PUT, BINARY, '24/22=0010');
    await deliver(peer, '004000 004201 82 "abc" 0A 004300');
    expect(await stop(peer)).toBe(0x2000);

    expect((await ask(peer, GET, '40/32=missing')).name).toBe('RNEG');
    expect(await stop(peer, '1001')).toBe(0x1001);

    expect((await ask(peer, PUT)).name).toBe('RPOS');
    expect(await stop(peer, '1002')).toBe(0x1002);

    await ask(peer, GET);
    peer.send(level0('GO'));
    expect((await collect(peer)).records.map(String)).toEqual(['abc']);
    expect(await stop(peer)).toBe(0x2000);
  });

  test('a STOP with no parameters is acknowledged', async () => {
    const { peer } = await begin((await startQ()).port, PUT);
    await deliver(peer, LINE);
    peer.send(level0('STOP'));
    expect((await peer.level0()).value(0x0f)).toBe(0x2000);
  });

  test.for([
    ['28', '3011', 0x3011],
    ['29', '3010', 0x3010],
    ['28', '2000', 0x2001],
  ] as const)('ES(%s) is echoed, and STOP %s then gets %i', async ([status, state, verdict]) => {
    const q = await startQ({ file: 'old' });
    const { peer } = await begin(q.port, PUT);
    peer.send(`004000 82 "hi" 0043${status}`);
    expect(await peer.level1()).toBe(`ER ${status}`);
    expect(await stop(peer, state)).toBe(verdict);
    expect(String(q.read('file'))).toBe('old');
  });

  test('a daemon that is full says 1003, so that the caller tries later', async () => {
    const q = await startQ({}, { limits: { connections: 1 } });
    await begin(q.port, PUT);
    const peer = await dial(q.port);
    expect((await ask(peer, PUT)).value(0x0f)).toBe(0x1003);
    expect(await stop(peer, '1003')).toBe(0x1003);
  });
});
