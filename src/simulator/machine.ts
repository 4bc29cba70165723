import type { Clock } from '../session/interfaces.js';
import type { Host, Streams } from '../store/host.js';
import { mount, type Mounting } from './mount.js';
import { PageStore } from './pages.js';
import type { Random } from './random.js';
import { systemError, VirtualDisk } from './virtual-disk.js';

/** One run of a program. Once it is dead its clock has stopped, and nothing it does is seen. */
export interface VirtualProcess extends Host {
  isAlive: boolean;
}

function noSuchDevice(): never {
  throw systemError('ENXIO');
}

/** A simulated computer has no pipes or devices, and no temporary directory. */
const NO_STREAMS: Streams = {
  temporaryDirectory: noSuchDevice,
  read: noSuchDevice,
  write: noSuchDevice,
};

let machines = 0;

/** A simulated computer: a disk, and processes that each have a container to themselves. */
export class Machine {
  readonly disk: VirtualDisk;
  readonly #id = String(++machines);
  #processes: VirtualProcess[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
    flushTime: number,
    private readonly hesitation?: Mounting['hesitation'],
    store = new PageStore(),
  ) {
    this.disk = new VirtualDisk(flushTime, store);
  }

  get isUp(): boolean {
    return this.#processes.some(({ isAlive }) => isAlive);
  }

  /** Starts a process in place of any others. */
  start(): VirtualProcess {
    this.#stop();
    return this.startBeside();
  }

  startBeside(mountPoint?: string): VirtualProcess {
    const clock: Clock = {
      now: () => this.clock.now(),
      after: (milliseconds, callback) =>
        this.clock.after(milliseconds, () => process.isAlive && callback()),
    };
    const { hesitation } = this;
    const processId = `1x${this.#processes.length}`;
    const process: VirtualProcess = {
      isAlive: true,
      clock,
      disk: mount(this.disk, { clock, isAlive: () => process.isAlive, hesitation, at: mountPoint }),
      streams: NO_STREAMS,
      userId: 0,
      machineId: () => this.#id,
      processId,
      isRunning: (id) => id === processId,
      random: () => this.random.hex(),
      warn: () => undefined,
    };
    this.#processes.push(process);
    return process;
  }

  /** A power cut. */
  crash(): void {
    this.#stop();
    this.disk.crash(this.random);
  }

  #stop(): void {
    for (const process of this.#processes) process.isAlive = false;
  }
}
