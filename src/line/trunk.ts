import { asBuffer, EMPTY } from '../common/bytes.js';
import { bestEffort, type NiftpError, toNiftpError } from '../common/errors.js';
import type { Clock, Link } from '../session/interfaces.js';
import { Compression } from './compression.js';
import {
  brokenRule,
  FrameReader,
  FrameWriter,
  Kind,
  LONGEST_PAYLOAD,
  type Frame,
} from './frames.js';
import { BEACON } from './signals.js';
import { wholeSubRecords } from './sub-records.js';

/** Frames start this short and grow, so that a call which is soon damaged has still got somewhere. */
const FIRST_PAYLOAD = 4200;
const FILLER_DELAY = 700;
/** How long a beacon is given to be read, since closing on unread input can destroy it. */
const LINGER = 2000;

export interface TrunkSetting {
  /** The CRC of the SFT that offered the layer. */
  seed: number;
  compresses: boolean;
  /** Q tells of damage, so that P can turn to repair. */
  sendsBeacon: boolean;
  onDamage?: (() => void) | undefined;
}

/** A link that carries checked frames. */
export class Trunk {
  #writer!: FrameWriter;
  #reader!: FrameReader;
  #outward!: Compression;
  #inward!: Compression;
  #sent = 0;
  #lastSentAt = 0;
  #cancelFiller: (() => void) | undefined;
  #wasReset = false;
  #isOver = false;
  #isLingering = false;

  constructor(
    readonly link: Link,
    readonly clock: Clock,
    readonly setting: TrunkSetting,
  ) {
    this.#begin();
  }

  sendControl(kind: number, channel: number, payload: Uint8Array = EMPTY): void {
    if (this.#isOver) return;
    void this.#write(this.#writer.write(kind, channel, payload));
    if (kind !== Kind.filler) this.#fillLater();
  }

  sendData(channel: number, data: Uint8Array): Promise<void> {
    if (this.#isOver) return Promise.resolve();
    const parts: Uint8Array[] = [];
    for (let rest = asBuffer(data); rest.length > 0;) {
      const piece = this.firstPiece(rest);
      const packed = this.setting.compresses ? this.#outward.compress(piece) : undefined;
      const kind = packed ? Kind.compressed : Kind.data;
      parts.push(...this.#writer.write(kind, channel, packed ?? piece));
      this.#sent += (packed ?? piece).length;
      rest = rest.subarray(piece.length);
    }
    this.#fillLater();
    return this.#write(parts);
  }

  /** As much as one frame should hold. */
  firstPiece(bytes: Buffer): Buffer {
    const most = Math.min(FIRST_PAYLOAD + Math.floor(this.#sent / 8), LONGEST_PAYLOAD);
    return bytes.subarray(0, this.setting.compresses ? wholeSubRecords(bytes, most) : most);
  }

  /** The next frame, which lasts until the next call; undefined if `fill` must come first. */
  next(): Frame | undefined {
    if (this.#wasReset) return undefined;
    try {
      const frame = this.#reader.next();
      if (frame?.kind !== Kind.compressed) return frame;
      if (!this.setting.compresses) throw brokenRule('compressed data, which was not agreed');
      return { ...frame, kind: Kind.data, payload: this.#inward.expand(frame.payload) };
    } catch (error) {
      throw this.#fail(toNiftpError(error));
    }
  }

  async fill(): Promise<'more' | 'reset' | 'closed'> {
    // All that was written since a reset has been dropped, so both ends begin again from here.
    if (this.#wasReset) this.#begin();
    const chunk = await this.link.read();
    if (chunk instanceof Uint8Array) this.#reader.push(chunk);
    this.#wasReset = chunk === 'reset';
    return chunk instanceof Uint8Array ? 'more' : (chunk ?? 'closed');
  }

  end(): void {
    if (this.#stop()) this.link.end();
  }

  destroy(): void {
    this.#stop();
    if (!this.#isLingering) this.link.destroy();
  }

  #write(parts: Uint8Array[]): Promise<void> {
    if (parts.length === 1 && parts[0]) return this.link.write(parts[0]);
    return this.link.writeParts?.(parts) ?? this.link.write(Buffer.concat(parts));
  }

  #begin(): void {
    const { seed } = this.setting;
    [this.#writer, this.#reader] = [new FrameWriter(seed), new FrameReader(seed)];
    [this.#outward, this.#inward] = [new Compression(), new Compression()];
    this.#wasReset = false;
  }

  /** Says whether it was still going. */
  #stop(): boolean {
    const wasGoing = !this.#isOver;
    this.#isOver = true;
    this.#cancelFiller?.();
    return wasGoing;
  }

  #fail(error: NiftpError): NiftpError {
    if (error.reason !== 'damage' || !this.#stop()) return error;
    this.setting.onDamage?.();
    this.#isLingering = this.setting.sendsBeacon;
    if (this.#isLingering) void hangUpWithBeacon(this.link, this.clock);
    return error;
  }

  #fillLater(): void {
    const { clock } = this;
    this.#lastSentAt = clock.now();
    const wait = (delay: number): (() => void) =>
      clock.after(delay, () => {
        const left = this.#lastSentAt + FILLER_DELAY - clock.now();
        this.#cancelFiller = left >= 1 ? wait(left) : undefined;
        if (left < 1) this.sendControl(Kind.filler, 0);
      });
    this.#cancelFiller ??= wait(FILLER_DELAY);
  }
}

async function hangUpWithBeacon(link: Link, clock: Clock): Promise<void> {
  void link.write(BEACON);
  link.end();
  const cancel = clock.after(LINGER, () => link.destroy());
  while (await bestEffort(link.read()));
  cancel();
  link.destroy();
}
