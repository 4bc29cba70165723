/**
 * The queue on disk. An entry is a note in `waiting`, `done` or `failed`. It ends by being written to
 * one of the last two, which then outweighs the first, so a crash leaves it in exactly one state.
 */
import { join } from 'node:path';
import { bestEffort, NiftpError, usage } from '../common/errors.js';
import { BlockWriter } from '../store/block-writer.js';
import { inDirectory, makeDurably, namesIn } from '../store/directories.js';
import { fingerprintOf } from '../store/facts.js';
import { DEFAULT_EXPIRY, using, type Host, type Lock } from '../store/host.js';
import { settleDirectory } from '../store/leftovers.js';
import { holdName, isHeld } from '../store/name-lock.js';
import { readNote, writeNote } from '../store/notes.js';
import { Holding } from '../store/ownership.js';
import { TEMPORARY } from '../store/paths.js';
import { expire } from '../store/state-area.js';
import { raiseFlag } from '../store/watch.js';
import type { Source } from '../content/source.js';
import type { Entry, Order } from './entry.js';

const SHELVES = ['failed', 'done', 'waiting'] as const;
type Shelf = (typeof SHELVES)[number];
const UNREADABLE = 'an entry that cannot be read';

interface Counter {
  /** The last number that was given to an entry. */
  last: number;
  retries: number;
  cancels?: number;
}

export interface News {
  version: string;
  counter: Counter;
  ids: number[];
  isWhole: boolean;
}

export class Queue {
  constructor(
    readonly host: Host,
    readonly directory: string,
  ) {}

