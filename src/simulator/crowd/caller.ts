import { isGive, isRepeatable } from '../../attributes/modes.js';
import type { Route } from '../../client/call.js';
import type { AnyOptions } from '../../client/options/types.js';
import { NiftpError, toNiftpError } from '../../common/errors.js';
import { TransferControl } from '../../session/control.js';
import type { Clock, Link } from '../../session/interfaces.js';
import type { TraceEvent } from '../../session/trace.js';
import { sleep } from '../../session/waiting.js';
import { frameCall } from '../../transport/framing.js';
import type { Machine, VirtualProcess } from '../machine.js';
import { runCommand } from '../programs.js';
import { VirtualLine } from '../virtual-line.js';
import { runChore } from './chores.js';
import type { Daemons } from './daemons.js';
import type { Deed } from './history.js';
import type { CrowdPlan, Errand } from './plan.js';

/** What the callers of one crowd have in common. */
export interface Surroundings {
  clock: Clock;
  plan: CrowdPlan;
  daemons: Daemons;
  deeds: Deed[];
  /** When the last fault so far will have worn off. */
  calmAt: number;
  onFault(text: string, duration: number): void;
  trace(who: string, event: TraceEvent): void;
}

type Command = (route: Route, options: AnyOptions) => Promise<unknown>;

const USER_DELAY = 1000;
/** With no fault about, a user gives a command this often before believing its failure. */
const MOST_TRIES = 5;

/** A user with a machine and a line, who repeats each command until it has a final answer. */
export class Caller {
  readonly line: VirtualLine;
  readonly controls = { P: new TransferControl(), Q: new TransferControl() };
  #errands = 0;
  #deed: Deed | undefined;
  #hasSeenEnd = false;
  #breaksAtMark = Infinity;
  #onCrash: (() => void) | undefined;

  constructor(
    readonly name: string,
    readonly machine: Machine,
    private readonly world: Surroundings,
  ) {
    this.line = new VirtualLine(world.clock, world.plan.line);
  }

