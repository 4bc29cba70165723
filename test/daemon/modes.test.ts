import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { get, put } from '../../src/index.js';
import {
  ask,
  codes,
  fetchFromQ,
  filename,
  firstDifference,
  mode,
  refusal,
  sendToQ,
  STATE,
} from '../content/plain-ends.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { level0, level1, record } from '../support/peer.js';

const WRITES = [
  // The last two are what the file holds afterwards, or the refusal: if it existed, and if not.
  ['make', 0x0001, 0x1012, 'new\n'],
  ['replace', 0x0002, 'new\n', 0x1011],
  ['replace-or-make', 0x0003, 'new\n', 'new\n'],
  ['append', 0x0004, 'older\nnew\n', 0x1011],
  ['append-or-make', 0x0005, 'older\nnew\n', 'new\n'],
] as const;
const READS = [0x8001, 0x8002, 0x8004];

describe.each(WRITES)('%s', (name, number, ifPresent, ifAbsent) => {
  const CASES = [
    ['present', ifPresent, 'older\n'],
    ['absent', ifAbsent, undefined],
  ] as const;
  const held = (path: string) => (existsSync(path) ? readFileSync(path, 'utf8') : undefined);

  it('is served to another program', async () => {
    const q = await startQ({ present: 'older\n' });
    for (const [file, result, before] of CASES) {
      const sft = [mode(number), filename(file)];
      if (typeof result === 'number') expect(await refusal(q, sft)).toBe(result);
      else await sendToQ(q, sft, [record('new')]);
      expect(held(q.path(file))).toBe(typeof result === 'number' ? before : result);
    }
  });

  it('is asked for by put', async () => {
    const q = await startQ({ present: 'older\n' });
    for (const [file, result, before] of CASES) {
      const sending = put(scratchFile('new\n'), q.url + file, { mode: name });
      if (typeof result === 'number') expect((await failure(sending)).state).toBe(result);
      else expect((await sending).mode).toBe(name);
      expect(held(q.path(file))).toBe(typeof result === 'number' ? before : result);
    }
  });
});

describe('the reading modes', () => {
  it.each([
    ['read', 0x8002, {}, true],
    ['read-and-remove', 0x8001, { remove: true }, false],
    ['destructive-read', 0x8004, { destructive: true }, false],
  ])('%s gives the file', async (name, number, options, stays) => {
    const q = await startQ({ a: 'one\n', b: 'two\n' });
    const here = join(scratch(), 'b');
    expect((await fetchFromQ(q, [mode(number), filename('a')])).lines).toEqual(['one']);
    expect((await get(`${q.url}b`, here, options)).mode).toBe(name);
    expect(readFileSync(here, 'utf8')).toBe('two\n');
    expect([existsSync(q.path('a')), existsSync(q.path('b'))]).toEqual([stays, stays]);
  });

  it.each([
    ['a STOP that reports a failure', level0('STOP', [[STATE, 0x2a, 0x3002]])],
    ['a STOP that reports nothing', level0('STOP')],
    ['no STOP', Buffer.alloc(0)],
  ])('read-and-remove keeps the file after %s', async (_, last) => {
    const q = await startQ({ f: 'one\n' });
    const { peer } = await ask(q, [mode(0x8001), filename('f')]);
    peer.send(level0('GO'));
    await peer.data();
    peer.socket.end(Buffer.concat([level1('ER'), last]));
    await q.finished();
    expect(String(q.read('f'))).toBe('one\n');
  });

  it('read-and-remove keeps the file when P stops in place of GO', async () => {
    const q = await startQ({ f: 'one\n' });
    const { peer } = await ask(q, [mode(0x8001), filename('f')]);
    peer.send(level0('STOP', [[STATE, 0x2a, 0x2000]]));
    await q.finished();
    expect(String(q.read('f'))).toBe('one\n');
  });

  it('a destructive read drops what was acknowledged, and no more', async () => {
    const content = noise(40_000);
    const q = await startQ({ f: content });
    const { peer } = await ask(q, [mode(0x8004), filename('f'), codes(2), [0x0e, 0x2a, 0x0008]]);
    peer.send(level0('GO'));
    const { marks } = await peer.data((mark) => mark === 2);
    peer.send(level1('MR', 1));
    await peer.data((mark) => mark === 3);
    peer.socket.end();
    await q.finished();
    expect(firstDifference(q.read('f'), content.subarray(marks[0]))).toBe(-1);
  });
});

describe('the job modes', () => {
  it.each([
    ['input', 0x2001, 0xa001, 0xc001],
    ['output', 0x4001, 0xc001, 0xa001],
  ])('job %s that Q takes is given once, from its own queue', async (_, take, give, other) => {
    const q = await startQ();
    await sendToQ(q, [mode(take), filename('payroll')], [record('card')]);
    expect(await refusal(q, [mode(other)])).toBe(0x1011);
    expect(await refusal(q, [mode(0x8002), filename('payroll')])).toBe(0x1011);

    const given = await fetchFromQ(q, [mode(give), [0x40, 0xb7, '']]);
    expect(given.lines).toEqual(['card']);
    expect(given.reply.value(0x40)).toMatch(/^payroll/);
    expect(await refusal(q, [mode(give)])).toBe(0x1011);
  });

  it('a job needs no name, and is told the one it gets', async () => {
    const q = await startQ();
    const { reply } = await sendToQ(q, [mode(0x2001)], [record('card')]);
    const name = String(reply.value(0x40));
    expect((await fetchFromQ(q, [mode(0xa001), filename(name)])).lines).toEqual(['card']);
  });
});

describe('refusals', () => {
  it.each([
    ['no mode', []],
    ['the mode 0000', [mode(0x0000)]],
    ['an undefined take', [mode(0x0006)]],
    ['an undefined give', [mode(0x8003)]],
  ])('%s is an unacceptable setting', async (_, params) => {
    expect(await refusal(await startQ({ f: '' }), [...params, filename('f')])).toBe(0x1002);
  });

  it('a read of a missing file is 1011, and of a directory 1013', async () => {
    const q = await startQ({ 'd/f': '' });
    for (const number of READS) {
      expect(await refusal(q, [mode(number), filename('missing')])).toBe(0x1011);
      expect(await refusal(q, [mode(number), filename('d')])).toBe(0x1013);
    }
  });

  it('a write to a directory is 1013, and into a missing one 1011', async () => {
    const q = await startQ({ 'd/f': '' });
    expect(await refusal(q, [mode(0x0003), filename('d')])).toBe(0x1013);
    expect(await refusal(q, [mode(0x0003), filename('missing/f')])).toBe(0x1011);
  });

  it('a Q that may not write answers 1012 to every mode but read', async () => {
    const q = await startQ({ f: 'one\n' }, { write: false });
    for (const number of [1, 2, 3, 4, 5, 0x2001, 0x4001, 0x8001, 0x8004, 0xa001, 0xc001])
      expect(await refusal(q, [mode(number), filename('f')]), number.toString(16)).toBe(0x1012);
    expect(await refusal(q, [mode(0x8002), filename('f')])).toBe('RPOS');
    expect(tree(q.directory)).toEqual(['f']);
  });

  it('a file that another caller is taking away is 1014', async () => {
    const q = await startQ({ f: 'one\n' });
    expect(await refusal(q, [mode(0x8001), filename('f')])).toBe('RPOS');
    expect(await refusal(q, [mode(0x8001), filename('f')])).toBe(0x1014);
  });
});