  /** An entry's own files: its input, its resume notes, and the sign that it is cancelled. */
  fileOf(id: number, name: 'input' | 'notes' | 'cancelled'): string {
    return join(this.#workOf(id), name);
  }

  /** Durable when it resolves. With `input`, the queue keeps a copy of that. */
  async add(order: Order, input?: Source): Promise<number> {
    const { host } = this;
    const { disk } = host;
    for (const name of [...SHELVES, 'work']) await makeDurably(host, join(this.directory, name));
    const copy = input && (await Holding.take(host, this.directory, TEMPORARY));
    try {
      if (copy) {
        await using(disk.open(copy.path, 'create', 0o600), async (file) => {
          await new BlockWriter(file, 0).copy(input);
          await file.flush();
        });
      }
      return await this.#announcing({ added: 1 }, async (id) => {
        if (copy) {
          await disk.makeDirectory(this.#workOf(id));
          await disk.flushDirectory(join(this.directory, 'work'));
          await disk.rename(copy.path, this.fileOf(id, 'input'));
          await disk.flushDirectory(this.#workOf(id));
        }
        await this.save({ id, state: 'waiting', order, since: host.clock.now(), attempts: 0 });
        return id;
      });
    } finally {
      if (copy) await bestEffort(disk.remove(copy.path)).finally(() => copy.release());
    }
  }

  async ids(shelf: Shelf | 'work'): Promise<number[]> {
    const names = await namesIn(this.host, join(this.directory, shelf));
    return names
      .filter((name) => /^\d+$/.test(name))
      .map(Number)
      .sort((a, b) => a - b);
  }

  /** It is read where it waits first, so that one that ends meanwhile is not missed. */
  async read(id: number): Promise<Entry | undefined> {
    const waiting = await this.#readFrom('waiting', id);
    const ended = (await this.#readFrom('failed', id)) ?? (await this.#readFrom('done', id));
    return ended ?? waiting ?? this.#readFrom('waiting', id);
  }

  async find(id: number): Promise<Entry> {
    const entry = await this.read(id);
    if (entry) return entry;
    for (const path of SHELVES.map((shelf) => this.#pathOf(shelf, id)))
      if (await this.host.disk.facts(path)) throw damaged(id, `remove ${path}`);
    throw usage(`the queue has no entry ${id}; niftp queue list shows them`);
  }

  /** Needs the entry's lock, unless it is new. */
  async save(entry: Entry): Promise<void> {
    const shelf = entry.state === 'cancelled' ? 'done' : entry.state;
    await writeNote(this.host, this.#pathOf(shelf, entry.id), [entry]);
  }

  /** Follows the saving of an entry that has ended. One that failed keeps its files, for a retry. */
  async clearAway({ id, state }: Entry): Promise<void> {
    const { disk } = this.host;
    // Whoever saved it may have been killed before the flush.
    await disk.flushDirectory(join(this.directory, state === 'failed' ? 'failed' : 'done'));
    if (state !== 'failed') await disk.remove(this.#workOf(id));
    await disk.remove(this.#pathOf('waiting', id));
    await disk.flushDirectory(join(this.directory, 'waiting'));
  }

  /** It still waits, or has ended and is yet to be cleared away. */
  async isUncleared(id: number): Promise<boolean> {
    return (await this.host.disk.facts(this.#pathOf('waiting', id))) !== undefined;
  }

  /** An entry that cannot be read must not hold up the rest, nor vanish unseen. */
  async setAside(id: number): Promise<void> {
    const { disk, clock } = this.host;
    const path = this.#pathOf('waiting', id);
    const kept = `${this.#pathOf('failed', id)}.damaged`;
    const order: Order = {
      kind: 'put',
      urls: [],
      paths: [],
      options: {},
      directory: '/',
      host: '',
      target: undefined,
      summary: UNREADABLE,
    };
    const failure = {
      code: 'BAD_CONTENT',
      message: `it is damaged, and is kept as ${kept}`,
      retryable: false,
    } as const;
    if (!(await this.isUncleared(id))) return;
    await this.save({ id, state: 'failed', order, since: clock.now(), attempts: 0, failure });
    await disk.rename(path, kept);
  }

  /** Whoever runs or changes an entry holds it. */
  hold<T>(id: number, work: () => Promise<T>): Promise<T> {
    return holdName(this.host, this.#pathOf('waiting', id), work);
  }

  isRunning(id: number): Promise<boolean> {
    return isHeld(this.host, this.#pathOf('waiting', id));
  }

  /** Makes every waiting entry due now. */
  hurry(): Promise<void> {
    return this.#announcing({ retried: 1 }, () => Promise.resolve());
  }

  /** Makes a failed entry wait again, and every waiting one due now. */
  async retry(id: number): Promise<void> {
    if ((await this.find(id)).state === 'waiting') return this.hurry();
    await this.hold(id, async () => {
      const entry = await this.find(id);
      if (entry.state === 'done' || entry.state === 'cancelled') throw refusal(entry);
      if (entry.order.summary === UNREADABLE) throw damaged(id, 'cancel it, and queue it again');
      const since = this.host.clock.now();
      await this.#announcing({ retried: 1 }, async () => {
        await this.save({ ...entry, state: 'waiting', since, dueAt: undefined });
        await this.#forgetFailure(id);
      });
    });
  }

  /** Stops an entry if it is running, and discards all that it holds. */
  async cancel(id: number): Promise<{ mayHaveArrived: boolean }> {
    const { host } = this;
    const before = await this.find(id);
    if (before.state === 'done' || before.state === 'cancelled') throw refusal(before);
    // The last failure may be a mere refused call, but an earlier attempt will have left notes.
    const mayHaveArrived =
      before.state === 'waiting' &&
      ((before.failure && before.failure.code !== 'CANNOT_CONNECT') ||
        (await this.isRunning(id)) ||
        (await namesIn(host, this.fileOf(id, 'notes'))).length > 0);
    await inDirectory(host, this.#workOf(id), () => raiseFlag(host, this.fileOf(id, 'cancelled')));
    return this.hold(id, async () => {
      const entry = await this.find(id);
      const cancelled: Entry = { ...entry, state: 'cancelled' };
      if (entry.state !== 'done')
        await this.#announcing({ cancelled: 1 }, () =>
          this.save(cancelled).then(() => this.#forgetFailure(id)),
        );
      await this.clearAway(cancelled);
      if (entry.state === 'done') throw refusal(entry);
      return { mayHaveArrived };
    });
  }

  /** Changes whenever an entry is added, retried or cancelled. */
  async version(): Promise<string> {
    const facts = await this.host.disk.facts(this.#counter);
    return facts ? fingerprintOf(facts) : '';
  }

  /**
   * The waiting entries, at a moment when none is half added. If nothing has happened since `before`
   * but additions, it gives only those, so that a long queue is not listed again for each.
   */
  news(before?: Counter): Promise<News> {
    return holdName(this.host, this.#counter, async () => {
      const [version, counter] = [await this.version(), await this.#readCounter()];
      const { last, retries, cancels } = counter;
      if (
        !before ||
        last <= before.last ||
        retries !== before.retries ||
        cancels !== before.cancels
      )
        return { version, counter, ids: await this.ids('waiting'), isWhole: true };
      const ids = Array.from({ length: last - before.last }, (_, index) => before.last + 1 + index);
      return { version, counter, ids, isWhole: false };
    });
  }

  /** Undefined if there is a runner already. */
  tryToRun(): Promise<Lock | undefined> {
    return this.host.disk.tryLock(join(this.directory, 'runner'));
  }

  hasRunner(): Promise<boolean> {
    return this.host.disk.isLocked(join(this.directory, 'runner'));
  }

  /** Forgets what succeeded long ago, and clears what killed commands left. */
  async tidy(): Promise<void> {
    const { host, directory } = this;
    await expire(host, join(directory, 'done'), DEFAULT_EXPIRY);
    for (const one of [directory, join(directory, 'waiting')])
      await settleDirectory(host, one, await namesIn(host, one));
    // While the counter is held, no entry is half added.
    await holdName(host, this.#counter, async () => {
      const owners = new Set([...(await this.ids('waiting')), ...(await this.ids('failed'))]);
      for (const id of await this.ids('work'))
        if (!owners.has(id)) await host.disk.remove(this.#workOf(id));
    });
  }

  get #counter(): string {
    return join(this.directory, 'counter');
  }

  async #readCounter(): Promise<Counter> {
    const [counter] = (await readNote(this.host, this.#counter)) as [Counter?];
    if (counter) return counter;
    const ids = (await Promise.all(SHELVES.map((shelf) => this.ids(shelf)))).flat();
    return { last: ids.reduce((most, id) => Math.max(most, id), 0), retries: 0 };
  }

  /** The counter is written first, so no number is used twice, and the runner hears of every change. */
  #announcing<T>(
    { added = 0, retried = 0, cancelled = 0 },
    change: (last: number) => Promise<T>,
  ): Promise<T> {
    return holdName(this.host, this.#counter, async () => {
      const { last, retries, cancels = 0 } = await this.#readCounter();
      await writeNote(this.host, this.#counter, [
        { last: last + added, retries: retries + retried, cancels: cancels + cancelled },
      ]);
      return change(last + added);
    });
  }

  async #forgetFailure(id: number): Promise<void> {
    await this.host.disk.remove(this.#pathOf('failed', id));
    await this.host.disk.flushDirectory(join(this.directory, 'failed'));
  }

  async #readFrom(shelf: Shelf, id: number): Promise<Entry | undefined> {
    return (await readNote(this.host, this.#pathOf(shelf, id)))[0] as Entry | undefined;
  }

  #pathOf(shelf: Shelf, id: number): string {
    return join(this.directory, shelf, String(id));
  }

  #workOf(id: number): string {
    return join(this.directory, 'work', String(id));
  }
}

function damaged(id: number, wayOut: string): NiftpError {
  return new NiftpError('REFUSED', `entry ${id} is damaged`, { state: undefined, wayOut });
}

function refusal({ id, state }: Entry): NiftpError {
  return new NiftpError('REFUSED', `entry ${id} is ${state} already`, { state: undefined });
}
