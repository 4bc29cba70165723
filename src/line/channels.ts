/** Many calls on one trunk. Each has credit of its own, so one that stalls holds up no other. */
import { asBuffer, EMPTY } from '../common/bytes.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import type { Link } from '../session/interfaces.js';
import { sleep } from '../session/waiting.js';
import { brokenRule, Kind, type Frame } from './frames.js';
import { Inbox } from './inbox.js';
import { SIGN_OF_LIFE } from './sole-channel.js';
import type { Trunk } from './trunk.js';

export const MOST_CHANNELS = 256;
const LAST_CHANNEL = 0xffff;

const FIRST_CREDIT = 16 * 1024;
/** A channel has credit for as much as its reader expects, up to this. */
const MOST_CREDIT = 2 * 1024 * 1024;
/** What all the channels of a trunk may have beyond their first credit. */
const SPARE_CREDIT = 16 * 1024 * 1024;
const BATCH = 128 * 1024;
/** Frames handed on before their answers may leave, so that the two ends work at the same time. */
const FRAMES_IN_TURN = 32;

export class Channels {
  spareCredit = SPARE_CREDIT;
  isClosed = false;
  readonly #open = new Map<number, Channel>();
  #last = -1;

  /** At Q, `onOpen` is given each channel that P opens. */
  constructor(
    readonly trunk: Trunk,
    readonly limit: number,
    private readonly onOpen?: (link: Link) => void,
  ) {}

  get hasRoom(): boolean {
    return !this.isClosed && this.#last < LAST_CHANNEL;
  }

