/** The parts of the client that only some commands need. A small put starts sooner for not loading them. */

function lazily<Module>(load: () => Promise<Module>): () => Promise<Module> {
  let loading: Promise<Module> | undefined;
  return () => (loading ??= load());
}

export const load = {
  bundles: lazily(() => import('./bundles.js')),
  getOutput: lazily(() => import('../get/output.js')),
  getResolve: lazily(() => import('../get/resolve.js')),
  operations: lazily(() => import('../operations.js')),
  treeResolve: lazily(() => import('../tree/resolve.js')),
};

/** For the simulator, whose clock would take a wait for the real disk to be a hang. */
export async function loadAll(): Promise<void> {
  await Promise.all(Object.values(load).map((one) => one()));
}
