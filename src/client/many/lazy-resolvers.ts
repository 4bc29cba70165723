/** The parts of `resolve` that a put does not need. They import `lazy-modules.ts`, so cannot be listed there. */
import { lazily } from '../../common/lazily.js';

export const loadResolver = {
  get: lazily(() => import('../get/resolve.js')),
  tree: lazily(() => import('../tree/resolve.js')),
};
