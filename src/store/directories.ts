/** The directories that niftp makes for itself. */
import { dirname } from 'node:path';
import { unless } from '../common/errors.js';
import type { Host } from './host.js';

export async function namesIn(host: Host, directory: string): Promise<string[]> {
  return (await unless(host.disk.list(directory), 'ENOENT', 'ENOTDIR')) ?? [];
}

/** Runs `work` in a directory that is made as needed, and that others remove when it is empty. */
export async function inDirectory<T>(
  host: Host,
  directory: string,
  work: () => Promise<T>,
): Promise<T> {
  const attempt = async (): Promise<{ result: T }> => {
    await host.disk.makeDirectory(directory);
    return { result: await work() };
  };
  for (let tries = 0; tries < 8; tries++) {
    const done = await unless(attempt(), 'ENOENT');
    if (done) return done.result;
  }
  return (await attempt()).result;
}

/** A directory survives a power cut only once its own name, and each name above it, is flushed. */
export async function flushParents({ disk }: Host, directory: string): Promise<void> {
  const parents: string[] = [];
  for (let path = directory; path !== dirname(path); path = dirname(path))
    parents.push(dirname(path));
  await Promise.all(parents.map((parent) => disk.flushDirectory(parent)));
}

const knownDurable = new WeakMap<Host, Set<string>>();

/** For a directory that is never removed. Its maker may not have flushed it, so each process does. */
export async function makeDurably(host: Host, directory: string): Promise<void> {
  const known = knownDurable.get(host) ?? new Set<string>();
  knownDurable.set(host, known);
  if (await host.disk.makeDirectory(directory)) known.delete(directory);
  if (known.has(directory)) return;
  await flushParents(host, directory);
  known.add(directory);
}
