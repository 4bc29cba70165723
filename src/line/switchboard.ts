/** Q's end of a line that has no connections of its own: it finds where each call begins. */
import { EMPTY } from '../common/bytes.js';
import { bestEffort } from '../common/errors.js';
import type { Clock, Link } from '../session/interfaces.js';
import { within } from '../session/waiting.js';
import { firstRecord, readOffer } from './offer.js';
import { PlainCall } from './plain-call.js';
import { FROM_P, PacketKind, PacketReader } from './repair/packets.js';
import { gonePacket, RepairedLink } from './repair/repaired-link.js';
import { BEACON } from './signals.js';

/** A call without repair can begin only after this much silence, in milliseconds. */
const QUIET = 200;
const LONGEST_OPENING = 4096;
/** Less than this gets no beacon, so that a beacon's own echo gets none. */
const SHORTEST_JUNK = 32;
const LINGER = 2000;
/** Calls that have been replaced, and are still saving their work. */
const MOST_WINDING_DOWN = 8;

export interface SwitchboardSetting {
  clock: Clock;
  /**
   * A `socket` carries one call. A `terminal` carries any number. So does a `pipe`, once a caller has
   * asked for repair, which shows that there is a line behind it.
   */
  kind: 'socket' | 'pipe' | 'terminal';
  /** How long to wait for a call, where the line does not last. */
  patience: number;
  /** Serves a call to its end, and says whether damage ended it. */
  serve: (link: Link) => Promise<{ wasDamaged: boolean }>;
  /** Hears of bytes typed while there is no call, and says whether they mean "stop". */
  isFarewell?: (typed: Buffer) => boolean;
}

export class Switchboard {
  readonly #reader = new PacketReader();
  readonly #serving = new Set<Promise<void>>();
  #current: RepairedLink | PlainCall | undefined;
  #lastCall: number | undefined;
  /** What has come since the last silence, while that could still be the start of a call. */
  #burst: Buffer | undefined = EMPTY;
  #isLasting: boolean;
  #cancelBeacon: (() => void) | undefined;
  #cancelPatience: (() => void) | undefined;
  #finish!: () => void;
  readonly #finished = new Promise<void>((resolve) => (this.#finish = resolve));
  #isFinished = false;
  /** One refusal at a time, so that a caller who never reads costs nothing. */
  #isRefusing = false;

  constructor(
    private readonly line: Link,
    private readonly setting: SwitchboardSetting,
  ) {
    this.#isLasting = setting.kind === 'terminal';
  }

