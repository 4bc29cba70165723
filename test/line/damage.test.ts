/** Each byte of a whole dialogue is damaged in turn, in each direction. */
import { describe, expect, test } from 'vitest';
import { AWAY, ends, HERE, type Tamper } from './ends.js';

const HARMS: Record<string, (byte: number, at: number) => number[]> = {
  flipped: (byte, at) => [byte ^ (1 << (at % 8))],
  dropped: () => [],
  added: (byte, at) => [(at * 37) & 0xff, byte],
};

const OUTCOMES = {
  replace: [HERE, HERE],
  append: [HERE, AWAY + HERE],
  read: [AWAY, AWAY],
  'read-and-remove': [AWAY, undefined],
} as const;

describe.each([
  ['replace', {}, ['flipped', 'added']],
  ['append', {}, ['flipped', 'dropped']],
  ['read', {}, ['flipped']],
  ['read-and-remove', {}, ['flipped']],
  ['append', { edition: 1980 }, ['dropped']],
  ['append', { noisy: true }, ['added']],
] as const)('%s with %o', (mode, options, harms = Object.keys(HARMS)) => {
  test.each(harms)('recovers from any one byte that is %s', async (harm) => {
    const faults: string[] = [];
    let trials = 0;
    for (const side of ['P', 'Q']) {
      for (let target = 0, isHit = true; isHit; target++, trials++) {
        let offset = 0;
        let wentBare = false;
        const tamper: Tamper = (from, bytes) => {
          wentBare ||= from === 'Q' && bytes.includes('niftp1q') && bytes[1] === 2 && bytes[0] > 8;
          if (from !== side) return bytes;
          const at = target - offset;
          offset += bytes.length;
          if (at < 0 || at >= bytes.length) return bytes;
          const instead = Buffer.from(HARMS[harm](bytes[at], target));
          return Buffer.concat([bytes.subarray(0, at), instead, bytes.subarray(at + 1)]);
        };
        const { p, q, run, settle } = ends({ tamper });
        const bystander = q.files().get('bystander');
        const error = await run(mode, options).then(() => undefined, String);
        await settle();
        isHit = offset > target;
        const found = [error, wentBare, ...[p, q].map((end) => Object.fromEntries(end.files()))];
        const wanted = [undefined, false, ...OUTCOMES[mode].map((file) => ({ file, bystander }))];
        if (JSON.stringify(found) !== JSON.stringify(wanted))
          faults.push(`${side} ${target}: ${JSON.stringify(found)}`);
      }
    }
    expect(faults).toEqual([]);
    expect(trials).toBeGreaterThan(200);
  });
});
