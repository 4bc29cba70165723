import { bestEffort, NiftpError } from '../common/errors.js';
import { formatBytes } from '../common/format.js';
import type { Host } from './host.js';
import { directoriesBelow, settleDirectory } from './leftovers.js';
import { keyOf } from './ownership.js';
import { spaceOf, statesIn } from './state-area.js';

/** The space that a daemon's partial files and their notes hold, against its limit. */
export class PartialSpace {
  total = 0;
  /** By key; a sweep adds those that an earlier or another daemon left. */
  readonly #sizes = new Map<string, number>();

  constructor(private readonly limit: number) {}

  /** Throws unless the partial file may be this large. */
  reserve(key: string, size: number): void {
    const growth = size - (this.#sizes.get(key) ?? 0);
    if (growth <= 0) return;
    if (this.total + growth > this.limit) {
      const message = `unfinished files may hold no more than ${formatBytes(this.limit)} there`;
      throw new NiftpError(size > this.limit ? 'TOO_BIG' : 'UNAVAILABLE', message);
    }
    this.set(key, size);
  }

  set(key: string, size: number): void {
    this.total += size - (this.#sizes.get(key) ?? 0);
    if (size > 0) this.#sizes.set(key, size);
    else this.#sizes.delete(key);
  }

  /** Walks trees, finishes what was cut short, removes what has expired, and counts what is left. */
  async sweep(host: Host, roots: string[], expiry: number, signal: AbortSignal): Promise<void> {
    const gone = new Set(this.#sizes.keys());
    for (const root of roots) {
      for await (const { directory, names, areas } of directoriesBelow(host, root)) {
        if (signal.aborted) return;
        await settleDirectory(host, directory, names);
        for (const area of areas) await bestEffort(this.#sweepArea(host, area, expiry, gone));
      }
    }
    for (const key of gone) this.set(key, 0);
  }

  async #sweepArea(host: Host, area: string, expiry: number, gone: Set<string>): Promise<void> {
    for (const state of await statesIn(host, area, expiry)) {
      const key = keyOf(state);
      gone.delete(key);
      this.set(key, Math.max(await spaceOf(host, state), this.#sizes.get(key) ?? 0));
    }
    await host.disk.removeIfEmpty(area);
  }
}
