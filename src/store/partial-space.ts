import { join } from 'node:path';
import { bestEffort, NiftpError } from '../common/errors.js';
import { formatBytes } from '../common/format.js';
import { namesIn } from './directories.js';
import type { Host } from './host.js';
import { settleListed } from './name-lock.js';
import { ALIVE, expire, isInUse, PARTIALS } from './ownership.js';
import { isOwnName, TEMPORARY } from './paths.js';
import { finishTaking, TAKEN } from './taking.js';

/** The space that a daemon's partial files hold, against its limit. */
export class PartialSpace {
  /** By key; a sweep adds those that an earlier or another daemon left. */
  readonly #sizes = new Map<string, number>();
  #total = 0;

  constructor(private readonly limit: number) {}

  /** Throws unless the partial file may be this large. */
  reserve(key: string, size: number): void {
    const growth = size - (this.#sizes.get(key) ?? 0);
    if (growth <= 0) return;
    if (this.#total + growth > this.limit) {
      const message = `unfinished files may hold no more than ${formatBytes(this.limit)} there`;
      throw new NiftpError(size > this.limit ? 'TOO_BIG' : 'UNAVAILABLE', message);
    }
    this.set(key, size);
  }

  set(key: string, size: number): void {
    this.#total += size - (this.#sizes.get(key) ?? 0);
    if (size > 0) this.#sizes.set(key, size);
    else this.#sizes.delete(key);
  }

  /** Walks trees, finishes what was cut short, removes what has expired or was orphaned, and counts what is left. */
  async sweep(host: Host, roots: string[], expiry: number, signal: AbortSignal): Promise<void> {
    const gone = new Set(this.#sizes.keys());
    const directories = [...roots];
    for (let directory; (directory = directories.pop()) && !signal.aborted;) {
      const names = (await bestEffort(namesIn(host, directory))) ?? [];
      await settleListed(host, directory, names);
      for (const name of names) {
        const path = join(directory, name);
        if (name.startsWith(TAKEN))
          await bestEffort(finishTaking(host, directory, name.slice(TAKEN.length)));
        if (name.startsWith(ALIVE)) await bestEffort(host.disk.isLocked(path));
        if (name.startsWith(TEMPORARY) && (await bestEffort(isInUse(host, path))) === false)
          await bestEffort(host.disk.remove(path));
        if ((await bestEffort(host.disk.facts(path)))?.kind !== 'directory') continue;
        if (name.startsWith(PARTIALS)) await bestEffort(this.#sweepArea(host, path, expiry, gone));
        else if (!isOwnName(name)) directories.push(path);
      }
    }
    if (!signal.aborted) for (const key of gone) this.set(key, 0);
  }

  async #sweepArea(host: Host, area: string, expiry: number, gone: Set<string>): Promise<void> {
    for (const name of await expire(host, area, expiry)) {
      const [key = ''] = name.split('.');
      const data = await bestEffort(host.disk.facts(join(area, name, 'data')));
      gone.delete(key);
      this.set(key, Math.max(data?.size ?? 0, this.#sizes.get(key) ?? 0));
    }
    await host.disk.removeIfEmpty(area);
  }
}
