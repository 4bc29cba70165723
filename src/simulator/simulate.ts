import type { Side } from '../attributes/extension.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import type { Progress } from '../session/meter.js';
import type { TraceEvent } from '../session/trace.js';
import { sleep } from '../session/waiting.js';
import { describeFault, Saboteur } from './faults.js';
import { Random } from './random.js';
import type { Scenario } from './scenario.js';
import { follow } from './story/follow.js';
import type { Arrow, Step } from './story/story.js';
import { Teller } from './story/teller.js';
import type { VirtualLine } from './virtual-line.js';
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
  /** The share of the content that compression and packing kept off the line. */
  saved: number;
  /** How often the command was given, and how many connections that took. */
  commands: number;
  calls: number;
  faults: number;
  /** The scenario's faults that never struck. */
  unfired: string[];
  /** Bytes that the line flipped, dropped or added. */
  spoilt: number;
  timeline: Moment[];
  samples: Sample[];
  /** Each command and run of data, with when it was sent and whether it arrived. */
  crossings: Arrow[];
}

/** A report, with the steps that the ladder and the page are drawn from. */
export type Run = Report & { steps: Step[] };

const MOST_STEPS = 20_000_000;
/** Beyond these, routine events are left out and samples are thinned, so that memory is bounded. */
const [MOST_MOMENTS, MOST_SAMPLES] = [100_000, 20_000];
/** How long the last commands are given to arrive, beyond the line's delay. */
const AFTERMATH = 5000;
const MOST_COMMANDS = 100;
/** How long the user takes to give the command again. */
const USER_DELAY = 1000;

/** Runs a scenario to its end. The same scenario and seed always give the same report. */
export function simulate(
  scenario: Scenario,
  seed = scenario.seed ?? 0,
  tap?: (line: VirtualLine) => void,
): Promise<Run> {
  return new Simulation(scenario, seed).run(tap);
}

export function reportOf(run: Run): Report {
  const report: Partial<Run> = { ...run };
  delete report.steps;
  return report as Report;
}

class Simulation {
  readonly #world: World;
  readonly #saboteur: Saboteur;
  readonly #timeline: Moment[] = [];
  readonly #teller = new Teller(() => this.#time);
  #samples: Sample[] = [];
  #sampleGap = 0;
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
      observe: (side, call) =>
        follow(this.#teller, side, call, (event) => this.#record(side, event)),
      onProgress: (role, progress) =>
        role === 'sender' ? this.#sample(progress) : this.#saboteur.watch(progress),
    });
    const announce = (fault: string, crashed?: Side): void => {
      this.#timeline.push({ time: this.#time, fault });
      this.#teller.remark('fault', fault, crashed);
    };
    this.#world.line.onReset = () => this.#teller.reset();
    this.#saboteur = new Saboteur(this.#world, scenario.faults, announce, () => this.#onCrash?.());
  }

  get #time(): number {
    return this.#world.clock.now() / 1000;
  }

  async run(tap?: (line: VirtualLine) => void): Promise<Run> {
    const { scenario } = this;
    const world = this.#world;
    const { referee } = world;
    let ending: { error: NiftpError | undefined } | undefined;
    tap?.(world.line);
    world.startDaemon();
    void this.#useUntilDone().then((error) => (ending = { error }));
    if (!(await world.clock.run(() => ending !== undefined, MOST_STEPS)))
      referee.note('the transfer hangs');
    referee.checkName();
    const isComplete = ending !== undefined && !ending.error;
    const bytes = world.content.size;
    const seconds = this.#time;
    const { callersBytes, bytesCarried } = world.line;
    const onLine = world.sender === 'P' ? callersBytes : bytesCarried - callersBytes;
    // Content that was compressed took only its share of what went on the line.
    const shrinkage = isComplete && bytes > 0 ? Math.min(1, onLine / (bytes + this.#resent)) : 1;
    const capacity = (scenario.line.speed / 8) * seconds;
    const samples = [...this.#samples];
    if (isComplete)
      samples.push({ time: seconds, sent: this.#furthest, acknowledged: this.#furthest });
    if (ending) await this.#awaitLastCommands();
    const { steps } = this.#teller;
    return {
      title: scenario.title,
      outcome: isComplete ? 'complete' : 'failed',
      error: ending?.error?.message,
      violations: referee.violations,
      seconds,
      bytes,
      resent: this.#resent,
      efficiency: isComplete && seconds > 0 ? (bytes * shrinkage) / capacity : 0,
      saved: 1 - shrinkage,
      commands: this.#commands,
      calls: world.calls,
      faults: this.#saboteur.struck,
      unfired: [...this.#saboteur.unfired].map(describeFault),
      spoilt: world.noise.count,
      timeline: this.#timeline,
      samples,
      crossings: steps.flatMap(({ sent }) => sent),
      steps,
    };
  }

  /** A command may end while its STOP is on the way, and that must not be drawn as lost. */
  async #awaitLastCommands(): Promise<void> {
    const { clock, line } = this.#world;
    const end = Math.max(clock.now(), line.silentUntil) + 4 * line.setting.delay + AFTERMATH;
    this.#saboteur.isDisarmed = true;
    await clock.run(() => this.#teller.flying === 0 || clock.now() > end);
  }

  #record(side: Side, event: TraceEvent): void {
    const what = event.kind === 'state' ? event.event : event.text;
    if (this.#timeline.length < MOST_MOMENTS || !/^(data|MS|MR|Ack W End)\b/.test(what))
      this.#timeline.push({ time: this.#time, side, event });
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
    this.#teller.remark('notice', notice);
  }

  #sample(progress: Progress): void {
    const { bytes, acknowledged, mark } = progress;
    // Only a step forward within one mark is data; any other move is a jump to a mark.
    const from = this.#last?.mark === mark ? Math.min(this.#last.bytes, bytes) : bytes;
    this.#resent += Math.max(0, Math.min(bytes, this.#furthest) - from);
    this.#furthest = Math.max(this.#furthest, bytes);
    this.#last = progress;
    const [before, last] = this.#samples.slice(-2);
    const isTooClose =
      last && before && last.time - before.time < this.#sampleGap && bytes >= last.sent;
    if (this.#samples.at(-1)?.time === this.#time || isTooClose) this.#samples.pop();
    if (this.#samples.push({ time: this.#time, sent: bytes, acknowledged }) < MOST_SAMPLES) return;
    this.#samples = this.#samples.filter((_, index) => index % 2 === 1);
    this.#sampleGap = (2 * this.#time) / MOST_SAMPLES;
  }
}
