/** The calls that work through a list of files side by side. */
import { setMaxListeners } from 'node:events';
import { NiftpError } from '../common/errors.js';
import { plural } from '../common/format.js';
import { Turns } from '../common/turns.js';
import type { Call } from './call.js';
import { isSlow } from './settings.js';

export interface Chore {
  /** How many it is for, if not one. */
  files?: number;
  /** Of the file, as far as it is known. */
  size(): number;
  /** It can be begun again on another call. A stream cannot. */
  mayHandBack(): boolean;
  run(call: Call): Promise<unknown>;
  /** Hears of a failure that concerns this file alone, or throws it if it concerns all. */
  fail(error: NiftpError): void;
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
/** A transfer's buffers grow with its file, up to about this. */
const HEAVIEST = 1024 * 1024;
const MOST_WEIGHT = 8 * HEAVIEST;
/** So that a tree's large files leave room for its bundles. */
const MOST_WEIGHT_WITH_BUNDLES = 16 * HEAVIEST;

/** After these, no later file would fare better. */
const FATAL = [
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

/** Every call of a crew listens to the signal, which is more than the caller's own may allow. */
export function forCrew<Options extends { signal?: AbortSignal }>(options: Options): Options {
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

export class Crew {
  readonly #waiting: Chore[];
  readonly #failures: unknown[] = [];
  readonly #extras = new Set<Promise<void>>();
  #unfinished: number;
  readonly #hasBundles: boolean;
  /** The shared connection for which the extra calls were last made up, or true for their own. */
  #staffedFor: unknown;
  readonly #turns: Turns;
  #onHandBack: (() => void) | undefined;
  readonly #closing: Promise<void>[] = [];

  /** `connections` is how many to use if the user has said; one keeps the files in order. */
  constructor(
    private readonly first: Call,
    chores: Chore[],
    private connections: number | undefined,
  ) {
    const { control, onTrace, onCapture } = first.settings;
    this.#waiting = chores.toReversed();
    this.#unfinished = chores.reduce((sum, { files = 1 }) => sum + files, 0);
    this.#hasBundles = this.#unfinished > chores.length;
    this.#turns = new Turns(this.#hasBundles ? MOST_WEIGHT_WITH_BUNDLES : MOST_WEIGHT);
    if (control || onTrace || onCapture) this.connections ??= 1;
    if (this.#unfinished > 1) askForChannels(first, connections);
    first.onAccepted = () => this.#staff();
  }

  /** For what a chore in hand has left undone. It goes next. */
  add(chore: Chore): void {
    this.#waiting.push(chore);
    this.#unfinished += chore.files ?? 1;
  }

  /** Ends the work once the files in hand are done. */
  stop(error: unknown): void {
    this.#failures.push(error);
  }

  /** Gives the failure that ended the work early, if one did. */
  async run(verb: string): Promise<unknown> {
    do {
      const working = this.#work(this.first);
      if (this.first.isOpen) this.#staff();
      await working;
      if (this.#extras.size > 0)
        await Promise.race([
          Promise.all(this.#extras),
          new Promise<void>((resolve) => (this.#onHandBack = resolve)),
        ]);
    } while (this.#extras.size > 0 || (this.#waiting.length > 0 && this.#failures.length === 0));
    this.first.onAccepted = undefined;
    const [failure] = this.#failures;
    const rest = this.#unfinished - 1;
    if (!(failure instanceof NiftpError) || rest <= 0) return failure;
    return failure.with({
      message: `${failure.message} (${plural(rest, 'more file')} not ${verb})`,
    });
  }

  /** Resolves when the extra calls have hung up. */
  async disband(): Promise<void> {
    await Promise.all(this.#closing);
  }

  async #work(call: Call): Promise<void> {
    try {
      for (let chore; this.#failures.length === 0 && (chore = this.#waiting.pop());) {
        if (await this.#inTurn(chore, call)) {
          this.#unfinished -= chore.files ?? 1;
          if (call === this.first) this.#staff();
          continue;
        }
        this.#waiting.push(chore);
        return this.#onHandBack?.();
      }
    } catch (error) {
      this.stop(error);
    }
  }

  #inTurn(chore: Chore, call: Call): Promise<boolean> {
    return this.#turns.take(() => this.#do(chore, call), Math.min(chore.size(), HEAVIEST));
  }

  /** Says whether the file is dealt with. Only the first call retries; the others hand back. */
  async #do(chore: Chore, call: Call): Promise<boolean> {
    const { first } = this;
    const own = call !== first && !chore.mayHandBack() ? first.sibling() : undefined;
    try {
      if (this.#failures.length > 0) return false;
      await chore.run(own ?? call);
    } catch (error) {
      if (!(error instanceof NiftpError)) throw error;
      if (error.retryable && call !== first && !own) return false;
      if (FATAL.includes(error.code) || error.reason === 'login') throw error;
      chore.fail(error);
    } finally {
      if (own) this.#closing.push(own.close());
    }
    return true;
  }

  /** Extra calls wait until Q has let the first in, and shown what it can do. */
  #staff(): void {
    const { route, partner } = this.first;
    const { dialler } = route;
    const shared = dialler?.channels;
    if (!partner.takesCallsSideBySide || this.#staffedFor === (shared ?? true)) return;
    if (!shared && this.#staffedFor) return;
    this.#staffedFor = shared ?? true;
    const dial = shared ? () => Promise.resolve().then(() => dialler.openChannel()) : undefined;
    const count = Math.min(
      this.#callsWanted(shared?.limit) - 1 - this.#extras.size,
      this.#waiting.length,
    );
    for (let made = 0; made < count; made++) {
      const extra = this.first.sibling({ retries: 0 }, dial);
      const working: Promise<void> = this.#work(extra).then(() => {
        this.#closing.push(extra.close());
        this.#extras.delete(working);
      });
      this.#extras.add(working);
    }
  }

  #callsWanted(channels: number | undefined): number {
    const { settings, route, quickestAnswer } = this.first;
    const isLineSlow = isSlow(settings);
    const toFillLine = quickestAnswer < NEARBY ? CHANNELS_NEARBY : Infinity;
    const onQuickLine = this.#hasBundles ? CHANNELS_WITH_BUNDLES : toFillLine;
    if (channels)
      return Math.min(
        channels,
        this.connections ?? (isLineSlow ? CHANNELS_WITH_REPAIR : onQuickLine),
      );
    if (settings.serial !== undefined) return 1;
    const usual = Math.min(Math.ceil(this.#unfinished / FILES_PER_CONNECTION), MOST_CONNECTIONS);
    return this.connections ?? (route.isCommand || isLineSlow ? 1 : usual);
  }
}
