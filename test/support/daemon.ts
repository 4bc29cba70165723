import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { serve, type DaemonEvent, type ServeOptions } from '../../src/index.js';
import { scratch } from './files.js';

/** Waits until `check` stops throwing. */
export function eventually<T>(check: () => T | Promise<T>) {
  return vi.waitFor(check, { timeout: 20_000, interval: 5 });
}

/** A writable Q in this process, on a free port, serving these files until the test ends. */
export async function startQ(
  files: Record<string, string | Uint8Array> = {},
  options: ServeOptions = {},
  directory = scratch(files),
) {
  const events: DaemonEvent[] = [];
  const server = await serve(directory, {
    listen: ['127.0.0.1:0'],
    write: true,
    onEvent: (event) => events.push(event),
    ...options,
  });
  onTestFinished(() => server.close());
  const url = server.urls[0];
  const transfers = () => events.filter((event) => event.type === 'transfer');
  return {
    server,
    directory,
    url,
    port: Number(/:(\d+)\/$/.exec(url)?.[1]),
    events,
    transfers,
    path: (name: string) => join(directory, name),
    read: (name: string) => readFileSync(join(directory, name)),
    /** Waits until Q has finished with its `count`th transfer, and gives that one's record. */
    finished: (count = 1) =>
      eventually(() => transfers()[count - 1] ?? Promise.reject(new Error('still running'))),
  };
}

/** The error with which a promise rejects. */
export function failure(work: Promise<unknown>) {
  return work.then(
    () => Promise.reject(new Error('it should have failed')),
    (error) => error,
  );
}
