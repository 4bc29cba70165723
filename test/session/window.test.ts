import { describe, expect, it } from 'vitest';
import { put } from '../../src/index.js';
import { startQ } from '../support/daemon.js';
import { noise, scratchFile } from '../support/files.js';
import { level1, record, scriptedQ, type Peer } from '../support/peer.js';
import { agree, begin, give, hear, STOP_COMPLETE, take } from './script.js';

const ACKNOWLEDGE = 0x0008;
const HOLD = 0x0010;

/**
 * Receives a file, acknowledging only when the window is full. There it asks for a hold: ES(H)
 * as the very next bytes proves that the sender had stopped.
 */
async function receiveGrudgingly(peer: Peer, window: number) {
  const parts: Buffer[] = [];
  let marks = 0;
  for (;;) {
    const { content, commands } = await peer.data((argument) => {
      expect(argument).toBe(++marks % 256);
      return marks % window === 0;
    });
    parts.push(content);
    if (commands.at(-1) === 'ES 00') return { marks, content: Buffer.concat(parts) };
    peer.send(level1('QR', 0x10));
    await hear(peer, '00 43 10');
    peer.send(level1('MR', marks), level1('ER', 0x10));
  }
}

describe('a sender', () => {
  it.each([1, 2, 3, 128, 254, 255])('stops at a window of %i, across the wrap', async (window) => {
    const content = noise(16 * (window > 3 ? 520 : 260) + 1);
    const q = await scriptedQ();
    const done = put(scratchFile(content), q.url, { markSpacing: 16 });
    const peer = await agree(q, [
      [0x0a, 0x22, window],
      [0x0e, 0x22, ACKNOWLEDGE | HOLD],
    ]);
    const got = await receiveGrudgingly(peer, window);
    peer.send(level1('ER'));
    await done;
    expect(got.marks).toBeGreaterThan(256);
    expect(got.content.equals(content)).toBe(true);
  });

  async function atFullWindow() {
    const q = await startQ({ F: 'a line\n'.repeat(5000) });
    const p = await begin(q.port, [...give('F'), [0x0e, 0x2a, ACKNOWLEDGE | HOLD]]);
    const { commands } = await p.data((mark) => mark === 2);
    expect(commands).toEqual(['SS 00', 'MS 01', 'MS 02']);
    return p;
  }

  it.each([
    ['two marks, by default', '', ''],
    ['a repeated MR', '00 45 00', ''],
    ['a hold and its release', '00 46 10 00 47 10', '00 43 10'],
  ])('sends nothing more after %s', async (_, sent, answer) => {
    const p = await atFullWindow();
    p.send(sent);
    await hear(p, answer);
    p.send('00 46 20');
    await hear(p, '00 43 20');
  });

  it('goes on by one mark for one acknowledgement', async () => {
    const p = await atFullWindow();
    p.send('00 45 01');
    expect((await p.data(() => true)).commands).toEqual(['MS 03']);
    p.send('00 46 20');
    await hear(p, '00 43 20');
  });
});

it.each([1, 2, 7, 255])(
  'a receiver keeps a window of %i moving, across the wrap',
  async (window) => {
    const q = await startQ();
    const p = await begin(q.port, [...take('F'), [0x0a, 0x2a, window], [0x0e, 0x2a, ACKNOWLEDGE]]);
    const lines = Array.from({ length: 260 }, (_, index) => `line ${index}`);
    let [sent, acknowledged] = [0, 0];
    p.send(level1('SS'));
    for (const line of lines) {
      p.send(record(line), level1('MS', ++sent));
      while (sent - acknowledged >= window) {
        const [name, argument] = (await p.level1()).split(' ');
        acknowledged += (parseInt(argument, 16) - acknowledged) & 0xff;
        expect(name).toBe('MR');
        expect(acknowledged).toBeLessThanOrEqual(sent);
      }
    }
    p.send(level1('ES'));
    expect(await p.level1('MR')).toBe('ER 00');
    p.send(STOP_COMPLETE);
    expect(q.read('F').toString()).toBe(`${lines.join('\n')}\n`);
  },
);
