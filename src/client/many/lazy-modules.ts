/** The parts of the client that only some commands need. A small put starts sooner for not loading them. */
import { lazily } from '../../common/lazily.js';

export const load = {
  bundles: lazily(() => import('./bundles.js')),
  getOutput: lazily(() => import('../get/output.js')),
  operations: lazily(() => import('../operations.js')),
};
