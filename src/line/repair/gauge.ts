import { LONGEST_DATA, PACKET_OVERHEAD } from './packets.js';

export const LARGEST_FLIGHT = 256 * 1024;
const SMALLEST_FLIGHT = 512;
const SHORTEST_DATA = 24;
/** Queueing that is borne beyond the line's own round trip, in milliseconds. */
const SLACK = 150;
/** The error rate is judged by about this many of the latest bytes. */
const MEMORY = 200_000;

/** Learns a line's pace and its error rate from what is acknowledged, and what is not. */
export class Gauge {
  /** Bytes to have on their way: enough to fill the line, too few to fill its buffers. */
  flight = 2 * SMALLEST_FLIGHT;
  roundTrip: number | undefined;
  #quickest = Infinity;
  #bytes = 4000;
  #losses = 0.5;

  /** The length at which headers and losses cost the same, which is where their sum is least. */
  get packetLength(): number {
    const best = Math.sqrt((PACKET_OVERHEAD * this.#bytes) / this.#losses);
    return Math.floor(Math.max(SHORTEST_DATA, Math.min(best, this.flight / 2, LONGEST_DATA)));
  }

  /** `bytes` have been accounted for, by an answer that took this long. */
  noteAnswer(milliseconds: number, bytes: number): void {
    this.#quickest = Math.min(this.#quickest, milliseconds);
    this.roundTrip = 0.75 * (this.roundTrip ?? milliseconds) + 0.25 * milliseconds;
    const change = milliseconds < 1.5 * this.#quickest + SLACK ? bytes : -bytes / 4;
    this.flight = Math.max(SMALLEST_FLIGHT, Math.min(this.flight + change, LARGEST_FLIGHT));
  }

  notePacket(length: number, isLost: boolean): void {
    // Of a lost packet, only the bytes up to the damage were a trial of the line.
    this.#bytes += (length + PACKET_OVERHEAD) / (isLost ? 2 : 1);
    if (isLost) this.#losses++;
    if (this.#bytes < MEMORY && this.#losses < 32) return;
    this.#bytes /= 2;
    this.#losses = Math.max(this.#losses / 2, 0.05);
  }
}
