import type { Order } from '../../src/queue/entry.js';

/** A put of the queue's own copy of the input, unless `particulars` say otherwise. */
export function order(particulars: Partial<Order> = {}): Order {
  return {
    kind: 'put',
    urls: [],
    paths: [],
    options: {},
    directory: '/',
    host: 'one',
    target: undefined,
    summary: 'put',
    ...particulars,
  };
}
