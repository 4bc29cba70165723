import { basename, join } from 'node:path';
import { makeDurably, namesIn } from './directories.js';
import type { Entry } from './filestore.js';
import type { Host } from './host.js';
import { settleListed } from './name-lock.js';
import { isOwnName } from './paths.js';

/** Jobs to run, files for a device's handler, and output to collect, also by device. */
export type Queue = { kind: 'input' } | { kind: 'print' | 'output'; device: string };

/** The format version is part of the path. */
const SPOOL = join('spool', '1');

/** The device on whose queue a handler's output is left. */
export const DEFAULT_DEVICE = 'LP';

/** Queues of files on disk: a directory for each user and queue, and a file for each job. */
export class Spool {
  readonly root: string;

  constructor(
    private readonly host: Host,
    stateDirectory: string,
  ) {
    this.root = join(stateDirectory, SPOOL);
  }

  directory(user: string | undefined, queue: Queue): string {
    const owner = user === undefined ? 'anonymous' : `user-${encodeURIComponent(user)}`;
    return join(
      this.root,
      owner,
      queue.kind === 'input' ? 'input' : `${queue.kind}-${queue.device}`,
    );
  }

  /** Makes a queue's directory, durably. */
  async prepare(user: string | undefined, queue: Queue): Promise<string> {
    const directory = this.directory(user, queue);
    await makeDurably(this.host, directory);
    return directory;
  }

  async users(): Promise<(string | undefined)[]> {
    return (await namesIn(this.host, this.root))
      .filter((owner) => owner === 'anonymous' || owner.startsWith('user-'))
      .map((owner) =>
        owner === 'anonymous' ? undefined : decodeURIComponent(owner.slice('user-'.length)),
      );
  }

  /** Oldest first. */
  async waiting(user: string | undefined, queue: Queue): Promise<Entry[]> {
    const directory = this.directory(user, queue);
    const jobs: Entry[] = [];
    let names = await namesIn(this.host, directory);
    if (await settleListed(this.host, directory, names))
      names = await namesIn(this.host, directory);
    for (const name of names.sort()) {
      const path = join(directory, name);
      const facts = isOwnName(name) ? undefined : await this.host.disk.facts(path);
      if (facts?.kind === 'file') jobs.push({ name, path, facts });
    }
    return jobs.sort((a, b) => Number(a.facts.modified - b.facts.modified));
  }

  /** The name that P gave, made safe and made unique. */
  newName(given: string | undefined): string {
    return `${jobStem(given ?? '') || 'job'}-${this.host.random().slice(0, 8)}`;
  }
}

function jobStem(given: string): string {
  return basename(given)
    .replace(/[^\w.-]+/g, '_')
    .replace(/^[.-]+/, '')
    .slice(0, 48);
}

/** A job answers to its full name, and to the name that it was submitted under. */
export function isCalled(job: string, wanted: string): boolean {
  return job === wanted || job.slice(0, job.lastIndexOf('-')) === jobStem(wanted);
}
