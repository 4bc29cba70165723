/**
 * Works through a command's tasks on several calls side by side. The first call is the command's own.
 * The others are started once the server has let the first in, and shown that it can take more.
 */
import { setMaxListeners } from 'node:events';
import { NiftpError, type ErrorCode } from '../../common/errors.js';
import { Turns } from '../../common/turns.js';
import type { Call } from '../call.js';
import { isSlow } from '../options/settings.js';

/** One transfer or operation, for one item or for a bundle of them. */
export interface Task {
  /** The bytes that it will move, as far as they are known. */
  size: number;
  /** It can be begun again on another call. A stream cannot. */
  isRepeatable: boolean;
  run(call: Call): Promise<void>;
  /** Hears of a failure that concerns this task alone. It throws if it finds that it concerns all. */
  fail(error: NiftpError): Promise<void>;
  /** Returns its items to the queue. */
  putBack(): void;
}

export interface TaskQueue {
  /** The items that no task has yet. */
  readonly waiting: number;
  /** Whether its tasks are likely to be bundles. */
  readonly hasBundles: boolean;
  next(): Task | undefined;
}

/** Without channels, each connection is worth this many files. */
const FILES_PER_CONNECTION = 32;
const MOST_CONNECTIONS = 32;
/** To a Q that answers within this many milliseconds, more channels would only cost time and memory. */
const NEARBY = 20;
const CHANNELS_NEARBY = 128;
/** On a slow line, more would only leave more half done at a break. */
const CHANNELS_WITH_REPAIR = 8;
/** Enough to fill a long line. Each bundle is held in memory at both ends. */
const CHANNELS_WITH_BUNDLES = 80;

/** A transfer's buffers grow with its file, up to about this many bytes. */
const LARGEST_BUFFERS = 1024 * 1024;
const MOST_BUFFERED = 8 * LARGEST_BUFFERS;
/** This is higher so that large files leave room for the bundles. */
const MOST_BUFFERED_WITH_BUNDLES = 16 * LARGEST_BUFFERS;

const FATAL: ErrorCode[] = [
  'USAGE',
  'INTERRUPTED',
  'CANNOT_CONNECT',
  'CONNECTION_LOST',
  'TIMED_OUT',
  'UNTRUSTED_PEER',
  'USER_UNKNOWN',
  'BAD_PASSWORD',
  'ACCOUNT_UNKNOWN',
  'BAD_ACCOUNT_PASSWORD',
  'NO_CREDIT',
];

/** Whether no later file would fare better. */
export function endsCommand({ code, reason }: NiftpError): boolean {
  return FATAL.includes(code) || reason === 'login';
}

/** Every call of a pool listens to the signal, which is more listeners than the caller's own may allow. */
export function forWorkerPool<Options extends { signal?: AbortSignal }>(options: Options): Options {
  const signal = options.signal && AbortSignal.any([options.signal]);
  if (signal) setMaxListeners(0, signal);
  return { ...options, signal };
}

/** Must come before the first connection. `connections` is how many the user has asked for. */
export function askForChannels({ route, settings }: Call, connections: number | undefined): void {
  const { control, onTrace, onCapture, serial } = settings;
  const wantsOwn = connections !== undefined && (serial === undefined || connections === 1);
  if (route.dialler) route.dialler.wantsChannels = !wantsOwn && !(control ?? onTrace ?? onCapture);
}

export class WorkerPool {
  readonly #failures: unknown[] = [];
  readonly #extraWorkers = new Set<Promise<void>>();
  /** The shared connection for which extra workers were last started, or true if they have their own. */
  #spawnedFor: unknown;
  readonly #buffers: Turns;
  #onPutBack: (() => void) | undefined;
  readonly #closing: Promise<void>[] = [];

  /** `connections` is how many to use if the user has said; one keeps the tasks in order. */
  constructor(
    private readonly first: Call,
    private readonly queue: TaskQueue,
    private connections: number | undefined,
  ) {
    const { control, onTrace, onCapture } = first.settings;
    this.#buffers = new Turns(queue.hasBundles ? MOST_BUFFERED_WITH_BUNDLES : MOST_BUFFERED);
    if (control || onTrace || onCapture) this.connections ??= 1;
    if (queue.waiting > 1) askForChannels(first, connections);
  }

  /** Ends the work once the tasks in hand are done. */
  stop(error: unknown): void {
    this.#failures.push(error);
  }

