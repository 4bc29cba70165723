import { Gauge, LARGEST_FLIGHT } from './gauge.js';
import type { Acknowledgement } from './inflow.js';
import { widen } from './packets.js';

/** Part of the stream. The end of the stream counts as one byte. */
export interface Segment {
  offset: number;
  bytes: Uint8Array;
  isEnd?: boolean;
}

interface Sent {
  number: number;
  at: number;
  /** Absent for a poll. */
  segment: Segment | undefined;
}

const MOST_REMEMBERED = 16_384;

/**
 * The sending half of repair. No packet number is used twice, and a line keeps its order. So when one
 * is acknowledged, any before it that was not is lost, and no time-out need be waited for.
 */
export class Outflow {
  readonly gauge = new Gauge();
  /** How much has been given to send, and how much of that has gone at least once. */
  written = 0;
  sent = 0;
  readonly #fresh: Segment[] = [];
  readonly #lost: Segment[] = [];
  readonly #inFlight: Sent[] = [];
  #bytesInFlight = 0;
  #number = 0;
  #received = 0;
  #limit = LARGEST_FLIGHT;

  get isDone(): boolean {
    return this.#received >= this.written;
  }

  add(bytes: Uint8Array, isEnd = false): void {
    this.#fresh.push({ offset: this.written, bytes, isEnd });
    this.written += bytes.length;
  }

  /** What to send now, if anything. */
  next(): Segment | undefined {
    const { flight, packetLength } = this.gauge;
    while (this.#lost[0] && this.#lost[0].offset + this.#lost[0].bytes.length <= this.#received)
      this.#lost.shift();
    if (this.#bytesInFlight >= flight) return undefined;
    if (this.#lost.length > 0) return cut(this.#lost, packetLength);
    const room = Math.min(packetLength, this.#limit - this.sent);
    const segment = room > 0 ? cut(this.#fresh, room) : undefined;
    this.sent += segment?.bytes.length ?? 0;
    return segment;
  }

  /** Gives the packet's number. */
  noteSent(segment: Segment | undefined, at: number): number {
    // With nothing answered, polls would pile up without end.
    if (segment || this.#inFlight.length < MOST_REMEMBERED) this.#number++;
    if (this.#inFlight.at(-1)?.number !== this.#number)
      this.#inFlight.push({ number: this.#number, at, segment });
    this.#bytesInFlight += segment?.bytes.length ?? 0;
    return this.#number;
  }

  acknowledge(said: Acknowledgement, now: number): void {
    const latest = widen(said.latest, 16, this.#number);
    const received = widen(said.received, 24, this.#received);
    if (latest > this.#number || received > this.sent) return;
    this.#received = Math.max(this.#received, received);
    this.#limit = Math.max(this.#limit, widen(said.limit, 24, this.#received));
    const wasFull = this.#bytesInFlight >= this.gauge.flight / 2;
    let accounted = 0;
    for (let packet; (packet = this.#inFlight[0]) && packet.number <= latest;) {
      this.#inFlight.shift();
      const { number, at, segment } = packet;
      accounted += segment?.bytes.length ?? 0;
      if (number === latest) this.gauge.noteAnswer(now - at, wasFull ? accounted : 0);
      if (!segment) continue;
      const isMarked =
        number === latest ||
        (latest - number <= 32 && (said.earlier >>> (latest - number - 1)) & 1);
      const isLost = !isMarked && segment.offset + segment.bytes.length > this.#received;
      this.gauge.notePacket(segment.bytes.length, isLost);
      if (isLost) this.#lost.push(segment);
    }
    this.#bytesInFlight -= accounted;
  }
}

/** Takes up to `most` bytes from the front of a queue, joining segments that follow on. */
function cut(queue: Segment[], most: number): Segment | undefined {
  const [first] = queue;
  if (!first || first.isEnd) return queue.shift();
  const parts: Uint8Array[] = [];
  let end = first.offset;
  for (
    let next;
    (next = queue[0]) && next.offset === end && !next.isEnd && end < first.offset + most;
  ) {
    const part = next.bytes.subarray(0, first.offset + most - end);
    parts.push(part);
    end += part.length;
    if (part.length === next.bytes.length) queue.shift();
    else queue[0] = { offset: end, bytes: next.bytes.subarray(part.length) };
  }
  return { offset: first.offset, bytes: Buffer.concat(parts) };
}
