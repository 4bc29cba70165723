import { expect, test } from 'vitest';
import { explore } from '../../src/analysis/explore.js';
import { niftp } from '../support/command.js';

test('the shipped machines have no bad interleaving', async () => {
  const { status, stdout } = await niftp(['simulate', '--explore']);
  expect(stdout).toMatch(
    /\d\d,\d{3} states[^]*No invalid command, deadlock, window overrun or loss/,
  );
  expect(status).toBe(0);
});

test('the tables as printed show their three faults', async () => {
  const { status, stdout } = await niftp([
    'simulate',
    '--explore',
    '--as-printed',
    '--blocks',
    '3',
  ]);
  const trace = (heading: string) => stdout.split('\n\n').find((part) => part.startsWith(heading));
  expect(trace('Silent loss')).toMatch(/Hold up[^]*End hold up[^]*Hold up[^]*a reset drops/);
  expect(trace('Deadlock')).toMatch(/End OK +ER\(H\) +QRok/);
  expect(trace('Window overrun')).toMatch(/Ack W End[^]*Data OK/);
  expect(status).toBe(1);
});

test('with no faults, even the printed tables are sound', () => {
  expect(explore({ blocks: 3, window: 1, faults: 0, asPrinted: true }).failures).toEqual([]);
});