  /** Gives channel 0, on which the layer was offered, and reads the trunk from then on. */
  begin(): Link {
    const first = this.#add(0);
    void this.#pump().then(
      () => this.#close(),
      (error: unknown) => this.#close(toNiftpError(error)),
    );
    return first;
  }

  open(): Link {
    this.trunk.sendControl(Kind.open, this.#last + 1);
    return this.#add(this.#last + 1);
  }

  /** The trunk lasts as long as any channel does. */
  forget(number: number): void {
    if (this.#open.delete(number) && this.#open.size === 0) this.#close();
  }

  #add(number: number): Channel {
    const channel = new Channel(this, (this.#last = number));
    this.#open.set(number, channel);
    return channel;
  }

  async #pump(): Promise<void> {
    const { trunk } = this;
    for (let lastSign = trunk.clock.now(); !this.isClosed;) {
      let [count, fillers] = [0, 0];
      for (let frame; !this.isClosed && (frame = trunk.next());) {
        this.#receive(frame);
        if (frame.kind === Kind.filler) fillers++;
        if (++count % FRAMES_IN_TURN === 0) await sleep(trunk.clock, 0);
      }
      // On a slow line, a channel may wait long behind the others. Fillers hold up no channel.
      const isIdle = count > 0 && fillers === count;
      if (!isIdle && trunk.clock.now() - lastSign >= SIGN_OF_LIFE) {
        lastSign = trunk.clock.now();
        for (const channel of this.#open.values()) channel.inbox.add(EMPTY);
      }
      const news = await trunk.fill();
      if (news === 'closed') return;
      if (news === 'reset') throw new NiftpError('CONNECTION_LOST', 'the connection was reset');
    }
  }

  #receive(frame: Frame): void {
    if (frame.kind !== Kind.open) return this.#open.get(frame.channel)?.receive(frame);
    if (!this.onOpen || frame.channel <= this.#last) throw brokenRule('a channel out of turn');
    // Some that P has closed may still be winding down here.
    if (this.#open.size >= 2 * this.limit) throw brokenRule(`more than ${this.limit} channels`);
    this.onOpen(this.#add(frame.channel));
  }

  #close(error?: NiftpError): void {
    this.isClosed = true;
    for (const channel of this.#open.values()) channel.lose(error);
    this.trunk.destroy();
  }
}

class Channel implements Link {
  readonly inbox = new Inbox();
  /** What we may still send, and what the other end may. A last frame may overdraw either. */
  #ourCredit = FIRST_CREDIT;
  #theirCredit = FIRST_CREDIT;
  /** Credit that has been given, and whose bytes have not yet been read. */
  #window = FIRST_CREDIT;
  /** Below zero once more has come than was expected. As much again is then expected. */
  #expected = 0;
  #onCredit: (() => void) | undefined;
  /** Writes that wait for credit, and so must be followed in order. */
  #waiting: Promise<void> | undefined;
  #isGone = false;
  #ends = 0;

  constructor(
    private readonly channels: Channels,
    private readonly number: number,
  ) {}

  get batchSize(): number {
    return Math.min(this.channels.trunk.link.batchSize ?? BATCH, BATCH);
  }

  receive({ kind, payload }: Frame): void {
    if (kind === Kind.data) {
      if (this.#theirCredit <= 0) throw brokenRule('data beyond its credit');
      this.#theirCredit -= payload.length;
      this.inbox.add(payload);
    } else if (kind === Kind.credit && payload.length === 4) {
      this.#ourCredit += payload.readUInt32BE();
      this.#onCredit?.();
    } else if (kind === Kind.end) {
      this.#ends++;
      this.inbox.close();
    } else if (kind === Kind.abort) this.lose();
    else if (kind !== Kind.filler) throw brokenRule('a frame of an unknown kind');
  }

  async read(): Promise<Uint8Array | undefined> {
    const chunk = await this.inbox.take();
    const length = chunk?.length ?? 0;
    this.#expected -= length;
    this.#setWindow(this.#window - length);
    const due = this.#dueWindow();
    if (this.#window <= due / 2) this.#giveCredit(due);
    return chunk;
  }

  expect(length: number): void {
    this.#expected = length;
    if (length > this.#window) this.#giveCredit(this.#dueWindow());
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#waiting || bytes.length > this.#ourCredit)
      return this.#inTurn(() => this.#writeSlowly(asBuffer(bytes)));
    this.#ourCredit -= bytes.length;
    return this.#isGone ? Promise.resolve() : this.channels.trunk.sendData(this.number, bytes);
  }

  end(): void {
    const say = (): void => {
      this.#ends++;
      if (!this.#isGone) this.channels.trunk.sendControl(Kind.end, this.number);
    };
    if (this.#waiting) void this.#inTurn(say);
    else say();
  }

  destroy(): void {
    if (!this.#isGone && this.#ends < 2) this.channels.trunk.sendControl(Kind.abort, this.number);
    this.lose();
    this.#setWindow(0);
    this.channels.forget(this.number);
  }

  lose(error?: NiftpError): void {
    this.#isGone = true;
    this.inbox.close(error);
    this.#onCredit?.();
  }

  #inTurn(work: () => unknown): Promise<void> {
    const turn: Promise<void> = Promise.resolve(this.#waiting)
      .then(work)
      .then(() => {
        if (this.#waiting === turn) this.#waiting = undefined;
      });
    return (this.#waiting = turn);
  }

  async #writeSlowly(bytes: Buffer): Promise<void> {
    const { trunk } = this.channels;
    for (let rest = bytes; rest.length > 0 && !this.#isGone;) {
      if (this.#ourCredit <= 0) {
        await new Promise<void>((resolve) => (this.#onCredit = resolve));
        continue;
      }
      const piece = trunk.firstPiece(rest);
      rest = rest.subarray(piece.length);
      this.#ourCredit -= piece.length;
      await trunk.sendData(this.number, piece);
    }
  }

  #dueWindow(): number {
    const wanted = Math.max(FIRST_CREDIT, Math.min(Math.abs(this.#expected), MOST_CREDIT));
    return Math.min(wanted, Math.max(this.#window, FIRST_CREDIT) + this.channels.spareCredit);
  }

  #setWindow(window: number): void {
    this.channels.spareCredit -=
      Math.max(window, FIRST_CREDIT) - Math.max(this.#window, FIRST_CREDIT);
    this.#window = window;
  }

  #giveCredit(window: number): void {
    const more = window - this.#window;
    if (this.#isGone || more <= 0) return;
    const credit = Buffer.allocUnsafe(4);
    credit.writeUInt32BE(more);
    this.#theirCredit += more;
    this.#setWindow(window);
    this.channels.trunk.sendControl(Kind.credit, this.number, credit);
  }
}