  /** Resolves when the line has closed, or has no more use. */
  async run(): Promise<void> {
    const { line, setting } = this;
    this.#awaitCall();
    const listening = bestEffort(this.#listen());
    await Promise.race([listening, this.#finished]);
    this.#isFinished = true;
    const last = this.#current;
    if (last instanceof PlainCall) last.endInput();
    else last?.lose();
    await Promise.all(this.#serving);
    this.#cancelPatience?.();
    this.#cancelBeacon?.();
    line.end();
    await within(setting.clock, LINGER, listening);
    line.destroy();
  }

  /** Its calls must be ended too. */
  stop(): void {
    this.#finish();
    this.line.destroy();
  }

  async #listen(): Promise<void> {
    const { clock } = this.setting;
    for (;;) {
      const since = clock.now();
      const chunk = await this.line.read();
      if (chunk === undefined) return;
      if (chunk === 'reset' || this.#isFinished) continue;
      if (clock.now() - since >= QUIET) [this.#burst, this.#reader.stray] = [EMPTY, 0];
      const before = this.#burst;
      const isShort = before && before.length < LONGEST_OPENING;
      this.#burst = isShort ? Buffer.concat([before, chunk]) : undefined;
      await this.#route(chunk);
    }
  }

  async #route(chunk: Uint8Array): Promise<void> {
    const [current, burst] = [this.#current, this.#burst];
    this.#cancelBeacon?.();
    if (
      burst &&
      this.setting.kind !== 'socket' &&
      (current ? isSoundOffer(burst) : looksLikeCall(burst))
    ) {
      this.#burst = undefined;
      return this.#begin(new PlainCall(this.line))?.deliver(burst);
    }
    // A file's own bytes could look like a packet, but not just after a silence.
    if (current instanceof PlainCall && !(burst && startsWithOpen(burst)))
      return current.deliver(chunk);
    const bytes = current instanceof PlainCall && burst ? burst : chunk;
    for (const packet of this.#reader.read(bytes, () => this.#lastCall ?? 0)) this.#receive(packet);
    if (this.#current instanceof RepairedLink) this.#current.flush();
    if (!this.#current && this.setting.isFarewell?.(Buffer.from(chunk))) this.#finish();
    // It may be the SFT of a caller who came too soon after the last.
    if (this.#reader.stray >= SHORTEST_JUNK)
      this.#cancelBeacon = this.setting.clock.after(2 * QUIET, () => void this.line.write(BEACON));
  }

  #receive(packet: Buffer): void {
    const { line, setting } = this;
    const kind = (packet[0] ?? 0) ^ FROM_P;
    const call = packet.length === 7 ? packet.readUInt32BE(1) : undefined;
    this.#burst = undefined;
    if (call !== undefined && kind === PacketKind.open && call !== this.#lastCall) {
      this.#isLasting ||= setting.kind === 'pipe';
      if (this.#begin(new RepairedLink(line, setting.clock, call, 'Q', () => undefined)))
        this.#lastCall = call;
    }
    const current = this.#current instanceof RepairedLink ? this.#current : undefined;
    const isPoll = call !== undefined && (kind === PacketKind.open || kind === PacketKind.poll);
    if (isPoll && call !== current?.call) void this.#tellGone(call);
    else current?.receive(packet);
  }

  async #tellGone(call: number): Promise<void> {
    if (this.#isRefusing) return;
    this.#isRefusing = true;
    await this.line.write(gonePacket(call, 0));
    this.#isRefusing = false;
  }

  #begin<Call extends RepairedLink | PlainCall>(call: Call): Call | undefined {
    if (this.#serving.size > MOST_WINDING_DOWN) return undefined;
    this.#cancelPatience?.();
    this.#current?.destroy();
    this.#current = call;
    const serving = this.setting.serve(call).then(async ({ wasDamaged }) => {
      if (this.#current === call) {
        [this.#current, this.#burst] = [undefined, EMPTY];
        if (this.#isLasting || wasDamaged) this.#awaitCall();
        else this.#finish();
      }
      if (call instanceof PlainCall) await within(this.setting.clock, LINGER, call.written);
      this.#serving.delete(serving);
    });
    this.#serving.add(serving);
    return call;
  }

  #awaitCall(): void {
    if (!this.#isLasting)
      this.#cancelPatience = this.setting.clock.after(this.setting.patience, this.#finish);
  }
}

/** An SFT, a 1980 service name, or a Yellow Book CONNECT. */
function looksLikeCall(bytes: Buffer): boolean {
  const [header = 0, command] = bytes;
  const isSft = (header & 0x3f) > 0 && !(header & 0x40) && command === 4;
  const isConnect = header === 1 && command === 16;
  return isSft || isConnect || /^[a-z][\w.]*\0/i.test(bytes.toString('latin1', 0, 64));
}

function isSoundOffer(bytes: Buffer): boolean {
  const service = /^(ftp[\w.]*)\0/.exec(bytes.toString('latin1', 0, 64))?.[1];
  const first = firstRecord(bytes.subarray(service ? service.length + 1 : 0));
  return typeof first === 'object' && typeof readOffer(first.record, service) === 'object';
}

function startsWithOpen(bytes: Buffer): boolean {
  const [first] = new PacketReader().read(bytes.subarray(0, 32), () => 0);
  return first?.[0] === (PacketKind.open | FROM_P);
}
