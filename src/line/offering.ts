/** P's side of the start of the line layer. */
import { EMPTY } from '../common/bytes.js';
import { bestEffort, NiftpError } from '../common/errors.js';
import { printable } from '../common/format.js';
import type { Clock, Link } from '../session/interfaces.js';
import { within } from '../session/waiting.js';
import { hasAnnouncement, isReply } from './announcement.js';
import { Channels, MOST_CHANNELS } from './channels.js';
import { brokenRule, damage, Kind } from './frames.js';
import { firstRecord, withOffer, type Wishes } from './offer.js';
import { replaying, type Reading } from './replay.js';
import { FRAMES_FOLLOW, holdsSignal, resemblesSignal } from './signals.js';
import { SoleChannel } from './sole-channel.js';
import { Trunk } from './trunk.js';

/** How long to wait for more of an answer that has begun strangely. */
const PAUSE = 300;
const LONGEST_LOOK = 200;
/** More than any reply that a session would accept. */
const LONGEST_REPLY = 0x20000;

export interface Offering {
  clock: Clock;
  service: string | undefined;
  /** Undefined for no offer. */
  wishes: Wishes | undefined;
  /** The line may hold what an earlier call left, so junk is no sign of the wrong program. */
  mayBeStale: boolean;
  /** Gives the same line with repair, for a Q that has answered with its beacon. */
  withRepair: () => Link;
  onAnswer: (answer: 'bare' | 'checked' | Channels) => void;
  onDamage: () => void;
}

/** A link that adds the offer to the first SFT, and then becomes whatever Q's answer makes it. */
export class OfferingLink implements Link {
  #link: Link;
  #sft: Buffer | undefined;
  #seed: number | undefined;
  #isAnswered = false;

  constructor(
    link: Link,
    private readonly setting: Offering,
  ) {
    this.#link = link;
  }

  get reset(): Link['reset'] {
    return this.#link.reset;
  }

  get batchSize(): number | undefined {
    return this.#link.batchSize;
  }

  read(): Promise<Uint8Array | 'reset' | undefined> {
    if (this.#isAnswered) return this.#link.read();
    this.#isAnswered = true;
    return this.#readAnswer().then(() => this.#link.read());
  }

  write(bytes: Uint8Array): Promise<void> {
    const { wishes, service } = this.setting;
    if (this.#sft) return this.#link.write(bytes);
    this.#sft = Buffer.from(bytes);
    const offer = wishes && withOffer(this.#sft, wishes, service);
    this.#seed = offer?.seed;
    return this.#link.write(offer?.bytes ?? bytes);
  }

  expect(length: number): void {
    this.#link.expect?.(length);
  }

  end(): void {
    this.#link.end();
  }

  destroy(): void {
    this.#link.destroy();
  }

  async #readAnswer(): Promise<void> {
    const { wishes, onAnswer, withRepair } = this.setting;
    const link = this.#link;
    let head = EMPTY;
    const goBare = (...after: Reading[]): void => {
      this.#link = replaying(link, head, ...after);
      if (isReply(head)) onAnswer('bare');
    };
    while (!isReply(head)) {
      const hasOffered = this.#seed !== undefined;
      if (hasOffered && FRAMES_FOLLOW.equals(head.subarray(0, FRAMES_FOLLOW.length)))
        return this.#beginFrames(replaying(link, head.subarray(FRAMES_FOLLOW.length)));
      const awaitsBeacon = hasOffered && wishes?.repair;
      if (awaitsBeacon && holdsSignal(head)) {
        this.#link = withRepair();
        return void this.#link.write(this.#sft ?? EMPTY);
      }
      const isOdd = !awaitsBeacon && head.length >= 2 && !FRAMES_FOLLOW.includes(head);
      const reading = link.read();
      const chunk = await (isOdd ? this.#soon(reading, head) : reading);
      if (chunk instanceof Uint8Array) head = Buffer.concat([...shortened(head), chunk]);
      else if (!isOdd) return goBare(chunk);
      else {
        this.#refuseOdd(head);
        return goBare(reading);
      }
    }
    // The announcement is the reply's last parameter, so the session must hear nothing before that.
    let reply: ReturnType<typeof firstRecord>;
    while (
      this.#seed !== undefined &&
      !(reply = firstRecord(head)) &&
      head.length < LONGEST_REPLY
    ) {
      const chunk = await link.read();
      if (!(chunk instanceof Uint8Array)) return goBare(chunk);
      head = Buffer.concat([head, chunk]);
    }
    if (typeof reply === 'object' && hasAnnouncement(reply.record)) this.#failForDamage();
    goBare();
  }

  /** Undefined if the rest does not come soon, or enough has come to judge by. */
  #soon(reading: ReturnType<Link['read']>, head: Buffer): ReturnType<Link['read']> {
    const settled = bestEffort(reading);
    const isEnough = head.length > LONGEST_LOOK || holdsSignal(head);
    return isEnough ? Promise.resolve(undefined) : within(this.setting.clock, PAUSE, settled);
  }

  /** Throws, unless the session had better say what is wrong with this answer. */
  #refuseOdd(head: Buffer): void {
    if (isText(head)) throw strayOutput(head);
    if (!holdsSignal(head) && !resemblesSignal(head) && !this.setting.mayBeStale) return;
    this.#failForDamage();
  }

  #failForDamage(): never {
    this.setting.onDamage();
    throw damage();
  }

  async #beginFrames(link: Link): Promise<void> {
    const { clock, wishes, onAnswer, onDamage } = this.setting;
    const compresses = wishes?.compression ?? false;
    const trunk = new Trunk(link, clock, {
      seed: this.#seed ?? 0,
      compresses,
      sendsBeacon: false,
      onDamage,
    });
    this.#link = new SoleChannel(trunk);
    let hello;
    while (!(hello = trunk.next())) {
      if ((await trunk.fill()) !== 'more')
        throw new NiftpError('CONNECTION_LOST', 'the other end closed the connection');
    }
    if (hello.kind !== Kind.hello || hello.payload.length < 2) throw brokenRule('no greeting');
    const limit = wishes?.channels ? Math.min(hello.payload.readUInt16BE(), MOST_CHANNELS) : 0;
    const channels = limit > 0 ? new Channels(trunk, limit) : undefined;
    if (channels) this.#link = channels.begin();
    onAnswer(channels ?? 'checked');
  }
}

/** Its start stays, or any later stretch of junk could pass for the start of a reply. */
function shortened(head: Buffer): Buffer[] {
  return [head.subarray(0, 2), head.subarray(Math.max(2, head.length - LONGEST_LOOK))];
}

function isText(bytes: Buffer): boolean {
  // eslint-disable-next-line no-control-regex
  return /^[\t\n\r\x1b\x07 -~]+$/.test(
    bytes.toString('utf8', 0, LONGEST_LOOK).replace(/[^\0-\x7f\ufffd]/gu, ' '),
  );
}

function strayOutput(bytes: Buffer): NiftpError {
  const quoted = printable(bytes.toString().trim().split('\n')[0]?.trim().slice(0, 80) ?? '');
  const message = `the other end printed "${quoted}" in place of an answer`;
  return new NiftpError('PROTOCOL_ERROR', message, { reason: 'stray-output' });
}
