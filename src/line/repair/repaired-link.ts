import type { NiftpError } from '../../common/errors.js';
import type { Clock, Link } from '../../session/interfaces.js';
import { Inflow } from './inflow.js';
import { Outflow } from './outflow.js';
import { encodePacket, fields, FROM_P, PacketKind } from './packets.js';

/** A poll is short, so it may be sent long before an answer is overdue. In milliseconds. */
const [SOONEST_POLL, FIRST_POLL, LATEST_POLL] = [60, 400, 2000];
/** Writes that the line has not taken, beyond which it is given only data. */
const MOST_UNTAKEN = 64;

export function gonePacket(call: number, from: number): Buffer {
  return encodePacket(call, fields([PacketKind.gone | from, 1], [call, 4]));
}

/** One call on a line that damages bytes, and that may outlast the call. */
export class RepairedLink implements Link {
  /** The other end has shown that it knows of this call. */
  isAnswered: boolean;
  readonly #outflow = new Outflow();
  readonly #inflow = new Inflow();
  readonly #from: number;
  readonly #writers: { until: number; resolve: () => void }[] = [];
  #owesAcknowledgement = false;
  #cancelPoll: (() => void) | undefined;
  #polls = 0;
  #untaken = 0;
  #hasEnded = false;
  #isGone = false;

  constructor(
    private readonly line: Link,
    private readonly clock: Clock,
    readonly call: number,
    side: 'P' | 'Q',
    private readonly onDestroyed: () => void,
  ) {
    this.#from = side === 'P' ? FROM_P : 0;
    this.isAnswered = side === 'Q';
    if (side === 'P') this.#poll();
  }

  get batchSize(): number {
    return Math.ceil(this.#outflow.gauge.flight);
  }

  async read(): Promise<Uint8Array | undefined> {
    const chunk = await this.#inflow.read();
    if (this.#inflow.hasNewRoom) this.#acknowledge();
    return chunk;
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#hasEnded || this.#isGone || bytes.length === 0) return Promise.resolve();
    this.#outflow.add(Buffer.from(bytes));
    return new Promise((resolve) => {
      this.#writers.push({ until: this.#outflow.written, resolve });
      // Writes that follow each other at once can share a packet.
      queueMicrotask(this.#sendData);
    });
  }

  end(): void {
    if (!this.#hasEnded) this.#outflow.add(Uint8Array.of(0), true);
    this.#hasEnded = true;
    this.#sendData();
  }

  destroy(): void {
    this.#sendData();
    // Twice, as nothing will send it again.
    const gone = gonePacket(this.call, this.#from);
    if (!this.#isGone) void this.line.write(Buffer.concat([gone, gone]));
    this.lose();
    this.onDestroyed();
  }

  lose(error?: NiftpError): void {
    this.#isGone = true;
    this.#cancelPoll?.();
    this.#inflow.inbox.close(error);
    for (const { resolve } of this.#writers.splice(0)) resolve();
  }

  /** Takes an intact packet. `flush` must follow the last of those that came together. */
  receive(packet: Buffer): void {
    const first = packet[0] ?? 0;
    const kind = first & ~FROM_P;
    if ((first & FROM_P) === this.#from || this.#isGone) return;
    const isOurs = packet.length >= 5 && packet.readUInt32BE(1) === this.call;
    if (kind === PacketKind.gone && isOurs) return this.lose();
    if (kind === PacketKind.acknowledge && packet.length === 13) return this.#hear(packet);
    if ((kind === PacketKind.open || kind === PacketKind.poll) && isOurs && packet.length === 7) {
      this.#inflow.notePacket(packet.readUInt16BE(5));
    } else if ((kind === PacketKind.data || kind === PacketKind.end) && packet.length > 6) {
      if (this.#inflow.add(packet.readUIntBE(3, 3), packet.subarray(6), kind === PacketKind.end))
        this.#inflow.notePacket(packet.readUInt16BE(1));
    } else return;
    this.#owesAcknowledgement = true;
  }

  flush(): void {
    if (this.#owesAcknowledgement) this.#acknowledge();
    this.#sendData();
  }

  #hear(packet: Buffer): void {
    const [latest, earlier] = [packet.readUInt16BE(1), packet.readUInt32BE(3)];
    const [received, limit] = [packet.readUIntBE(7, 3), packet.readUIntBE(10, 3)];
    this.#outflow.acknowledge({ latest, earlier, received, limit }, this.clock.now());
    this.isAnswered = true;
    this.#polls = 0;
    this.#cancelPoll?.();
    this.#cancelPoll = undefined;
  }

  #acknowledge(): void {
    if (this.#untaken >= MOST_UNTAKEN) return;
    const { latest, earlier, received, limit } = this.#inflow.acknowledgement();
    this.#owesAcknowledgement = false;
    this.#send(
      PacketKind.acknowledge,
      fields([latest, 2], [earlier, 4], [received, 3], [limit, 3]),
    );
  }

  readonly #sendData = (): void => {
    if (this.#isGone) return;
    const outflow = this.#outflow;
    for (let segment; this.#untaken < 16 * MOST_UNTAKEN && (segment = outflow.next());) {
      const place = fields([outflow.noteSent(segment, this.clock.now()), 2], [segment.offset, 3]);
      this.#send(segment.isEnd ? PacketKind.end : PacketKind.data, place, segment.bytes);
    }
    while ((this.#writers[0]?.until ?? Infinity) <= outflow.sent) this.#writers.shift()?.resolve();
    if (!outflow.isDone) this.#pollLater();
  };

  /** Its answer shows what was lost, and an `open` makes the call. */
  #poll(): void {
    const kind = this.isAnswered ? PacketKind.poll : PacketKind.open;
    if (this.#untaken < MOST_UNTAKEN)
      this.#send(
        kind,
        fields([this.call, 4], [this.#outflow.noteSent(undefined, this.clock.now()), 2]),
      );
    this.#pollLater();
  }

  #pollLater(): void {
    const { roundTrip } = this.#outflow.gauge;
    const usual = roundTrip === undefined ? FIRST_POLL : SOONEST_POLL + 1.5 * roundTrip;
    const delay = Math.min(usual * 1.5 ** this.#polls, Math.max(usual, LATEST_POLL));
    this.#cancelPoll ??= this.clock.after(delay, () => {
      this.#cancelPoll = undefined;
      this.#polls++;
      this.#poll();
    });
  }

  #send(kind: number, ...parts: Uint8Array[]): void {
    if (this.#isGone) return;
    this.#untaken++;
    const packet = encodePacket(this.call, Uint8Array.of(kind | this.#from), ...parts);
    void this.line.write(packet).then(() => this.#untaken--);
  }
}
