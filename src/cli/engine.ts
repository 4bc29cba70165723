/** Settings of V8 that suit the command. The library leaves them to the program that uses it. */
import { setFlagsFromString } from 'node:v8';

const NODE_MAJOR = Number.parseInt(process.versions.node);

/**
 * Node 20 optimises a function after a few hundred calls. Over a thousand small files that takes a
 * third of the command's processor time, and ends before it has paid. Later Nodes wait by themselves.
 */
export function optimiseLater(): void {
  if (NODE_MAJOR === 20) setFlagsFromString('--interrupt-budget=1000000');
}

/**
 * V8 doubles its young generation whenever enough objects have survived in all, however slowly,
 * so memory would step up with the length of a transfer.
 */
export function holdHeapSteady(): void {
  // A Node that has dropped the flag would print a complaint.
  if (NODE_MAJOR <= 24) setFlagsFromString('--semi-space-growth-factor=1');
}
