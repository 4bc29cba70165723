import { dirname, join } from 'node:path';
import { shortHash } from '../common/bytes.js';
import { bestEffort } from '../common/errors.js';
import { sleep } from '../session/waiting.js';
import { using, type Host } from './host.js';
import { inDirectory } from './notes.js';
import { isInUse, namesIn, ownedName, partialArea } from './ownership.js';

const queues = new WeakMap<Host, Map<string, Promise<unknown>>>();

/** One at a time for each path: in turn within a process, and by a lock file between processes. */
export async function exclusively(
  host: Host,
  path: string,
  work: () => Promise<void>,
): Promise<void> {
  const queue = queues.get(host) ?? new Map<string, Promise<unknown>>();
  queues.set(host, queue);
  const turn = bestEffort(queue.get(path)).then(() => whileLocked(host, path, work));
  queue.set(path, turn);
  try {
    await turn;
  } finally {
    if (queue.get(path) === turn) queue.delete(path);
  }
}

/** A lock counts only while the process in its name is running. */
async function whileLocked(host: Host, path: string, work: () => Promise<void>): Promise<void> {
  const area = partialArea(host, dirname(path));
  const key = `lock-${shortHash(path)}`;
  const own = ownedName(host, key);
  for (;;) {
    await inDirectory(host, area, () =>
      using(host.disk.open(join(area, own), 'create'), () => Promise.resolve()),
    );
    try {
      const others = (await namesIn(host, area)).filter(
        (name) => name.startsWith(key) && name !== own,
      );
      if (!others.some((name) => isInUse(host, name))) return await work();
    } finally {
      await bestEffort(host.disk.remove(join(area, own)));
      await bestEffort(host.disk.removeIfEmpty(area));
    }
    await sleep(host.clock, 5 + parseInt(host.random().slice(0, 2), 16) / 4);
  }
}
