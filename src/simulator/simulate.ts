import type { Side } from '../attributes/extension.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import type { Progress } from '../session/meter.js';
import type { TraceEvent } from '../session/trace.js';
import { sleep } from '../session/waiting.js';
import { Saboteur } from './faults.js';
import { Random } from './random.js';
import type { Scenario } from './scenario.js';
import { World } from './world.js';

/** Times are in seconds from the start. */
export type Moment =
  | { time: number; side: Side; event: TraceEvent }
  | { time: number; fault: string }
  | { time: number; notice: string };

export interface Sample {
  time: number;
  sent: number;
  acknowledged: number;
}

export interface Report {
  title: string;
  outcome: 'complete' | 'failed';
  /** Why the last command failed. */
  error: string | undefined;
  /** Each promise that was broken. */
  violations: string[];
  seconds: number;
  bytes: number;
  /** Content that was sent more than once. */
  resent: number;
  /** The share of the line's capacity that carried content for the first time. */
  efficiency: number;
  /** How often the command was given, and how many connections that took. */
  commands: number;
  calls: number;
  faults: number;
  /** Bytes that the line flipped, dropped or added. */
  spoilt: number;
  timeline: Moment[];
  samples: Sample[];
}

const MOST_STEPS = 5_000_000;
const MOST_COMMANDS = 100;
/** How long the user takes to give the command again. */
const USER_DELAY = 1000;

/** Runs a scenario to its end. The same scenario and seed always give the same report. */
export function simulate(scenario: Scenario, seed = 0): Promise<Report> {
  return new Simulation(scenario, seed).run();
}

class Simulation {
  readonly #world: World;
  readonly #saboteur: Saboteur;
  readonly #timeline: Moment[] = [];
  readonly #samples: Sample[] = [];
  #last: Progress | undefined;
  #furthest = 0;
  #resent = 0;
  #commands = 0;
  #onCrash: (() => void) | undefined;

  constructor(
    private readonly scenario: Scenario,
    seed: number,
  ) {
    this.#world = new World(scenario, new Random(seed), {
      onTrace: (side, event) => this.#timeline.push({ time: this.#time, side, event }),
      onProgress: (role, progress) =>
        role === 'sender' ? this.#sample(progress) : this.#saboteur.watch(progress),
    });
    const announce = (fault: string): void => void this.#timeline.push({ time: this.#time, fault });
    this.#saboteur = new Saboteur(this.#world, scenario.faults, announce, () => this.#onCrash?.());
  }

  get #time(): number {
    return this.#world.clock.now() / 1000;
  }

  async run(): Promise<Report> {
    const { scenario } = this;
    const world = this.#world;
    const { referee } = world;
    let ending: { error: NiftpError | undefined } | undefined;
    world.startDaemon();
    void this.#useUntilDone().then((error) => (ending = { error }));
    if (!(await world.clock.run(() => ending !== undefined, MOST_STEPS)))
      referee.note('the transfer hangs');
    referee.checkName();
    const isComplete = ending !== undefined && !ending.error;
    const bytes = world.content.length;
    const seconds = this.#time;
    return {
      title: scenario.title,
      outcome: isComplete ? 'complete' : 'failed',
      error: ending?.error?.message,
      violations: referee.violations,
      seconds,
      bytes,
      resent: this.#resent,
      efficiency: isComplete && seconds > 0 ? (bytes * 8) / (scenario.line.speed * seconds) : 0,
      commands: this.#commands,
      calls: world.calls,
      faults: this.#saboteur.struck,
      spoilt: world.noise.count,
      timeline: this.#timeline,
      samples: this.#samples,
    };
  }

  /** The user gives the command again whenever a fault has stopped it. Gives the last error. */
  async #useUntilDone(): Promise<NiftpError | undefined> {
    const world = this.#world;
    const saboteur = this.#saboteur;
    for (;;) {
      const faultsBefore = saboteur.struck + world.noise.count;
      const wasCalm = saboteur.calmAt <= world.clock.now();
      const error = await this.#giveCommand();
      if (!error) return void world.referee.checkSuccess();
      // P can die just after Q has let go of a file that has arrived.
      if (error.code === 'NOT_FOUND' && this.#commands > 1 && world.referee.hasArrived)
        return undefined;
      // Between other programs, a full disk is a refusal that only a person can get past.
      const mayPass = error.retryable || error.code === 'TOO_BIG';
      if (!mayPass || (wasCalm && saboteur.struck + world.noise.count === faultsBefore))
        return error;
      if (this.#commands >= MOST_COMMANDS) return error;
      world.isNoisyAsked ||= error.reason === 'damage';
      const how = error.reason === 'damage' ? ', with --noisy' : '';
      this.#notice(`${error.message}; the user will give the command again${how}`);
      do await sleep(world.clock, Math.max(0, saboteur.calmAt - world.clock.now()) + USER_DELAY);
      while (saboteur.calmAt > world.clock.now());
    }
  }

  #giveCommand(): Promise<NiftpError | undefined> {
    this.#commands++;
    return new Promise((resolve) => {
      this.#onCrash = () => resolve(new NiftpError('INTERRUPTED', 'the command died'));
      this.#world
        .runCommand(({ text }) => this.#notice(text))
        .then(
          () => resolve(undefined),
          (error: unknown) => resolve(toNiftpError(error)),
        );
    });
  }

  #notice(notice: string): void {
    this.#timeline.push({ time: this.#time, notice });
  }

  #sample(progress: Progress): void {
    const { bytes, acknowledged, mark } = progress;
    // Only a step forward within one mark is data; any other move is a jump to a mark.
    const from = this.#last?.mark === mark ? Math.min(this.#last.bytes, bytes) : bytes;
    this.#resent += Math.max(0, Math.min(bytes, this.#furthest) - from);
    this.#furthest = Math.max(this.#furthest, bytes);
    this.#last = progress;
    if (this.#samples.at(-1)?.time === this.#time) this.#samples.pop();
    this.#samples.push({ time: this.#time, sent: bytes, acknowledged });
  }
}
