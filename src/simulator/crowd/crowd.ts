/** Runs a crowd: several callers and one or two daemons, with a seed deciding who gets ahead. */
import { isJob } from '../../attributes/modes.js';
import { plural } from '../../common/format.js';
import { traceLine, type TraceEvent } from '../../session/trace.js';
import { sleep } from '../../session/waiting.js';
import { Machine } from '../machine.js';
import { Random } from '../random.js';
import { VirtualClock } from '../virtual-clock.js';
import { Caller, type Surroundings } from './caller.js';
import { Daemons } from './daemons.js';
import { describeDeed, sketch, type CrowdReport, type Deed } from './history.js';
import { drawCrowd, hesitation, type CrowdFault, type CrowdPlan } from './plan.js';
import { QueueCrowd } from './queue-crowd.js';
import { judgeCrowd } from './referee.js';

const MOST_STEPS = 1_000_000;

/**
 * Of every eight seeds, one adds trees, `mv` and `rm`, and one is a queue of appends and mail.
 * With `traces`, the story has every event that the callers saw.
 */
export function runCrowd(seed: number, traces = false): Promise<CrowdReport> {
  const random = new Random(seed);
  if (seed % 8 === 5) return new QueueCrowd(random, traces).run();
  return new Crowd(random, traces, seed % 8 === 1).run();
}

export function crowdLines(seed: number, report: CrowdReport): string[] {
  const { callers, daemons, violations, story } = report;
  return [
    `seed ${seed}: ${plural(callers, 'caller')} and ${plural(daemons, 'daemon')}`,
    '',
    ...story.map(
      ({ time, who, text }) => `${time.toFixed(3).padStart(9)}  ${who.padEnd(5)}  ${text}`,
    ),
    '',
    `Promises  ${violations.length > 0 ? `BROKEN: ${violations.join('; ')}` : 'kept'}`,
  ];
}

class Crowd implements Surroundings {
  readonly clock = new VirtualClock();
  readonly plan: CrowdPlan;
  readonly daemons: Daemons;
  readonly deeds: Deed[] = [];
  calmAt = -Infinity;

  readonly #callers: Caller[];
  readonly #story: CrowdReport['story'] = [];
  #operations = 0;
  #struck = 0;
  #waiting: CrowdFault[] = [];

  constructor(
    private readonly random: Random,
    private readonly traces: boolean,
    hasChores: boolean,
  ) {
    const plan = (this.plan = drawCrowd(random, hasChores));
    this.daemons = new Daemons(this.#newMachine(), plan, random);
    this.#callers = plan.callers.map(
      (_, index) => new Caller(`P${index + 1}`, this.#newMachine(), this),
    );
    for (const [name, content] of Object.entries(plan.files))
      this.#tell('Q', `${name} starts as ${sketch(content)}`);
  }

  async run(): Promise<CrowdReport> {
    const { plan, deeds, daemons } = this;
    let isOver = false;
    const opening = this.#open();
    const errands = this.#callers.map(async (caller, index) => {
      await opening;
      for (const errand of plan.callers[index] ?? []) this.#tellOf(await caller.run(errand));
    });
    void Promise.all(errands)
      .then(() => this.#audit())
      .then(() => (isOver = true));
    const hasEnded = await this.clock.run(() => isOver, MOST_STEPS);
    return {
      callers: plan.callers.length,
      daemons: plan.daemons,
      faults: this.#struck,
      violations: hasEnded ? judgeCrowd(plan, deeds, daemons.runs) : ['a caller hangs'],
      story: this.#story,
    };
  }

  onFault(text: string, duration: number): void {
    this.#struck++;
    this.#tell('***', text);
    this.calmAt = Math.max(this.calmAt, this.clock.now() + duration);
  }

  trace(who: string, event: TraceEvent): void {
    if (this.traces) this.#tell(who, traceLine(event));
  }

  async #open(): Promise<void> {
    const opener = this.#newOutsider('setup');
    for (const errand of this.plan.openers) this.#tellOf(await opener.run(errand));
    this.#operations = 0;
    this.#waiting = this.plan.faults;
  }

  #newOutsider(name: string): Caller {
    return new Caller(name, new Machine(this.clock, this.random, 0), this);
  }

  /** Cuts the power, so that only what is durable is left. Then reads each name, and each queue. */
  async #audit(): Promise<void> {
    const { plan, clock, daemons } = this;
    this.#waiting = [];
    await sleep(clock, Math.max(0, this.calmAt - clock.now()));
    daemons.machine.crash();
    daemons.revive();
    const auditor = this.#newOutsider('audit');
    const ask = async (mode: Deed['mode'], name?: string): Promise<boolean> =>
      !this.#tellOf(await auditor.run({ mode, name, content: undefined, pause: 1 }))[0]?.error;
    for (const name of Object.keys(plan.files)) {
      if (this.deeds.some((deed) => deed.name === name || deed.chore)) await ask('read', name);
    }
    if (!this.deeds.some(({ mode }) => isJob(mode))) return;
    while (await ask('give-job-input'));
    while (await ask('give-job-output'));
  }

  #newMachine(): Machine {
    const { clock, random, plan } = this;
    return new Machine(clock, random, plan.flushTime, () => {
      this.#operations++;
      for (const fault of this.#waiting) {
        if (fault.atOperation === this.#operations)
          clock.after(0, () => this.#waiting.includes(fault) && this.#strike(fault));
      }
      return hesitation(random, plan);
    });
  }

  #strike({ kind, end, duration, caller: index }: CrowdFault): void {
    const { clock, daemons } = this;
    const caller = this.#callers[index] as Caller;
    const { line, controls } = caller;
    const isAtP = end === 'P';
    const { disk } = (isAtP ? caller : daemons).machine;
    const control = controls[isAtP ? 'P' : 'Q'];
    let undo = (): void => undefined;
    if (kind === 'reset') line.reset();
    else if (kind === 'disconnect') line.disconnect({ caller: end !== 'Q', called: !isAtP });
    else if (kind === 'lost-data') control.restart();
    else if (kind === 'silence') line.silentUntil = clock.now() + duration;
    else if (kind === 'hold') {
      control.pause();
      undo = () => control.continue();
    } else if (kind === 'full-disk') {
      disk.isFull = true;
      undo = () => (disk.isFull = false);
    } else if (kind === 'crash' && isAtP) {
      if (!caller.crash()) return;
    } else {
      if (kind === 'kill') daemons.killOne();
      else this.#cutPower();
      undo = () => daemons.revive();
    }
    const isAtDaemon = kind === 'kill' || (!isAtP && ['crash', 'full-disk'].includes(kind));
    this.onFault(`${kind} at ${isAtDaemon ? 'Q' : caller.name}`, duration);
    clock.after(duration, undo);
  }

  #cutPower(): void {
    this.daemons.machine.crash();
    for (const { line } of this.#callers) line.disconnect({ caller: true, called: false });
  }

  #tellOf(deeds: Deed[]): Deed[] {
    for (const deed of deeds)
      this.#tell(deed.caller, `${describeDeed(deed)}, begun at ${(deed.began / 1000).toFixed(3)}`);
    return deeds;
  }

  #tell(who: string, text: string): void {
    this.#story.push({ time: this.clock.now() / 1000, who, text });
  }
}
