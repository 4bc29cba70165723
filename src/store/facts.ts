/** What a file's facts say of it. */
import { shortHash } from '../common/bytes.js';
import { isDirectory, NiftpError } from '../common/errors.js';
import type { FileFacts } from './host.js';

const FINGERPRINTED = ['size', 'identity', 'modified', 'changed'] as const;

/** Changes whenever the file does, even if its size and modification time are put back. */
export function fingerprintOf({ size, identity, modified, changed }: FileFacts): string {
  return shortHash(size, identity, String(modified), String(changed));
}

/** Whether two fingerprints would be the same. */
export function isUnchanged(before: FileFacts, now: FileFacts): boolean {
  return FINGERPRINTED.every((fact) => before[fact] === now[fact]);
}

/** Leaves out the change time, which a rename alters. */
export function versionOf({ identity, size, modified }: FileFacts): string {
  return shortHash(identity, size, String(modified));
}

/** Without the device, whose number differs between the hosts that share a volume. */
export function inodeOf({ identity }: FileFacts): string {
  return identity.slice(identity.indexOf(':') + 1);
}

/** Like `versionOf`, but the same on every such host. */
export function portableVersionOf(facts: FileFacts): string {
  return versionOf({ ...facts, identity: inodeOf(facts) });
}

export function assertRegular({ kind }: FileFacts): void {
  if (kind === 'file') return;
  throw kind === 'directory'
    ? isDirectory()
    : new NiftpError('WRONG_TYPE', 'it is not a regular file');
}

export function assertAsSent(sent: FileFacts, now: FileFacts | undefined): void {
  if (!now || !isUnchanged(sent, now)) throw notAsSent(now);
}

export function notAsSent(now: FileFacts | undefined): NiftpError {
  const message = now
    ? 'the file changed after it was sent'
    : 'another caller or program took it away first';
  return new NiftpError('SOURCE_CHANGED', message, { retryable: false });
}

export function stampOf({ modified, mode }: FileFacts): { time: number; bits: number } {
  return { time: Number(modified / 1000n), bits: mode };
}

/** To the millisecond, or to the second if either file system keeps no more. In microseconds. */
export function isSameTime(one: number | undefined, other: number | undefined): boolean {
  if (one === undefined || other === undefined) return false;
  const unit = one % 1e6 === 0 || other % 1e6 === 0 ? 1e6 : 1000;
  return Math.floor(one / unit) === Math.floor(other / unit);
}
