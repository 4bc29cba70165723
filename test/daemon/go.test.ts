import { describe, expect, it } from 'vitest';
import { put } from '../../src/index.js';
import {
  ask,
  codes,
  effectors,
  fetchFromQ,
  filename,
  mode,
  sendToQ,
  sentByP,
} from '../content/plain-ends.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratchFile } from '../support/files.js';
import { level0, level1, type Param } from '../support/peer.js';

const READ = [mode(0x8002), filename('f')];
const MAKE = [mode(0x0001), filename('new')];
const FILES = { f: 'one\n' };

describe('parameters on GO', () => {
  const ALLOWED: Param = [0x0e, 0x2a, 0x0020];

  it('narrow the codes that Q takes', async () => {
    const q = await startQ();
    const sft = [...MAKE, codes(0x1005), ALLOWED];
    const data = [level1('CS', 2), '81 C1'];
    expect((await sendToQ(q, sft, data, [codes(0x1001)])).ending).toBe('QR 22');
    expect((await sendToQ(q, sft, data, [codes(0x0004)])).ending).toBe('ER 00');
  });

  it('never leave Q sending in a code that they took away', async () => {
    const sft = [...READ, codes(0x1005), ALLOWED];
    const q = await startQ(FILES);
    expect((await fetchFromQ(q, sft, [codes(0x1001)])).lines).toEqual(['one']);
    expect((await fetchFromQ(q, sft, [codes(0x0004)])).commands).toEqual([
      'SS 00',
      'CS 02',
      'ES 00',
    ]);
  });

  it('narrow the window', async () => {
    const q = await startQ({ f: noise(40_000) });
    const { peer } = await ask(q, [...READ, codes(2), [0x0e, 0x2a, 0x0028], [0x0a, 0x2a, 9]]);
    peer.send(level0('GO', [[0x0a, 0x2a, 1]]));
    await peer.data(() => true);
    peer.send(level1('QR'));
    expect(await peer.piece()).toEqual({ name: 'ES', argument: 0 });
  });

  it.each<[string, Param[], Param]>([
    ['the facility was not agreed', [], [0x0d, 0x2a, 10]],
    ['they widen the terms', [ALLOWED], codes(0x1005)],
    ['they leave no code', [ALLOWED], codes(0x1000)],
    ['they change the layout', [ALLOWED], effectors(0x0002)],
  ])('are not acceptable to either end when %s', async (_, terms, change) => {
    const q = await startQ(FILES);
    expect((await sendToQ(q, [...MAKE, ...terms], [], [change])).ending).toBe('QR 23');
    expect((await fetchFromQ(q, [...READ, ...terms], [change])).ending).toBe('ES 2B');
  });

  it('go from put to Q, but not to a Q without the facility', async () => {
    const q = await startQ();
    const onGo = { window: 1, timeout: 30, message: 'here it comes' };
    await put(scratchFile('x'), `${q.url}f`, { onGo });
    expect(q.events[0]).toMatchObject({ kind: 'operator', text: 'here it comes' });
    expect((await failure(sentByP('x', { onGo }))).message).toMatch(/leave out --on-go/);
  });
});
