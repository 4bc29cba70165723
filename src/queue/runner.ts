/** Works through the queue: hosts side by side, and each host's entries one at a time. */
import { bestEffort, toNiftpError, type NiftpError } from '../common/errors.js';
import { sleep } from '../session/waiting.js';
import { DAY } from '../store/host.js';
import { watchFor } from '../store/watch.js';
import type { Entry } from './entry.js';
import type { News, Queue } from './queue.js';

export interface Attempt {
  signal: AbortSignal;
  /** Must be awaited while the transfer still remembers that it is done. */
  onDone: (name?: string) => Promise<void>;
  /** Something more is safely across. */
  onProgress: () => void;
}

export interface RunnerSetting {
  perform(entry: Entry, attempt: Attempt): Promise<unknown>;
  /** Hears of each attempt's end. It may hear twice of one that ended just before a crash. */
  onChange(entry: Entry): Promise<void>;
  signal?: AbortSignal | undefined;
}

interface Lane {
  /** By number, in order. */
  entries: Map<number, Entry>;
  /** Failures of the line in a row. */
  failures: number;
  dueAt: number;
  isBusy: boolean;
}

/** In milliseconds. */
const [LOOK_INTERVAL, FIRST_DELAY, LONGEST_DELAY] = [200, 1000, 30 * 60 * 1000];
/** Less than the week for which the other end remembers what it has stored. */
const PATIENCE = 5 * DAY;
const MOST_AT_ONCE = 64;
const OF_THE_LINE = ['CANNOT_CONNECT', 'CONNECTION_LOST', 'TIMED_OUT'];

const delayAfter = (failures: number): number =>
  Math.min(FIRST_DELAY * 1.5 ** (failures - 1), LONGEST_DELAY);

export class Runner {
  readonly #lanes = new Map<string, Lane>();
  readonly #running = new Set<Promise<void>>();
  #news: News | undefined;
  #wake = new AbortController();

  constructor(
    private readonly queue: Queue,
    private readonly setting: RunnerSetting,
  ) {}

  /** Ends when nothing waits. If there is another runner, it stands by or, with `mayLeave`, leaves. */
  async run(mayLeave = false): Promise<void> {
    const { queue } = this;
    const { signal } = this.setting;
    // An entry that is added just as the lock goes finds a runner, so that runner must look again.
    while (!signal?.aborted && (await queue.ids('waiting')).length > 0) {
      // Someone who only asks whether there is a runner holds its lock for an instant.
      const lock = await queue.tryToRun();
      if (lock) await this.#work().finally(() => lock.release());
      else if (mayLeave && (await queue.hasRunner())) return;
      else await sleep(queue.host.clock, LOOK_INTERVAL, signal);
    }
  }

