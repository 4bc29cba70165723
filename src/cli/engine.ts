import { setFlagsFromString } from 'node:v8';

/**
 * Node 20 optimises a function after a few hundred calls, and a put of many files ends before that
 * has paid. Waiting takes 22% off the benchmark's 1,000 files. Later Nodes wait by themselves, and
 * the library leaves V8 to the program that uses it.
 */
export function optimiseLater(): void {
  if (process.versions.node.startsWith('20.')) setFlagsFromString('--interrupt-budget=1000000');
}

/**
 * A server's socket reads into a new buffer each time, and those are freed only when V8's young
 * space fills. Keeping that small takes a quarter off the gateway's memory in the benchmark.
 */
export function collectSooner(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}
