/** The queue and its runner on the simulator's disk and clock, with transfers that are only pretended. */
import { describe, expect, it, vi } from 'vitest';
import { NiftpError } from '../../src/common/errors.js';
import { memorySource } from '../../src/content/source.js';
import type { Entry } from '../../src/queue/entry.js';
import { Queue } from '../../src/queue/queue.js';
import { Runner, type RunnerSetting } from '../../src/queue/runner.js';
import { sleep } from '../../src/session/waiting.js';
import { Machine } from '../../src/simulator/machine.js';
import { Random } from '../../src/simulator/random.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { DAY } from '../../src/store/host.js';
import { order } from './orders.js';

const down = () => new NiftpError('CANNOT_CONNECT', 'the host is down');

function world() {
  const clock = new VirtualClock();
  const machine = new Machine(clock, new Random(1), 0);
  const open = () => new Queue(machine.startBeside(), '/queue');
  const ended: string[] = [];
  return {
    clock,
    disk: machine.disk,
    queue: open(),
    ended,
    /** A runner in a process of its own. */
    run: (perform: RunnerSetting['perform'], onEnd?: (entry: Entry) => Promise<unknown>) =>
      new Runner(open(), {
        perform,
        async onChange(entry) {
          if (entry.state === 'waiting') return;
          ended.push(`${entry.id} ${entry.state}`);
          await onEnd?.(entry);
        },
      }).run(),
    /** Lets time pass until `story` has ended. */
    async play(story: () => Promise<void>) {
      let isOver = false;
      const told = story().finally(() => (isOver = true));
      told.catch(() => undefined);
      expect(await clock.run(() => isOver, 100_000), 'it ends').toBe(true);
      await told;
    },
  };
}

