import { expect, it } from 'vitest';
import { listQueue } from '../../src/queue/listing.js';
import { Queue } from '../../src/queue/queue.js';
import { Machine } from '../../src/simulator/machine.js';
import { Random } from '../../src/simulator/random.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { noteLine } from '../../src/store/notes.js';
import { order } from './orders.js';

/** In operations on the disk, where each name that a directory's listing gives counts as one too. */
async function costsWith(count: number) {
  const clock = new VirtualClock();
  const machine = new Machine(clock, new Random(1), 0);
  machine.disk.plant('/queue/counter', noteLine({ last: count, retries: 0 }));
  for (const shelf of ['waiting', 'done', 'failed', 'work']) machine.disk.plant(`/queue/${shelf}`);
  // Only the names must be many. They all lead to one entry, which is much quicker to set up.
  machine.disk.plant('/entry', noteLine({ id: 1, state: 'waiting', order: order(), since: 0 }));
  for (let id = 1; id <= count; id++) machine.disk.move('/entry', `/queue/waiting/${id}`, true);

  const host = machine.start();
  let operations = 0;
  const disk = new Proxy(host.disk, {
    get:
      (target, name) =>
      async (...args: unknown[]) => {
        operations++;
        const result = await Reflect.get(target, name).apply(target, args);
        if (name === 'list') operations += result.length;
        return result;
      },
  });
  const queue = new Queue({ ...host, disk }, '/queue');
  async function costOf(work: () => Promise<unknown>) {
    let isOver = false;
    operations = 0;
    await Promise.all([work().finally(() => (isOver = true)), clock.run(() => isOver)]);
    return operations;
  }
  const listing = await costOf(async () => expect((await listQueue(queue)).length).toBe(count));
  return { listing: listing / count, adding: await costOf(() => queue.add(order())) };
}

it('costs no more to add or list an entry among 10,000 than among 100', async () => {
  const [few, many] = [await costsWith(100), await costsWith(10_000)];
  expect(many.adding).toBe(few.adding);
  expect(many.listing).toBeLessThanOrEqual(few.listing);
});
