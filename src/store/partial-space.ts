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
  /** Where each idle one lies. */
  readonly #areas = new Map<string, string>();
  #recounting: Promise<void> | undefined;

  constructor(private readonly limit: number) {}

  /** Throws unless the partial file may be this large. */
  reserve(key: string, size: number): void {
    this.#areas.delete(key);
    const growth = size - (this.#sizes.get(key) ?? 0);
    if (growth <= 0) return;
    if (this.total + growth > this.limit) {
      const message = `unfinished files may hold no more than ${formatBytes(this.limit)} there`;
      throw new NiftpError(size > this.limit ? 'TOO_BIG' : 'UNAVAILABLE', message);
    }
    this.set(key, size);
  }

  /** With an `area`, the file lies idle there, and may go without this daemon's knowledge. */
  set(key: string, size: number, area?: string): void {
    this.total += size - (this.#sizes.get(key) ?? 0);
    if (size > 0) this.#sizes.set(key, size);
    else this.#sizes.delete(key);
    if (size > 0 && area) this.#areas.set(key, area);
    else this.#areas.delete(key);
  }

  /** Whether to recount before reserving this much. A stream may turn out to need it all. */
  isShortOf(size = this.limit): boolean {
    return size <= this.limit && this.total + size > this.limit;
  }

  /** Forgets the files that an operator has cleared, or another daemon has finished. */
  recount(host: Host): Promise<void> {
    return (this.#recounting ??= this.#forgetGone(host).finally(
      () => (this.#recounting = undefined),
    ));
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

  async #forgetGone(host: Host): Promise<void> {
    const unseen = new Map(this.#areas);
    const unread = new Set<string>();
    for (const area of new Set(unseen.values())) {
      const states = await bestEffort(statesIn(host, area, Infinity));
      if (!states) unread.add(area);
      for (const state of states ?? []) unseen.delete(keyOf(state));
    }
    for (const [key, area] of unseen)
      if (!unread.has(area) && this.#areas.has(key)) this.set(key, 0);
  }

  async #sweepArea(host: Host, area: string, expiry: number, gone: Set<string>): Promise<void> {
    for (const state of await statesIn(host, area, expiry)) {
      const key = keyOf(state);
      gone.delete(key);
      this.set(key, Math.max(await spaceOf(host, state), this.#sizes.get(key) ?? 0), area);
    }
    await host.disk.removeIfEmpty(area);
  }
}
