import { Inbox } from '../inbox.js';
import { LARGEST_FLIGHT } from './gauge.js';
import { widen } from './packets.js';

export interface Acknowledgement {
  /** The number of the last packet that came, and a bit for each of the 32 before it. */
  latest: number;
  earlier: number;
  /** The stream is whole up to here, and may be sent up to the limit. */
  received: number;
  limit: number;
}

/** Pieces held while an earlier one is missing. */
const MOST_HELD = 4096;

/** The receiving half of repair: puts the stream back in order. */
export class Inflow {
  readonly inbox = new Inbox();
  readonly #held: { offset: number; bytes: Uint8Array; isEnd: boolean }[] = [];
  #heldBytes = 0;
  #received = 0;
  #read = 0;
  #latest = 0;
  #earlier = 0;
  #limitSaid = LARGEST_FLIGHT;

  /** The sender may be waiting to hear that there is room again. */
  get hasNewRoom(): boolean {
    return this.#read + LARGEST_FLIGHT - this.#limitSaid >= LARGEST_FLIGHT / 4;
  }

  async read(): Promise<Uint8Array | undefined> {
    const chunk = await this.inbox.take();
    this.#read += chunk?.length ?? 0;
    return chunk;
  }

  notePacket(lowBits: number): void {
    const step = widen(lowBits, 16, this.#latest) - this.#latest;
    if (step <= 0) return;
    const shifted = step >= 32 ? 0 : this.#earlier << step;
    this.#earlier = (shifted | (step <= 32 ? 1 << (step - 1) : 0)) >>> 0;
    this.#latest += step;
  }

  /** Says whether there was room for it. */
  add(lowBits: number, bytes: Uint8Array, isEnd: boolean): boolean {
    const held = this.#held;
    const offset = widen(lowBits, 24, this.#received);
    const isFull = held.length >= MOST_HELD || this.#heldBytes > 2 * LARGEST_FLIGHT;
    if (offset + bytes.length > this.#read + LARGEST_FLIGHT) return false;
    if (isFull && offset > this.#received) return false;
    held.splice(held.findLastIndex((one) => one.offset <= offset) + 1, 0, { offset, bytes, isEnd });
    this.#heldBytes += bytes.length;
    for (let next; (next = held[0]) && next.offset <= this.#received; held.shift()) {
      const fresh = next.bytes.subarray(this.#received - next.offset);
      this.#heldBytes -= next.bytes.length;
      this.#received += fresh.length;
      if (next.isEnd) this.inbox.close();
      else if (fresh.length > 0) this.inbox.add(fresh);
    }
    return true;
  }

  acknowledgement(): Acknowledgement {
    const limit = (this.#limitSaid = this.#read + LARGEST_FLIGHT);
    return { latest: this.#latest, earlier: this.#earlier, received: this.#received, limit };
  }
}
