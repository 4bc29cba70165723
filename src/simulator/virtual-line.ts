import { NiftpError } from '../common/errors.js';
import type { Clock, Link } from '../session/interfaces.js';
import type { Noise } from './noise.js';

interface LineSetting {
  /** Bits a second, each way. */
  speed: number;
  /** One way, in milliseconds. */
  delay: number;
  noise?: Noise;
  /** The least that a packet holds, in bytes. */
  packet?: number;
}

type Arrival = Uint8Array | 'reset' | 'end' | 'broken';

/** What the transport holds for a reader, beyond what the line itself does. */
const TRANSPORT_BUFFER = 16 * 1024;

/** The line between two machines. It carries any number of calls, and its faults strike them all. */
export class VirtualLine {
  silentUntil = 0;
  /** In both directions, headers and commands included. */
  bytesCarried = 0;
  /** Of those, the bytes that the calling end sent. */
  callersBytes = 0;
  /** Hears of each reset, and of all that an end reads. */
  onReset: (() => void) | undefined;
  onRead: ((call: number, isByCaller: boolean, bytes: Uint8Array | 'reset') => void) | undefined;
  #made = 0;
  #calls: [End, End][] = [];

  constructor(
    readonly clock: Clock,
    readonly setting: LineSetting,
  ) {}

  /** Gives the caller's link and the called end's. */
  connect(): [Link, Link] {
    const ends: [End, End] = [new End(this, ++this.#made, true), new End(this, this.#made, false)];
    ends[0].peer = ends[1];
    ends[1].peer = ends[0];
    this.#calls.push(ends);
    return ends;
  }

  reset(): void {
    this.onReset?.();
    for (const ends of this.#calls) if (ends.every(({ isOpen }) => isOpen)) ends[0].reset();
  }

  /** Cuts every call. A side that is not `told` finds only silence. */
  disconnect(told: { caller: boolean; called: boolean }): void {
    for (const [caller, called] of this.#calls.splice(0)) {
      caller.cut(told.caller);
      called.cut(told.called);
    }
  }
}

class End implements Link {
  peer!: End;
  isOpen = true;
  readonly batchSize: number;

  readonly #arrivals: Arrival[] = [];
  #reader: (() => void) | undefined;
  /** Bytes written to this end, and not yet read. */
  #unread = 0;
  #blockedWriters: (() => void)[] = [];
  /** What was sent before a reset or cut never arrives. */
  #epoch = 0;
  #dropping = false;
  #hasSeenReset = false;
  #isCut = false;
  #busyUntil = 0;

  constructor(
    private readonly line: VirtualLine,
    private readonly call: number,
    private readonly isCaller: boolean,
  ) {
    this.batchSize = Math.max(
      128,
      line.setting.packet ?? 0,
      Math.ceil(line.setting.speed / 8 / 50),
    );
  }

  async read(): Promise<Uint8Array | 'reset' | undefined> {
    if (this.#hasSeenReset) this.#dropping = this.#hasSeenReset = false;
    while (this.#arrivals.length === 0)
      await new Promise<void>((resolve) => (this.#reader = resolve));
    const arrival = this.#arrivals.shift();
    this.#hasSeenReset = arrival === 'reset';
    if (arrival === 'broken') throw new NiftpError('CONNECTION_LOST', 'the connection broke');
    if (arrival instanceof Uint8Array) this.#makeRoom(arrival.length);
    if (arrival && arrival !== 'end') this.line.onRead?.(this.call, this.isCaller, arrival);
    return arrival === 'end' ? undefined : arrival;
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#dropping || this.#isCut || !this.isOpen) return Promise.resolve();
    const { clock, setting } = this.line;
    const { peer } = this;
    for (let start = 0; start < bytes.length; start += this.batchSize) {
      const packet = Buffer.from(bytes.subarray(start, start + this.batchSize));
      const arriving = setting.noise?.pass(packet) ?? packet;
      if (arriving.length > 0) this.#send(arriving);
    }
    return new Promise((resolve) => {
      clock.after(this.#busyUntil - clock.now(), () => {
        peer.#blockedWriters.push(resolve);
        peer.#makeRoom(0);
      });
    });
  }

  end(): void {
    if (this.isOpen && !this.#isCut) this.#send('end');
    this.isOpen = false;
  }

  destroy(): void {
    this.end();
    this.#restart('end');
  }

  readonly reset = (): void => {
    for (const end of [this, this.peer]) {
      end.#dropping = true;
      end.#hasSeenReset = false;
      end.#restart('reset');
    }
  };

  cut(isTold: boolean): void {
    this.#isCut = true;
    this.#restart(isTold ? 'broken' : undefined);
  }

  /** Loses what is on its way to this end. */
  #restart(news: Arrival | undefined): void {
    this.#epoch++;
    this.#arrivals.length = 0;
    this.peer.#busyUntil = 0;
    this.#makeRoom(this.#unread);
    if (news) this.#arrive(news);
  }

  #send(arrival: Arrival): void {
    const { line, peer } = this;
    const { clock, setting } = line;
    const length = arrival instanceof Uint8Array ? arrival.length : 0;
    const epoch = peer.#epoch;
    this.#busyUntil =
      Math.max(this.#busyUntil, clock.now(), line.silentUntil) + (length * 8000) / setting.speed;
    // Rounding must not let a later packet overtake.
    this.#busyUntil += 1e-6;
    line.bytesCarried += length;
    if (this.isCaller) line.callersBytes += length;
    peer.#unread += length;
    clock.after(this.#busyUntil + setting.delay - clock.now(), () => {
      if (epoch === peer.#epoch) peer.#arrive(arrival);
    });
  }

  #arrive(arrival: Arrival): void {
    this.#arrivals.push(arrival);
    this.#reader?.();
  }

  #makeRoom(length: number): void {
    const { speed, delay } = this.line.setting;
    this.#unread -= length;
    const room = (speed / 8000) * delay + 4 * this.batchSize + TRANSPORT_BUFFER;
    if (this.#unread <= room || !this.isOpen)
      for (const resolve of this.#blockedWriters.splice(0)) resolve();
  }
}
