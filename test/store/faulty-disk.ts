import { onTestFinished, vi } from 'vitest';
import { realDisk } from '../../src/store/real-host.js';

export type Operation = 'write' | 'append' | 'flush' | 'rename';

/** Runs before an operation, and may throw or delay. A rename gives its new name. */
type Hook = (operation: Operation, path: string, end: number) => void | Promise<void>;

/** Interferes with what this process does to files below one directory, until the test ends. */
export function meddle(directory: string, hook: Hook) {
  const { open, rename, link } = realDisk;
  const before = async (operation: Operation, path: string, end = 0) => {
    if (path.startsWith(`${directory}/`)) await hook(operation, path, end);
  };
  const spies = [
    vi.spyOn(realDisk, 'open').mockImplementation(async (path, ...rest) => {
      const file = await open(path, ...rest);
      const write = file.write.bind(file);
      const flush = file.flush.bind(file);
      file.write = (bytes, position) =>
        before('write', path, position + bytes.length).then(() => write(bytes, position));
      const append = file.append.bind(file);
      // A little at a time, so that an append can be caught half done.
      file.append = async (bytes) => {
        await before('append', path, (await file.facts()).size);
        return append(bytes.subarray(0, 4096));
      };
      file.flush = () => before('flush', path).then(flush);
      return file;
    }),
    vi
      .spyOn(realDisk, 'rename')
      .mockImplementation((from, to) => before('rename', to).then(() => rename(from, to))),
    vi
      .spyOn(realDisk, 'link')
      .mockImplementation((from, to) => before('rename', to).then(() => link(from, to))),
  ];
  const stop = () => spies.forEach((spy) => spy.mockRestore());
  onTestFinished(stop);
  return stop;
}

/** Makes one kind of operation wait for `release`. `reached` resolves when one is waiting. */
export function stall(directory: string, stalled: Operation) {
  let release = () => {};
  let arrive = () => {};
  const released = new Promise<void>((resolve) => (release = resolve));
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  meddle(directory, (operation) => {
    if (operation !== stalled) return;
    arrive();
    return released;
  });
  onTestFinished(release);
  return { reached, release };
}

export function noSpace() {
  return Object.assign(new Error('ENOSPC'), { code: 'ENOSPC' });
}
