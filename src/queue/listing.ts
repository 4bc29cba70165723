/** The queue as its user sees it. The cost for each entry does not depend on how many there are. */
import type { ErrorCode } from '../common/errors.js';
import type { Entry, Order } from './entry.js';
import type { Queue } from './queue.js';

export interface Listed {
  id: number;
  state: Entry['state'] | 'running';
  kind: Order['kind'];
  command: string;
  host: string;
  since: Date;
  attempts: number;
  due: Date | undefined;
  code: ErrorCode | undefined;
  error: string | undefined;
  kept: string | undefined;
  name: string | undefined;
}

/** The queue's copy of standard input, or of a message, which is all that its sender may have. */
export function keptInput(queue: Queue, { id, state, order }: Entry): string | undefined {
  const hasCopy = order.urls.length > 0 && order.paths.length === 0;
  return state === 'failed' && hasCopy ? queue.fileOf(id, 'input') : undefined;
}

/** Of the entries that wait or have failed or, with `all`, of every one. In order. */
export async function listedIds(queue: Queue, all = false): Promise<number[]> {
  const ids = [await queue.ids('waiting'), await queue.ids('failed')];
  if (all) ids.push(await queue.ids('done'));
  return [...new Set(ids.flat())].sort((a, b) => a - b);
}

export async function listQueue(queue: Queue, all = false): Promise<Listed[]> {
  const entries: Listed[] = [];
  for (const id of await listedIds(queue, all)) {
    const entry = await queue.read(id);
    if (entry) entries.push(await describe(queue, entry));
    else queue.host.warn(`entry ${id} is damaged, and cannot be read`);
  }
  return entries;
}

async function describe(queue: Queue, entry: Entry): Promise<Listed> {
  const { id, order, attempts, failure, dueAt, since, name } = entry;
  const state = entry.state === 'waiting' && (await queue.isRunning(id)) ? 'running' : entry.state;
  return {
    id,
    state,
    kind: order.kind,
    command: order.summary,
    host: order.host,
    since: new Date(since),
    attempts,
    due: dueAt && state === 'waiting' ? new Date(dueAt) : undefined,
    code: failure?.code,
    error: failure?.message,
    kept: keptInput(queue, entry),
    name,
  };
}