  /**
   * Gives the failure that ended the work early, if one did. With `startsAlone`, no other call begins
   * until the server has answered on the first.
   */
  async run(startsAlone = false): Promise<{ failure: unknown } | undefined> {
    const { first, queue } = this;
    first.onAccepted = () => this.#spawn();
    do {
      const working = this.#work(first);
      if (first.isOpen && !startsAlone) this.#spawn();
      await working;
      if (this.#extraWorkers.size > 0)
        await Promise.race([
          Promise.all(this.#extraWorkers),
          new Promise<void>((resolve) => (this.#onPutBack = resolve)),
        ]);
    } while (this.#extraWorkers.size > 0 || (queue.waiting > 0 && this.#failures.length === 0));
    first.onAccepted = undefined;
    return this.#failures.length > 0 ? { failure: this.#failures[0] } : undefined;
  }

  /** Resolves when the extra calls have hung up. */
  async close(): Promise<void> {
    await Promise.all(this.#closing);
  }

  async #work(call: Call): Promise<void> {
    try {
      for (let task; this.#failures.length === 0 && (task = this.queue.next());) {
        if (!(await this.#whenThereIsRoom(task, call))) {
          task.putBack();
          return this.#onPutBack?.();
        }
        if (call === this.first || this.#spawnedFor === undefined) this.#spawn();
      }
    } catch (error) {
      this.stop(error);
    }
  }

  #whenThereIsRoom(task: Task, call: Call): Promise<boolean> {
    return this.#buffers.take(
      () => this.#perform(task, call),
      Math.min(task.size, LARGEST_BUFFERS),
    );
  }

  /** Says whether the task is dealt with. Only the first call retries; the others put a task back. */
  async #perform(task: Task, call: Call): Promise<boolean> {
    const { first } = this;
    const own = call !== first && !task.isRepeatable ? first.sibling() : undefined;
    try {
      if (this.#failures.length > 0) return false;
      await task.run(own ?? call);
    } catch (error) {
      if (!(error instanceof NiftpError)) throw error;
      if (error.retryable && call !== first && !own) return false;
      if (endsCommand(error)) throw error;
      await task.fail(error);
    } finally {
      if (own) this.#closing.push(own.close());
    }
    return true;
  }

  /** Extra workers are started once for each shared connection, so that those it refused do not come back. */
  #spawn(): void {
    const { route, partner } = this.first;
    const { dialler } = route;
    const shared = dialler?.channels;
    if (!partner.takesCallsSideBySide || this.#spawnedFor === (shared ?? true)) return;
    if (!shared && this.#spawnedFor) return;
    this.#spawnedFor = shared ?? true;
    const dial = shared ? () => Promise.resolve().then(() => dialler.openChannel()) : undefined;
    const wanted = this.#callsWanted(shared?.limit) - 1;
    while (
      this.#extraWorkers.size < wanted &&
      this.queue.waiting > 0 &&
      this.#failures.length === 0
    ) {
      const extra = this.first.sibling({ retries: 0 }, dial);
      const working: Promise<void> = this.#work(extra).then(() => {
        this.#closing.push(extra.close());
        this.#extraWorkers.delete(working);
      });
      this.#extraWorkers.add(working);
    }
  }

  /** Lets more workers start, for items that have turned out to need a task each. */
  allowMoreWorkers(): void {
    this.#spawnedFor = undefined;
  }

  #callsWanted(channels: number | undefined): number {
    const { settings, route, quickestAnswer, partner } = this.first;
    const isLineSlow = isSlow(settings);
    const toFillLine = quickestAnswer < NEARBY ? CHANNELS_NEARBY : Infinity;
    const hasBundles = this.queue.hasBundles && partner.hasOperations;
    const onQuickLine = hasBundles ? CHANNELS_WITH_BUNDLES : toFillLine;
    if (channels)
      return Math.min(
        channels,
        this.connections ?? (isLineSlow ? CHANNELS_WITH_REPAIR : onQuickLine),
      );
    if (settings.serial !== undefined) return 1;
    const usual = Math.min(
      Math.ceil((this.queue.waiting + 1) / FILES_PER_CONNECTION),
      MOST_CONNECTIONS,
    );
    return this.connections ?? (route.isCommand || isLineSlow ? 1 : usual);
  }
}
