import type { Progress } from '../session/meter.js';
import type { Fault } from './scenario.js';
import type { World } from './world.js';

/** Strikes each fault at its time, or when the receiver reaches its byte or mark. */
export class Saboteur {
  /** When the last fault so far will have worn off. */
  calmAt = 0;
  struck = 0;
  /** Those that have not struck. */
  readonly unfired: Set<Fault>;
  isDisarmed = false;
  #waiting: Fault[];
  readonly #lasting = { hold: 0, 'full-disk': 0 };

  constructor(
    private readonly world: World,
    faults: Fault[],
    private readonly announce: (text: string, crashed?: 'P' | 'Q') => void,
    private readonly onCrashOfP: () => void,
  ) {
    this.unfired = new Set(faults);
    this.#waiting = faults.filter(({ at_time }) => at_time === undefined);
    for (const fault of faults) {
      if (fault.at_time !== undefined)
        world.clock.after(fault.at_time * 1000, () => this.#strike(fault));
    }
  }

  watch({ bytes, mark }: Progress): void {
    this.#waiting = this.#waiting.filter((fault) => {
      const isDue = bytes >= (fault.at_byte ?? Infinity) || mark >= (fault.at_mark ?? Infinity);
      if (isDue) this.world.clock.after(0, () => this.#strike(fault));
      return !isDue;
    });
  }

  #strike(fault: Fault): void {
    const { kind, duration, end } = fault;
    const { world } = this;
    const { clock, line, receiver } = world;
    const lasts = `for ${duration} s`;
    if (this.isDisarmed || (kind === 'crash' && !this.#canCrash(end ?? 'Q'))) return;
    this.unfired.delete(fault);
    this.struck++;
    switch (kind) {
      case 'reset':
        this.announce('the network resets');
        return line.reset();
      case 'disconnect':
        this.announce(`the connection is cut${end ? `, and only ${end} is told` : ''}`);
        return line.disconnect({ caller: end !== 'Q', called: end !== 'P' });
      case 'silence':
        this.announce(`the line falls silent ${lasts}`);
        line.silentUntil = Math.max(line.silentUntil, clock.now() + duration * 1000);
        return this.#wearOff(duration, () => undefined);
      case 'lost-data':
        this.announce(`${receiver} loses what it has not acknowledged`);
        return world.controls[receiver].restart();
      case 'hold':
        this.announce(`${receiver} can take nothing ${lasts}`);
        return this.#last(kind, duration, (isOn) =>
          world.controls[receiver][isOn ? 'pause' : 'continue'](),
        );
      case 'full-disk':
        this.announce(`${receiver}'s disk is full ${lasts}`);
        return this.#last(kind, duration, (isOn) => (world.machines[receiver].disk.isFull = isOn));
      case 'change':
        this.announce('the source is rewritten');
        return world.writeSource();
      case 'noise':
        this.announce('the line spoils a byte');
        return void world.noise.owed++;
      case 'crash':
        return this.#crash(end ?? 'Q', duration);
    }
  }

  /** No design can cover the instant between forgetting a transfer and reporting its success. */
  #canCrash(side: 'P' | 'Q'): boolean {
    return this.world.machines[side].isUp && !(side === 'P' && this.world.isReportingSuccess);
  }

  #crash(side: 'P' | 'Q', duration: number): void {
    const { world } = this;
    this.announce(`${side} crashes, and is down for ${duration} s`, side);
    world.machines[side].crash();
    world.line.disconnect({ caller: side === 'Q', called: side === 'P' });
    this.#wearOff(duration, () => side === 'Q' && world.startDaemon());
    if (side === 'P') this.onCrashOfP();
  }

  /** Two of a kind may overlap, and the state ends with the later. */
  #last(kind: 'hold' | 'full-disk', duration: number, set: (isOn: boolean) => void): void {
    this.#lasting[kind]++;
    set(true);
    this.#wearOff(duration, () => --this.#lasting[kind] === 0 && set(false));
  }

  #wearOff(duration: number, then: () => void): void {
    this.calmAt = Math.max(this.calmAt, this.world.clock.now() + duration * 1000);
    this.world.clock.after(duration * 1000, then);
  }
}

export function describeFault({ kind, end, at_time, at_byte, at_mark }: Fault): string {
  const moment =
    at_time !== undefined
      ? `${Number(at_time.toFixed(3))} s`
      : at_mark
        ? `mark ${at_mark}`
        : `byte ${at_byte ?? 0}`;
  return `${kind}${kind === 'crash' ? ` of ${end ?? 'Q'}` : ''} at ${moment}`;
}