describe('the runner', () => {
  it('backs off for a host that is down, and lets other hosts go on', () => {
    const { clock, queue, run, ended, play } = world();
    return play(async () => {
      for (const host of ['down', 'down', 'up']) await queue.add(order({ host }));
      const tries: number[] = [];
      await run(async ({ order }) => {
        if (order.host === 'down' && tries.push(clock.now()) <= 6) throw down();
      });
      expect(ended).toEqual(['3 done', '1 done', '2 done']);
      const gaps = tries.slice(1, 7).map((time, index) => time - tries[index]);
      gaps.forEach((gap, index) => expect(gap / (1000 * 1.5 ** index)).toBeCloseTo(1.1, 0));
    });
  });

  it('lets other hosts go on while one hangs', () => {
    const { clock, queue, run, ended, play } = world();
    return play(async () => {
      for (const host of ['slow', 'quick', 'quick']) await queue.add(order({ host }));
      await run(({ order }) => sleep(clock, order.host === 'slow' ? 5000 : 1));
      expect(ended).toEqual(['2 done', '3 done', '1 done']);
    });
  });

  it('keeps the order of one target, and lets other targets pass a busy one', () => {
    const { queue, run, ended, play } = world();
    return play(async () => {
      for (const target of ['log', 'log', 'other']) await queue.add(order({ target }));
      await run(async ({ id, attempts }) => {
        if (id === 1 && attempts < 3) throw new NiftpError('UNAVAILABLE', 'busy');
      });
      expect(ended).toEqual(['3 done', '1 done', '2 done']);
    });
  });

  it('gives up after five days, keeps the reason and the input, and starts again on a retry', () => {
    const { clock, disk, queue, run, ended, play } = world();
    return play(async () => {
      await queue.add(order(), memorySource(Buffer.from('input')));
      await queue.save({ ...(await queue.find(1)), since: clock.now() - 5 * DAY + 2000 });
      await run(() => Promise.reject(down()));
      expect(await queue.find(1)).toMatchObject({
        attempts: 3,
        failure: { message: 'the host is down' },
      });
      expect(String(disk.read(queue.fileOf(1, 'input')))).toBe('input');
      await queue.retry(1);
      await run(({ attempts }) => (attempts < 5 ? Promise.reject(down()) : Promise.resolve()));
      expect(ended).toEqual(['1 failed', '1 done']);
      expect(disk.filesBelow('/queue/work')).toEqual([]);
    });
  });

  it('hears of new entries without listing the queue, and of a cancellation among them', () => {
    const { clock, queue, run, ended, play } = world();
    return play(async () => {
      await queue.add(order({ host: 'down' }));
      const running = run(({ order }) =>
        order.host === 'down' ? Promise.reject(down()) : Promise.resolve(),
      );
      await sleep(clock, 35_000);
      const listings = vi.spyOn(Queue.prototype, 'ids');
      await queue.add(order());
      await sleep(clock, 1000);
      const { length } = listings.mock.calls;
      listings.mockRestore();
      expect([ended, length]).toEqual([['2 done'], 0]);

      const cancelledAt = clock.now();
      await Promise.all([queue.cancel(1), queue.add(order()), running]);
      expect(clock.now() - cancelledAt).toBeLessThan(1000);
      expect(ended).toEqual(['2 done', '3 done']);
    });
  });

  it('does each entry once when there are two runners', () => {
    const { clock, queue, run, play } = world();
    return play(async () => {
      for (const host of ['a', 'b', 'a']) await queue.add(order({ host }));
      const done: number[] = [];
      const perform = ({ id }: Entry) => sleep(clock, 300).then(() => done.push(id));
      await Promise.all([run(perform), run(perform)]);
      expect(done.sort()).toEqual([1, 2, 3]);
    });
  });

  it('makes all due at a retry, even of an entry that is running', () => {
    const { clock, queue, run, ended, play } = world();
    return play(async () => {
      for (const host of ['down', 'slow']) await queue.add(order({ host }));
      let isUp = false;
      const running = run(async ({ id }) => {
        if (id === 2) await sleep(clock, 60_000);
        else if (!isUp) throw down();
      });
      await sleep(clock, 35_000);
      isUp = true;
      await queue.retry(2);
      await sleep(clock, 1000);
      expect(ended).toEqual(['1 done']);
      await running;
    });
  });

  it.each([
    ['retry', ['1 failed', '1 done']],
    ['cancel', ['1 failed']],
  ] as const)('lets the command for a failure %s its own entry', (action, expected) => {
    const { queue, run, ended, play } = world();
    return play(async () => {
      await queue.add(order());
      await run(
        async ({ attempts }) => {
          if (attempts === 1) throw new NiftpError('REFUSED', 'no');
        },
        async ({ id, state }) => state === 'failed' && queue[action](id),
      );
      expect(ended).toEqual(expected);
      expect(await queue.ids('failed')).toEqual([]);
    });
  });

  it('stops a running entry that is cancelled, and says that it may have arrived', () => {
    const { clock, queue, run, play } = world();
    return play(async () => {
      for (let count = 0; count < 2; count++) await queue.add(order());
      const running = run((_entry, { signal }) =>
        sleep(clock, DAY, signal).then(() => signal.throwIfAborted()),
      );
      await sleep(clock, 1000);
      expect(await queue.cancel(2)).toEqual({ mayHaveArrived: false });
      expect(await queue.cancel(1)).toEqual({ mayHaveArrived: true });
      await running;
      for (const id of [1, 2]) expect((await queue.find(id)).state).toBe('cancelled');
    });
  });

  it('sets a damaged entry aside, and clears the input of one that was never stored', () => {
    const { disk, queue, run, ended, play } = world();
    return play(async () => {
      for (let count = 0; count < 2; count++) await queue.add(order());
      disk.plant('/queue/waiting/1', Buffer.from('rubbish'));
      disk.plant('/queue/work/3/input', Buffer.from('orphan'));
      await expect(queue.find(1)).rejects.toThrow('entry 1 is damaged');
      await run(() => Promise.resolve());
      expect(ended).toEqual(['2 done']);
      await expect(queue.retry(1)).rejects.toThrow('entry 1 is damaged');
      expect((await queue.find(1)).failure?.message).toContain('/queue/failed/1.damaged');
      expect(String(disk.read('/queue/failed/1.damaged'))).toBe('rubbish');
      // A systemd path unit would start runners for as long as anything was left there.
      expect(disk.namesIn('/queue/waiting')).toEqual([]);
      expect(disk.namesIn('/queue/work')).toEqual([]);
    });
  });
});
