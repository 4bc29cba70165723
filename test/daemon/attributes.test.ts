import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { get, put, type Notice } from '../../src/index.js';
import {
  ask,
  codes,
  fetchFromQ,
  filename,
  mode,
  refusal,
  sendToQ,
  sentByP,
  STATE,
} from '../content/plain-ends.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { level0, record, type Param } from '../support/peer.js';
import { usersFile } from './with-users.js';

const READ = [mode(0x8002), filename('f')];
const MAKE = [mode(0x0001), filename('new')];
const FILES = { f: 'one\n' };

describe('monitoring', () => {
  it('reports the defaults of the transfer control attributes', async () => {
    const defaults = [
      ...[
        [0x00, 0x0000],
        [0x02, 0x1001],
        [0x03, 0x0001],
        [0x04, 0x0008],
        [0x05, 252],
      ],
      ...[
        [0x06, 1024],
        [0x08, 0],
        [0x0a, 2],
        [0x0b, 0],
        [0x0d, 600],
        [0x0e, 0],
        [0x0f, 0],
      ],
    ];
    const monitors = defaults.map(([number]): Param => [number, 0xa7, 0]);
    const { reply } = await ask(await startQ(FILES), [...READ, ...monitors]);
    expect(reply.name).toBe('RPOS');
    expect(reply.params).toEqual(defaults.map(([number, value]) => [number, 0x22, value]));
  });

  it("reports the file's name, kinship and size", async () => {
    const q = await startQ({ 'a.for': 'x\n'.repeat(513) });
    const sft: Param[] = [mode(0x8002), [0x40, 0xb2, 'a.for'], [0x46, 0xb7, ''], [0x60, 0xa7, 0]];
    const { reply } = await ask(q, sft);
    expect([0x40, 0x46, 0x60].map(reply.value)).toEqual(['a.for', 'for', 2]);
  });

  it('reports no password, and passes over an attribute that it does not know', async () => {
    const asked: Param[] = [0x44, 0x45, 0x4b, 0x99].map((number) => [number, 0xb2, 'secret']);
    const { reply } = await ask(await startQ(FILES), [...READ, ...asked]);
    expect(reply.name).toBe('RPOS');
    // The last parameter announces the line layer, as an unknown attribute could be a damaged offer.
    expect(reply.params.map(([, qualifier]) => qualifier & 0x30)).toEqual([0x10, 0x10, 0x10, 0, 0]);
  });
});

describe('a transfer control attribute', () => {
  const ACKNOWLEDGE: Param = [0x0e, 0x2a, 0x0008];

  it.each<[string, Param, number]>([
    ['Protocol Identification, with a local level', [0x00, 0xaa, 0x0042], 0x0042],
    ['Codes', [0x02, 0xab, 0xffff], 0xf00f],
    ['Format Effectors', [0x03, 0xab, 0x083e], 0x0032],
    ['Binary Mapping', [0x04, 0xaa, 0x0124], 0x0124],
    ['Maximum Record Size', [0x05, 0xaa, 80], 80],
    ['Maximum Transfer Size', [0x06, 0xaa, 5], 5],
    ['Transfer Identifier', [0x08, 0xaa, 0xbeef], 0xbeef],
    ['Acknowledgement Window', [0x0a, 0xab, 1000], 255],
    ['Initial Restart Mark', [0x0b, 0xab, 7], 0],
    ['Minimum Time-out, at most', [0x0d, 0xab, 30], 30],
    ['Minimum Time-out, at least', [0x0d, 0xae, 1200], 3600],
    ['Facilities', [0x0e, 0xab, 0xffff], 0x003f],
  ])('is settled within the offer: %s', async (_, offer, value) => {
    const { reply } = await ask(await startQ(), [...MAKE, offer]);
    expect([reply.name, reply.value(offer[0])]).toEqual(['RPOS', value]);
  });

  it.each<[string, Param, ...Param[]]>([
    ['another protocol', [0x00, 0x2a, 0x1000]],
    ['no code', [0x02, 0x2a, 0x1000]],
    ['a reserved code', [0x02, 0x2a, 0x1011]],
    ['a reserved effector', [0x03, 0x2a, 0x0005]],
    ['words of no bits', [0x04, 0x2a, 0]],
    ['a window of 0', [0x0a, 0x2a, 0], ACKNOWLEDGE],
    ['a window of 256', [0x0a, 0x2a, 256], ACKNOWLEDGE],
    ['a mark with nothing before it', [0x0b, 0x2a, 3], [0x0e, 0x2a, 0x000a]],
    ['too long a time-out', [0x0d, 0xae, 3601]],
    ['a reserved facility', [0x0e, 0x2a, 0x0040]],
    ['a string for a number', [0x05, 0x3a, '80']],
  ])('is refused with 1002 and a value that would do: %s', async (_, offer, ...more) => {
    const q = await startQ();
    const { reply } = await ask(q, [...MAKE, offer, ...more]);
    expect([reply.name, reply.value(STATE)]).toEqual(['RNEG', 0x1002]);
    const suggested: Param = [offer[0], 0x2a, reply.value(offer[0])];
    expect(suggested[2]).toBeTypeOf('number');
    expect(await refusal(q, [...MAKE, suggested, ...more])).toBe('RPOS');
  });

  it('State of Transfer must be viable on an SFT', async () => {
    const q = await startQ(FILES);
    expect(await refusal(q, [...READ, [STATE, 0x2a, 0x0000]])).toBe('RPOS');
    expect(await refusal(q, [...READ, [STATE, 0x2a, 0x3001]])).toBe(0x1002);
  });

  it('Transfer Identifier is logged', async () => {
    const q = await startQ();
    await put(scratchFile('x'), `${q.url}f`, { transferId: 1977 });
    expect((await q.finished()).transferId).toBe(1977);
  });

  it('Minimum Time-out ends a silent transfer, with the window full', async () => {
    const q = await startQ({ f: noise(40_000) });
    const limits: Param[] = [ACKNOWLEDGE, [0x0a, 0x2a, 3], [0x0d, 0xab, 1]];
    const { peer } = await ask(q, [...READ, codes(2), ...limits]);
    peer.send(level0('GO'));
    const { commands } = await peer.data();
    expect(commands).toEqual(['SS 00', 'CS 01', 'MS 01', 'MS 02', 'MS 03', 'ES 30']);
  });
});

