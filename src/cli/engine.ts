import { setFlagsFromString } from 'node:v8';

/**
 * Node 20 optimises a function after a few hundred calls, and a put of many files ends before that
 * has paid. Waiting takes 22% off the benchmark's 1,000 files. Later Nodes wait by themselves, and
 * the library leaves V8 to the program that uses it.
 */
export function optimiseLater(): void {
  if (process.versions.node.startsWith('20.')) setFlagsFromString('--interrupt-budget=1000000');
}