  async #work(): Promise<void> {
    const { queue } = this;
    const { signal } = this.setting;
    await bestEffort(queue.tidy());
    this.#news = undefined;
    try {
      while (!signal?.aborted) {
        this.#wake = new AbortController();
        await this.#readNews();
        for (const [host, lane] of this.#lanes) {
          if (lane.entries.size === 0 && !lane.isBusy) this.#lanes.delete(host);
          else this.#startNext(lane);
        }
        if (this.#lanes.size === 0) return;
        await sleep(queue.host.clock, LOOK_INTERVAL, this.#wake.signal);
      }
    } finally {
      await Promise.all(this.#running);
    }
  }

  async #readNews(): Promise<void> {
    if ((await this.queue.version()) === this.#news?.version) return;
    const news = await this.queue.news(this.#news?.counter);
    const isRetry = news.counter.retries !== this.#news?.counter.retries;
    const unknown = new Set(news.ids);
    this.#news = news;
    for (const lane of news.isWhole ? this.#lanes.values() : []) {
      if (isRetry) Object.assign(lane, { failures: 0, dueAt: 0 });
      for (const id of lane.entries.keys())
        if (isRetry || !unknown.delete(id)) lane.entries.delete(id);
    }
    for (const id of unknown) {
      const entry = await this.queue.read(id);
      if (!entry) {
        await this.queue.setAside(id);
        continue;
      }
      const lane = this.#lanes.get(entry.order.host) ?? {
        entries: new Map(),
        failures: 0,
        dueAt: 0,
        isBusy: false,
      };
      this.#lanes.set(entry.order.host, lane);
      lane.entries.set(id, { ...entry, dueAt: undefined });
    }
  }

  #startNext(lane: Lane): void {
    const now = this.queue.host.clock.now();
    if (lane.isBusy || lane.dueAt > now || this.#running.size >= MOST_AT_ONCE) return;
    const awaited = new Set<string | undefined>();
    for (const { id, dueAt = 0, order } of lane.entries.values()) {
      if (dueAt > now || (order.target !== undefined && awaited.has(order.target))) {
        awaited.add(order.target);
        continue;
      }
      lane.isBusy = true;
      const running: Promise<void> = this.#deal(id, lane)
        // The queue's own disk has failed, which may pass.
        .catch(() => void (lane.dueAt = now + delayAfter(++lane.failures)))
        .then(() => {
          lane.isBusy = false;
          this.#running.delete(running);
          this.#wake.abort();
        });
      return void this.#running.add(running);
    }
  }

  async #deal(id: number, lane: Lane): Promise<void> {
    const { queue } = this;
    const entry = await queue.hold(id, () => this.#advance(id, lane));
    // The entry is not held meanwhile, since the user's command may well retry or cancel it.
    if (entry) await this.setting.onChange(entry);
    if (entry?.state === 'waiting') {
      if (lane.entries.has(id)) lane.entries.set(id, entry);
      return;
    }
    await queue.hold(id, async () => {
      const now = await queue.read(id);
      if (now?.state === 'waiting') return;
      await (now ? queue.clearAway(now) : queue.setAside(id));
      lane.entries.delete(id);
    });
  }

  /** Gives nothing for an entry whose end has been told of already. */
  async #advance(id: number, lane: Lane): Promise<Entry | undefined> {
    const { queue } = this;
    const entry = (await queue.isUncleared(id)) ? await queue.read(id) : undefined;
    if (entry?.state !== 'waiting') return entry;
    if (!(await queue.host.disk.facts(queue.fileOf(id, 'cancelled'))))
      return this.#attempt(entry, lane);
    const cancelled: Entry = { ...entry, state: 'cancelled' };
    await queue.save(cancelled);
    return cancelled;
  }

  async #attempt(before: Entry, lane: Lane): Promise<Entry> {
    const { queue, setting } = this;
    const { host } = queue;
    const { signal, end } = watchFor(host, queue.fileOf(before.id, 'cancelled'), setting.signal);
    const entry: Entry = { ...before, attempts: before.attempts + 1, dueAt: undefined };
    const onDone = async (name?: string): Promise<void> => {
      if (entry.state === 'done') return;
      const done: Entry = { ...entry, state: 'done', failure: undefined, name };
      // Until this is on disk, the transfer must not be forgotten.
      while (!(await bestEffort(queue.save(done).then(() => true))))
        await sleep(host.clock, FIRST_DELAY);
      Object.assign(entry, done);
    };
    try {
      await setting.perform(entry, { signal, onDone, onProgress: () => (lane.failures = 0) });
      await onDone();
      lane.failures = 0;
    } catch (thrown) {
      if (entry.state !== 'done' && !signal.aborted)
        await this.#noteFailure(entry, toNiftpError(thrown), lane);
    } finally {
      end();
    }
    return entry;
  }

  async #noteFailure(
    entry: Entry,
    { code, reason, message, retryable }: NiftpError,
    lane: Lane,
  ): Promise<void> {
    const now = this.queue.host.clock.now();
    entry.failure = { code, reason, message, retryable };
    if (!retryable || now - entry.since > PATIENCE) entry.state = 'failed';
    else if (OF_THE_LINE.includes(code)) lane.dueAt = now + delayAfter(++lane.failures);
    else entry.dueAt = now + delayAfter(entry.attempts);
    await this.queue.save({
      ...entry,
      dueAt: entry.state === 'failed' ? undefined : (entry.dueAt ?? lane.dueAt),
    });
  }
}