describe('size limits', () => {
  const kilobyte = Array<Buffer>(8).fill(record('x'.repeat(128)));

  it.each<[string, Param[], Buffer[], string]>([
    ['a record of the default size', [], [record('x'.repeat(252))], 'ER 00'],
    ['a record over the default size', [], [record('x'.repeat(253))], 'QR 22'],
    [
      'a run over the record size',
      [
        [0x05, 0x2a, 9],
        [0x0e, 0x2a, 1],
      ],
      [Buffer.of(0xca, 1)],
      'QR 22',
    ],
    ['a transfer of the agreed size', [[0x06, 0x2a, 1]], kilobyte, 'ER 00'],
    ['a transfer a byte over', [[0x06, 0x2a, 1]], [...kilobyte, record('x')], 'QR 21'],
  ])('Q judges %s', async (_, terms, data, ending) => {
    const q = await startQ();
    expect((await sendToQ(q, [...MAKE, ...terms], data)).ending).toBe(ending);
    expect(existsSync(q.path('new'))).toBe(ending === 'ER 00');
  });

  it('Q gives no more than P can take', async () => {
    const q = await startQ({ f: noise(2048), g: noise(2049) });
    const limit: Param[] = [mode(0x8002), codes(2), [0x05, 0xab, 1000], [0x06, 0xab, 2]];
    const { records } = await fetchFromQ(q, [filename('f'), ...limit]);
    expect(records.map(({ length }) => length)).toEqual([1000, 1000, 48]);
    const { reply } = await ask(q, [filename('g'), ...limit]);
    expect([reply.name, reply.value(STATE), reply.value(0x06)]).toEqual(['RNEG', 0x1002, 3]);
  });

  it('Q raises the default transfer size for a larger file', async () => {
    const { reply } = await ask(await startQ({ f: Buffer.alloc(2 ** 20 + 1) }), [
      ...READ,
      codes(2),
    ]);
    expect([reply.name, reply.value(0x06)]).toEqual(['RPOS', 1025]);
  });

  it('put and get keep to maxSize', async () => {
    const q = await startQ({ f: noise(2049) });
    const here = scratch();
    expect((await failure(put(q.path('f'), `${q.url}g`, { maxSize: 2048 }))).state).toBe(0x1002);
    expect((await failure(get(`${q.url}f`, here, { maxSize: 2048 }))).state).toBe(0x1002);
    expect([existsSync(q.path('g')), tree(here)]).toEqual([false, []]);
  });

  it('File Size is refused with 101A beyond what Q can hold', async () => {
    const q = await startQ({}, { limits: { fileSize: 10 * 1024 } });
    expect(await refusal(q, [...MAKE, [0x60, 0x2a, 10]])).toBe('RPOS');
    expect(await refusal(q, [...MAKE, [0x60, 0x2a, 11]])).toBe(0x101a);
    const error = await failure(put(scratchFile('x'), `${q.url}g`, { reserve: 20_000 }));
    expect(error.state).toBe(0x101a);
  });

  it('a size beyond the free space is refused with 101A', async () => {
    const q = await startQ();
    const huge: Param[] = [
      [0x60, 0x2a, 0xffff],
      [0x80, 0x3a, 'niftp1p size=999999999999999'],
    ];
    expect(await refusal(q, [...MAKE, ...huge])).toBe(0x101a);
  });
});

