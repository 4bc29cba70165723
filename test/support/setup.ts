import fc from 'fast-check';
import { beforeEach } from 'vitest';
import { scratch } from './files.js';

fc.configureGlobal({ seed: 1977 });

// No test may touch the real resume notes, or see another's.
beforeEach(() => {
  process.env.XDG_STATE_HOME = scratch();
});
