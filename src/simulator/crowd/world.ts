/** The machines of a crowd, and the faults that strike them. */
import { traceLine, type TraceEvent } from '../../session/trace.js';
import { sleep } from '../../session/waiting.js';
import { Machine } from '../machine.js';
import type { Random } from '../random.js';
import { VirtualClock } from '../virtual-clock.js';
import { Caller, type Surroundings } from './caller.js';
import { Daemons } from './daemons.js';
import type { CrowdReport, Deed } from './history.js';
import { hesitation, type CrowdFault, type CrowdPlan } from './plan.js';

const MOST_STEPS = 1_000_000;

export class CrowdWorld implements Surroundings {
  readonly clock = new VirtualClock();
  readonly daemons: Daemons;
  readonly callers: Caller[];
  readonly deeds: Deed[] = [];
  calmAt = -Infinity;
  /** Called before each operation on any simulated disk. `count` is the number of operations since the faults began. */
  onOperation: ((count: number) => void) | undefined;

  readonly #story: CrowdReport['story'] = [];
  #operations = 0;
  #struck = 0;
  #waiting: CrowdFault[] = [];

  constructor(
    private readonly random: Random,
    readonly plan: CrowdPlan,
    private readonly traces: boolean,
  ) {
    this.daemons = new Daemons(this.#newMachine(), plan, random);
    this.callers = plan.callers.map(
      (_, index) => new Caller(`P${index + 1}`, this.#newMachine(), this),
    );
  }

  /** Runs the clock until `work` has given the promises that were broken. */
  async run(work: Promise<string[]>): Promise<CrowdReport> {
    let violations: string[] | undefined;
    void work.then((found) => (violations = found));
    await this.clock.run(() => violations !== undefined, MOST_STEPS);
    return {
      callers: this.callers.length,
      daemons: this.plan.daemons,
      faults: this.#struck,
      violations: violations ?? ['a caller hangs'],
      story: this.#story,
    };
  }

  beginFaults(): void {
    this.#operations = 0;
    this.#waiting = this.plan.faults;
  }

  /** Resolves when the last fault has worn off. */
  async endFaults(): Promise<void> {
    this.#waiting = [];
    await sleep(this.clock, Math.max(0, this.calmAt - this.clock.now()));
  }

  /** A caller whom no fault strikes. */
  newOutsider(name: string): Caller {
    return new Caller(name, new Machine(this.clock, this.random, 0), this);
  }

  tell(who: string, text: string): void {
    this.#story.push({ time: this.clock.now() / 1000, who, text });
  }

  onFault(text: string, duration: number): void {
    this.#struck++;
    this.tell('***', text);
    this.calmAt = Math.max(this.calmAt, this.clock.now() + duration);
  }

  trace(who: string, event: TraceEvent): void {
    if (this.traces) this.tell(who, traceLine(event));
  }

  #newMachine(): Machine {
    const { clock, random, plan } = this;
    return new Machine(clock, random, plan.flushTime, () => {
      this.#operations++;
      this.onOperation?.(this.#operations);
      for (const fault of this.#waiting) {
        if (fault.atOperation === this.#operations)
          clock.after(0, () => this.#waiting.includes(fault) && this.#strike(fault));
      }
      return hesitation(random, plan);
    });
  }

  #strike({ kind, end, duration, caller: index }: CrowdFault): void {
    const { clock, daemons } = this;
    const caller = this.callers[index] as Caller;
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
    for (const { line } of this.callers) line.disconnect({ caller: true, called: false });
  }
}