  get #home(): string {
    return `/home/${this.#errands}`;
  }

  /** A tree gives a deed for each of its two names. */
  async run({ pause, breaksAtMark, ...errand }: Errand): Promise<Deed[]> {
    const { world } = this;
    const { clock } = world;
    const { disk } = this.machine;
    await sleep(clock, pause);
    this.#errands++;
    this.#hasSeenEnd = false;
    this.#breaksAtMark = breaksAtMark ?? Infinity;
    const path = `${this.#home}/file`;
    if (errand.chore) this.#plantTree(errand);
    else if (errand.content === undefined) disk.plant(this.#home);
    else disk.plant(path, Buffer.from(errand.content));
    const deed = (this.#deed = newDeed(errand, this.name, clock.now()));
    world.deeds.push(deed);
    const { mode, name } = deed;
    const command: Command = (route, options) =>
      deed.chore
        ? runChore(route, options, deed, `${this.#home}/tree`)
        : runCommand(route, options, { mode, name, path });
    let error: NiftpError | undefined;
    for (let tries = 0; (error = await this.#giveCommand(deed, command))?.retryable;) {
      tries = world.calmAt + world.plan.timeout * 1000 > deed.ended ? 0 : tries + 1;
      if (tries >= MOST_TRIES) break;
      await sleep(clock, Math.max(world.calmAt - clock.now(), USER_DELAY * 4 ** tries));
    }
    const partial = disk.filesBelow(this.#home).find((one) => one.endsWith('/data'));
    this.#deed = undefined;
    deed.error = error && { code: error.code, message: error.message };
    if (deed.chore) return this.#deedsOfChore(deed);
    Object.assign(deed, {
      fetched:
        isGive(deed.mode) && !error ? String(disk.readAfterCrash(path) ?? 'lost') : undefined,
      kept: (disk.read(path) ?? disk.read(partial ?? path))?.toString(),
    });
    return [deed];
  }

  /** Gives a command that may be repeated without harm, and that is no part of the crowd's history. */
  async giveOnce(command: Command): Promise<NiftpError | undefined> {
    const errand = { mode: 'read', name: undefined, content: undefined } as const;
    this.#deed = newDeed(errand, this.name, this.world.clock.now());
    const error = await this.#giveCommand(this.#deed, command);
    this.#deed = undefined;
    return error;
  }

  /** Each file has a time of its own, so that none is passed over for looking like another. */
  #plantTree({ name, content, other }: Pick<Errand, 'name' | 'content' | 'other'>): void {
    const { disk } = this.machine;
    disk.plant(`${this.#home}/tree`);
    for (const file of [{ name, content }, other]) {
      if (file?.content === undefined) continue;
      const path = `${this.#home}/tree/${file.name ?? ''}`;
      disk.plant(path, Buffer.from(file.content));
      disk.setTime(path, 1e15 + file.content.charCodeAt(0) * 1e7);
    }
  }

  #deedsOfChore(deed: Deed): Deed[] {
    if (!deed.chore?.endsWith('tree')) return [deed];
    const second = { ...deed, ...deed.other };
    this.world.deeds.push(second);
    for (const one of deed.chore === 'get tree' && !deed.error ? [deed, second] : []) {
      one.fetched = this.machine.disk
        .readAfterCrash(`${this.#home}/tree/${one.name ?? ''}`)
        ?.toString();
      if (one.fetched === undefined) one.error = { code: 'NOT_FOUND', message: 'it was not there' };
    }
    return [deed, second];
  }

  /** Says whether it happened. No design can cover the instant of reporting a success. */
  crash(): boolean {
    if (!this.#deed || this.#isReportingSuccess(this.#deed)) return false;
    this.machine.crash();
    this.line.disconnect({ caller: false, called: true });
    this.#onCrash?.();
    return true;
  }

  #isReportingSuccess({ mode }: Deed): boolean {
    const remembers = this.machine.disk
      .filesBelow(this.#home)
      .some((path) => /\/note$|\/state\/\w/.test(path));
    return this.#hasSeenEnd && !isRepeatable(mode) && !remembers;
  }

  #giveCommand(deed: Deed, command: Command): Promise<NiftpError | undefined> {
    const { plan, clock } = this.world;
    const host = this.machine.start();
    const { edition, window, timeout, retries } = plan;
    const options = {
      ...{ edition, window, timeout, retries },
      markSpacing: edition === 1977 ? plan.spacing : undefined,
      stateDirectory: `${this.#home}/state`,
      control: this.controls.P,
      onTrace: (event: TraceEvent) => host.isAlive && this.#watch(deed, event),
    };
    const route = { host, id: 'Q', user: undefined, dial: () => this.#dial(host, deed) };
    return new Promise<NiftpError | undefined>((resolve) => {
      this.#onCrash = () => resolve(new NiftpError('INTERRUPTED', 'the command died'));
      deed.commands++;
      command(route, options).then(
        () => resolve(undefined),
        (error: unknown) => resolve(toNiftpError(error)),
      );
    }).finally(() => (deed.ended = clock.now()));
  }

  #watch(deed: Deed, event: TraceEvent): void {
    this.world.trace(this.name, event);
    if (event.kind !== 'traffic') return;
    if (event.text === 'ES(OK)') {
      this.#hasSeenEnd = true;
      deed.endings++;
    }
    if (Number(/^MR (\d+)/.exec(event.text)?.[1]) >= this.#breaksAtMark) this.#breakLine();
  }

  /** Late enough for what has just been sent to arrive. */
  #breakLine(): void {
    const { clock, plan } = this.world;
    this.#breaksAtMark = Infinity;
    clock.after(plan.line.delay + 1, () => {
      this.world.onFault(`disconnect at ${this.name}`, 0);
      this.line.disconnect({ caller: true, called: true });
    });
  }

  async #dial(host: VirtualProcess, deed: Deed): Promise<Link> {
    const { plan, daemons } = this.world;
    await sleep(host.clock, 2 * plan.line.delay);
    const link = daemons.answer(this.line, { address: this.name, control: this.controls.Q });
    deed.calls++;
    return frameCall(link, false, plan.edition === 1980);
  }
}

function newDeed(
  errand: Pick<Deed, 'mode' | 'name' | 'content' | 'chore' | 'other'>,
  caller: string,
  began: number,
): Deed {
  const unknown = { error: undefined, fetched: undefined, kept: undefined };
  return {
    ...errand,
    ...unknown,
    caller,
    began,
    ended: Infinity,
    commands: 0,
    calls: 0,
    endings: 0,
  };
}
