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

/**
 * Where memory is plentiful, V8 lets its heap grow to four times what is in use, and a tree's plan is
 * large. Holding that to twice takes a third off the benchmark's get of 100,000 files.
 */
export function growHeapSlowly(): void {
  // A Node that has dropped the flag would print a complaint.
  if (parseInt(process.versions.node) <= 24) setFlagsFromString('--heap-growing-percent=100');
}
