import type { Clock } from '../session/interfaces.js';
import type { Host } from '../store/host.js';
import type { Random } from './random.js';
import { VirtualDisk } from './virtual-disk.js';

/** One run of a program. After a crash its clock has stopped, and nothing it does is seen. */
export interface VirtualProcess extends Host {
  isAlive: boolean;
}

/** A simulated computer: a disk, and one process at a time. */
export class Machine {
  readonly disk: VirtualDisk;
  #process: VirtualProcess | undefined;
  #starts = 0;

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
    flushTime: number,
  ) {
    this.disk = new VirtualDisk(flushTime);
  }

  get isUp(): boolean {
    return this.#process?.isAlive ?? false;
  }

  start(): VirtualProcess {
    this.stop();
    const clock: Clock = {
      now: () => this.clock.now(),
      after: (milliseconds, callback) =>
        this.clock.after(milliseconds, () => process.isAlive && callback()),
    };
    const processId = String(++this.#starts);
    const process: VirtualProcess = {
      isAlive: true,
      clock,
      disk: this.disk.mount(clock, () => process.isAlive),
      userId: 0,
      processId,
      isRunning: (id) => id === processId,
      random: () => this.random.hex(),
    };
    return (this.#process = process);
  }

  stop(): void {
    if (this.#process) this.#process.isAlive = false;
  }

  crash(): void {
    this.stop();
    this.disk.crash(this.random.chance(0.5));
  }
}
