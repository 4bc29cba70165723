import { expect, test } from 'vitest';
import { ROOT } from '../support/files.js';
import { runRounds } from './run-rounds.js';
import { canRun } from './user.js';

test.runIf(canRun(ROOT))(
  'random commands do as rsync and coreutils do, and lose nothing',
  async () => {
    const { status, output } = await runRounds(ROOT, ['--seed', '1', '--rounds', '120']);
    expect(status, output).toBe(0);
  },
);