describe('identification', () => {
  const text = (number: number, value: string): Param => [number, 0x32, value];
  const ANN = [text(0x42, 'ann'), text(0x44, 'ann-pw')];
  const guardedQ = () =>
    startQ(
      { ...FILES, locked: 'two\n' },
      {
        users: usersFile('ann'),
        accounts: { paid: { password: 'pin' }, spent: { closed: true }, bobs: { users: ['bob'] } },
        filePasswords: { locked: 'key' },
      },
    );

  it.each<[string, Param[], number | string]>([
    ['no Username', READ, 0x1015],
    ['a wrong Username Password', [...READ, text(0x42, 'ann'), text(0x44, 'no')], 0x1016],
    ['the right one', [...READ, ...ANN], 'RPOS'],
    ['no Filename', [mode(0x8002), ...ANN], 0x1011],
    ['no File Password', [mode(0x8002), filename('locked'), ...ANN], 0x1012],
    ['a wrong one, to write', [mode(0x0002), filename('locked'), ...ANN, text(0x45, 'no')], 0x1012],
    ['an unknown Account', [...READ, ...ANN, text(0x4a, 'nobody')], 0x1017],
    ["another's Account", [...READ, ...ANN, text(0x4a, 'bobs')], 0x1017],
    ['no Account Password', [...READ, ...ANN, text(0x4a, 'paid')], 0x1018],
    ['an Account without money', [...READ, ...ANN, text(0x4a, 'spent')], 0x1019],
    ['an unknown Output Device Type', [mode(0x4001), ...ANN, text(0x50, 'PLOTTER')], 0x101b],
    ['the card punch', [mode(0x4001), ...ANN, text(0x50, 'CP')], 'RPOS'],
  ])('Q answers %s', async (_, sft, answer) => {
    expect(await refusal(await guardedQ(), sft)).toBe(answer);
  });

  it('get gives all three passwords, and the account is logged', async () => {
    const q = await guardedQ();
    const secrets = { password: 'ann-pw', filePassword: 'key', accountPassword: 'pin' };
    await get(`${q.url.replace('//', '//ann@')}locked`, scratch(), { account: 'paid', ...secrets });
    expect(await q.finished()).toMatchObject({ user: 'ann', account: 'paid', outcome: 'complete' });
  });

  it("Kinship is the file's extension", async () => {
    const q = await startQ({ 'prog.alg': 'begin\n' });
    const here = scratch();
    await sendToQ(q, [mode(0x0001), filename('prog'), text(0x46, 'for')], [record('END')]);
    await put(scratchFile('x'), `${q.url}prog.pas`, { kinship: 'pas' });
    await get(`${q.url}prog`, here, { kinship: 'alg' });
    expect(tree(q.directory)).toEqual(['prog.alg', 'prog.for', 'prog.pas']);
    expect(tree(here)).toEqual(['prog.alg']);
  });
});

describe('messages and Special Options', () => {
  it('Q logs the messages on SFT and STOP, with controls made harmless', async () => {
    const q = await startQ(FILES);
    const { peer } = await ask(q, [...READ, [0x70, 0x3a, 'load\x1b tape'], [0x71, 0x3a, 'run 7']]);
    peer.send(level0('STOP', [[0x70, 0x3a, 'never mind']]));
    await q.finished();
    expect(q.events.filter(({ type }) => type === 'message')).toMatchObject([
      { kind: 'operator', text: 'load\\x1B tape' },
      { kind: 'monitor', text: 'run 7' },
      { kind: 'operator', text: 'never mind' },
    ]);
  });

  it("P sends its own, and shows Q's", async () => {
    const heard: Notice[] = [];
    const options = { operatorMessage: 'a', monitorMessage: 'b', specialOptions: 'COPIES=2' };
    const { offer } = await sentByP('x', { ...options, onNotice: (one) => heard.push(one) }, [
      [0x70, 0x32, 'closing at six'],
      [0x71, 0x32, 'charged 2p'],
    ]);
    expect(offer.params.filter(([number]) => number >= 0x70)).toEqual([
      [0x70, 0x3a, 'a'],
      [0x71, 0x3a, 'b'],
      [0x80, 0x3a, 'COPIES=2'],
    ]);
    expect(heard).toEqual([
      { kind: 'operator', text: 'closing at six' },
      { kind: 'monitor', text: 'charged 2p' },
    ]);
  });

  it("Q passes over another program's Special Options, and sends it none", async () => {
    const sent = await fetchFromQ(await startQ(FILES), [...READ, [0x80, 0x3a, 'COPIES=2']]);
    expect([sent.lines, sent.reply.value(0x80)]).toEqual([['one'], undefined]);
  });
});
