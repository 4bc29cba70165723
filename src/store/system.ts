/** Names and processes, as the operating system has them. */
import fs from 'node:fs';
import { hostname } from 'node:os';
import { systemCode } from '../common/errors.js';
import { bytesOfName, hasRawBytes } from '../common/names.js';

export function systemPath(path: string): string | Buffer {
  return hasRawBytes(path) ? bytesOfName(path) : path;
}

/** The process number and, where the system tells it, the start time, since numbers are reused. */
function processIdOf(pid: number): string | undefined {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (systemCode(error) !== 'EPERM') return undefined;
  }
  try {
    const fields = fs
      .readFileSync(`/proc/${pid}/stat`, 'latin1')
      .replace(/^.*\) /s, '')
      .split(' ');
    return fields[0] === 'Z' ? undefined : `${pid}x${fields[19] ?? ''}`;
  } catch {
    return `${pid}x`;
  }
}

export function ownProcessId(): string {
  return processIdOf(process.pid) ?? '';
}

let knownMachineId: string | undefined;

/** The containers on one kernel share its boot id, as they share its device numbers. */
export function machineId(): string {
  try {
    return (knownMachineId ??= fs.readFileSync('/proc/sys/kernel/random/boot_id', 'latin1'));
  } catch {
    return (knownMachineId = hostname());
  }
}

export function isRunning(processId: string): boolean {
  return parseInt(processId) > 0 && processIdOf(parseInt(processId)) === processId;
}
