import { basename, dirname, join } from 'node:path';
import { unless } from '../common/errors.js';
import { pacer } from '../session/waiting.js';
import { makeDurably, namesIn } from './directories.js';
import type { Entry } from './filestore.js';
import type { Host } from './host.js';
import { settledNames } from './name-lock.js';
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
  /** For each queue, the names last seen there, oldest first. */
  readonly #known = new Map<string, Set<string>>();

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

  /** Where the note of how a job's run ended lies, until its output is collected. */
  resultOf(user: string | undefined, job: string): string {
    return join(dirname(this.directory(user, { kind: 'input' })), 'results', job);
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

  /**
   * Oldest first. The queue is listed again only when no job that is known will do, so that a job
   * costs the same however many wait behind it.
   */
  async *waiting(user: string | undefined, queue: Queue, wanted?: string): AsyncGenerator<Entry> {
    const directory = this.directory(user, queue);
    const known = this.#known.get(directory) ?? new Set<string>();
    this.#known.set(directory, known);
    const isWanted = wanted === undefined ? () => true : answersTo(wanted);
    const [tried, pace] = [new Set<string>(), pacer(this.host.clock)];
    const exact = wanted !== undefined && isJobName(wanted) ? [wanted] : [];
    for (const names of [exact, known, undefined]) {
      for (const name of names ?? (await this.#learn(directory, known))) {
        if (!isWanted(name) || tried.has(name)) continue;
        const job = await this.#find(directory, name);
        await pace();
        if (!job) known.delete(name);
        else if (tried.add(name)) yield job;
      }
    }
  }

  async #find(directory: string, name: string): Promise<Entry | undefined> {
    const path = join(directory, name);
    const facts = await this.host.disk.facts(path);
    return facts?.kind === 'file' ? { name, path, facts } : undefined;
  }

  async #learn(directory: string, known: Set<string>): Promise<Set<string>> {
    const pace = pacer(this.host.clock);
    const names = new Set(await unless(settledNames(this.host, directory), 'ENOENT', 'ENOTDIR'));
    for (const name of known) if (!names.delete(name)) known.delete(name);
    const fresh: Entry[] = [];
    for (const name of names) {
      const job = isOwnName(name) ? undefined : await this.#find(directory, name);
      if (job) fresh.push(job);
      await pace();
    }
    fresh.sort((a, b) => Number(a.facts.modified - b.facts.modified));
    for (const { name } of fresh) known.add(name);
    return known;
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
export function answersTo(wanted: string): (job: string) => boolean {
  const stem = jobStem(wanted);
  return (job) => job === wanted || (job.lastIndexOf('-') === stem.length && job.startsWith(stem));
}

export function isJobName(name: string): boolean {
  return /^\w[\w.-]{0,99}$/.test(name);
}
