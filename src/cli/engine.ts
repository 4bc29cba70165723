import { setFlagsFromString } from 'node:v8';

/**
 * Node 20 optimises a function after a few hundred calls. Over a thousand small files that takes a
 * third of the command's processor time, and ends before it has paid. Later Nodes wait by themselves.
 */
export function optimiseLater(): void {
  if (process.versions.node.startsWith('20.')) setFlagsFromString('--interrupt-budget=1000000');
}
