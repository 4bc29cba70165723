/** A directory's entries, in the forms that FTP clients read. Times are in UTC. */
import type { ListEntry } from '../index.js';

export const FACTS = ['type', 'size', 'modify'] as const;
export type Fact = (typeof FACTS)[number];

const HALF_A_YEAR = 182 * 24 * 3600 * 1000;

export function timeValue(time: Date): string {
  return time.toISOString().replace(/\D/g, '').slice(0, 14);
}

/** For MLSD and MLST. */
export function factsLine(
  { name, isDirectory, size, modified }: ListEntry,
  wanted: readonly Fact[],
): string {
  const facts = {
    type: isDirectory ? 'dir' : 'file',
    size: isDirectory ? undefined : size,
    modify: modified && timeValue(modified),
  };
  const known = wanted.filter((fact) => facts[fact] !== undefined);
  return `${known.map((fact) => `${fact}=${facts[fact]};`).join('')} ${name}`;
}

/** As `ls -l` has it, though no listing tells the permissions or the owner. Another program's lines pass as they are. */
export function longLine({ name, isDirectory, size, modified }: ListEntry): string {
  if (!modified) return name;
  const [, day, month, year = '', time = ''] = modified.toUTCString().split(' ');
  const age = Date.now() - modified.getTime();
  const when = age > -60_000 && age < HALF_A_YEAR ? time.slice(0, 5) : year.padStart(5);
  const kind = isDirectory ? 'drwxr-xr-x' : '-rw-r--r--';
  return `${kind} 1 ftp ftp ${String(size).padStart(12)} ${month} ${day} ${when} ${name}`;
}
