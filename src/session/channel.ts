import type { Side } from '../attributes/extension.js';
import { FULL_SHARE } from '../common/budget.js';
import { BLOCK_SIZE } from '../common/bytes.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { RecordDecoder, type Decoded, type DecoderFormat } from '../wire/decoder.js';
import { encodeLevel1 } from '../wire/encoder.js';
import { encodeLevel0, type Level0Command } from '../wire/level0.js';
import type { Level1Command } from '../wire/level1.js';
import { PLAIN_RECORDS, type Batch, type RecordFormat } from '../wire/records.js';
import type { Clock, Link } from './interfaces.js';
import { Level0Reader } from './level0-reader.js';
import { Outbox } from './outbox.js';
import { sleep } from './waiting.js';
import { Witness, type Observer } from './witness.js';

export type Message =
  | Decoded
  | { kind: 'level0'; command: Level0Command }
  | { kind: 'reset' }
  | { kind: 'closed'; error: NiftpError };

interface ChannelOptions extends Observer {
  /** The longest Level 0 command accepted, in bytes. */
  commandLimit?: number;
}

export const DEFAULT_COMMAND_LIMIT = 8192;

/** A peer that makes us answer without ever reading is not heard beyond this backlog. */
const DEAF_BACKLOG = 6 * BLOCK_SIZE;
const DEAF_WRITES = 1024;
/** Steps taken before other connections, and our own disk work, get a turn. */
const TURN = 128;
/** How long a close waits for the other end to follow. */
const LINGER = 2000;
/** A command may wait far longer than its time-out behind other channels, but only so many times as long. */
const LONGEST_BUSY_WAIT = 100;

/** A link as the sessions see it: whole commands and batches, and one place to wait. */
export class Channel {
  readonly witness: Witness;
  /** When the peer last sent bytes, or took data. */
  lastProgress: number;
  /** When the peer last took data. */
  lastDataTaken = -Infinity;
  /** Why the channel is no longer usable. */
  closed: NiftpError | undefined;
  onClosed: (() => void) | undefined;
  share = FULL_SHARE;

  readonly #link: Link;
  readonly #peer: Side;
  readonly #outbox: Outbox;
  readonly #decoder = new RecordDecoder();
  readonly #level0 = new Level0Reader();
  readonly #level0Format: DecoderFormat;
  #command: Uint8Array[] = [];
  #reading = false;
  #wasReset = false;
  #closing = false;
  #busyAt = -Infinity;
  #steps = 0;
  #wake: (() => void) | undefined;
  #alarm: { at: number; cancel: () => void } | undefined;

  constructor(
    link: Link,
    readonly clock: Clock,
    readonly side: Side,
    options: ChannelOptions = {},
  ) {
    this.#link = link;
    this.#peer = side === 'P' ? 'Q' : 'P';
    this.witness = new Witness(options);
    this.lastProgress = clock.now();
    this.#outbox = new Outbox(link, (hadData) => {
      if (hadData) this.lastProgress = this.lastDataTaken = clock.now();
      this.wake();
    });
    const recordLimit = options.commandLimit ?? DEFAULT_COMMAND_LIMIT;
    this.#level0Format = { ...PLAIN_RECORDS, recordLimit, emptyRunHasByte: true, oneRecord: true };
    this.enterLevel0();
  }

  get batchSize(): number {
    return Math.min(this.#link.batchSize ?? Infinity, this.share.blockSize);
  }

  get writable(): boolean {
    return this.#outbox.backlog < this.batchSize * 1.5;
  }

  get hasUnread(): boolean {
    return this.#decoder.hasUnread && !this.#wasReset;
  }

  get isAtEs(): boolean {
    return this.#decoder.isAtEs && !this.#wasReset;
  }

  enterLevel0(): void {
    this.expectData(this.#level0Format, true);
  }

  expectData(format: DecoderFormat, isNewRecord: boolean): void {
    this.#decoder.format = format;
    if (isNewRecord) this.#decoder.startRecord();
  }

  sendLevel0(command: Level0Command): void {
    this.witness.traffic(this.side, { kind: 'level0', command });
    this.witness.level0Bytes(this.side, command);
    this.#outbox.addCommand(encodeLevel0(command));
  }

  sendLevel1(command: Level1Command): void {
    const bytes = encodeLevel1(command);
    this.witness.traffic(this.side, { kind: 'level1', command });
    this.witness.bytes(this.side, bytes);
    this.#outbox.addCommand(bytes);
  }

  sendData(batch: Batch, format: RecordFormat): void {
    this.witness.data(this.side, batch);
    const bytes = this.#outbox.addData(batch, format);
    this.witness.bytes(this.side, bytes);
  }

  flush(): void {
    if (this.#wasReset || this.closed) this.#outbox.discard();
    else this.#outbox.flush();
  }

  /** The next message, if one has arrived. */
  poll(): Message | undefined {
    if (this.closed) return { kind: 'closed', error: this.closed };
    if (this.#wasReset) return this.#afterReset();
    const { backlog, waitingCommands } = this.#outbox;
    if (this.#reading || backlog > DEAF_BACKLOG || waitingCommands > DEAF_WRITES) return undefined;
    for (let decoded; (decoded = this.#decoder.next());) {
      const isLevel0 = decoded.kind === 'data' && this.#decoder.format === this.#level0Format;
      const message = isLevel0 && decoded.kind === 'data' ? this.#assemble(decoded.batch) : decoded;
      if (!message) continue;
      if (message.kind === 'data') this.witness.data(this.#peer, message.batch);
      else this.witness.traffic(this.#peer, message);
      if (message.kind === 'level1' && message.following)
        this.witness.afterMark(this.#peer, message.command.argument, message.following);
      if (message.kind === 'malformed') this.#command = [];
      return message;
    }
    this.#read();
    return undefined;
  }

  /** The next message, or undefined if none has come in time. A busy line is given longer. */
  async next(earliest: number): Promise<Message | undefined> {
    const patience = earliest - this.clock.now();
    const latest = this.clock.now() + LONGEST_BUSY_WAIT * patience;
    for (;;) {
      if (this.hasHadItsTurn()) await this.yieldTurn();
      const deadline = Math.max(earliest, Math.min(this.#busyAt + patience, latest));
      if (this.clock.now() >= deadline && !this.closed) return undefined;
      const message = this.poll();
      if (message) return message;
      await this.wait(deadline);
    }
  }

  /** Sends what is gathered, then sleeps until something changes or, at the latest, `deadline`. */
  wait(deadline: number): Promise<void> {
    this.flush();
    if (this.closed) return Promise.resolve();
    // An alarm that rings too early does no harm, so one timer serves many waits.
    if (deadline < (this.#alarm?.at ?? Infinity)) {
      this.#alarm?.cancel();
      const cancel = this.clock.after(Math.max(1, deadline - this.clock.now()), () => {
        this.#alarm = undefined;
        this.wake();
      });
      this.#alarm = { at: deadline, cancel };
    }
    return new Promise((resolve) => (this.#wake = resolve));
  }

  readonly wake = (): void => {
    this.#wake?.();
    this.#wake = undefined;
  };

  hasHadItsTurn(): boolean {
    return ++this.#steps % TURN === 0;
  }

  yieldTurn(): Promise<void> {
    this.flush();
    return sleep(this.clock, 0);
  }

  /** Reads on although no message is wanted, so that a close is noticed. */
  listenForClose(): void {
    if (!this.#decoder.hasUnread && !this.#wasReset && !this.closed) this.#read(true);
  }

  /** `size` is that of the content, which its sub-records lengthen a little. */
  expect(size: number): void {
    this.#link.expect?.(Math.ceil(size * 1.03));
  }

  /** Asks the transport for a reset, if it has such a thing. */
  requestReset(): void {
    // A GO that is still gathered must go first, since a reset at Level 0 ends the call.
    this.flush();
    this.#link.reset?.();
  }

  /** Sends what is left, and gives the peer a moment to read it and close its half. */
  async close(): Promise<void> {
    this.flush();
    this.#closing = true;
    if (!this.closed) this.#link.end();
    const deadline = this.clock.now() + LINGER;
    while (!this.closed && this.clock.now() < deadline) {
      this.#decoder.resynchronise();
      this.#read();
      await this.wait(deadline);
    }
    this.abort(new NiftpError('CONNECTION_LOST', 'the connection was closed'));
  }

  abort(error: NiftpError): void {
    this.closed ??= error;
    this.#link.destroy();
    this.#outbox.discard();
    this.#alarm?.cancel();
    this.onClosed?.();
    this.wake();
  }

  #afterReset(): Message {
    this.#wasReset = false;
    this.#command = [];
    this.#outbox.discard();
    this.#decoder.resynchronise();
    this.witness.event({ kind: 'link', text: 'transport service reset' });
    this.witness.bytes(this.side, 'reset');
    this.#read();
    return { kind: 'reset' };
  }

  #assemble({
    bytes,
    ends,
  }: Batch): Extract<Message, { kind: 'level0' | 'malformed' }> | undefined {
    if (ends.length === 0) return void this.#command.push(Buffer.from(bytes));
    const record =
      this.#command.length > 0 ? Buffer.concat([...this.#command.splice(0), bytes]) : bytes;
    try {
      return { kind: 'level0', command: this.#level0.read(record) };
    } catch (error) {
      return { kind: 'malformed', problem: toNiftpError(error).message };
    }
  }

  #read(untilNews = false): void {
    if (this.#reading) return;
    this.#reading = true;
    this.#link.read().then(
      (chunk) => {
        this.#reading = false;
        this.lastProgress = this.clock.now();
        if (chunk === undefined) {
          this.#lose(new NiftpError('CONNECTION_LOST', 'the other end closed the connection'));
        } else if (chunk === 'reset') {
          this.#wasReset = true;
        } else if (chunk.length === 0) {
          this.#busyAt = this.lastProgress;
          if (untilNews) this.#read(true);
        } else {
          this.witness.bytes(this.#peer, chunk);
          this.#decoder.push(chunk);
        }
        this.wake();
      },
      (error: unknown) => this.#lose(toNiftpError(error)),
    );
  }

  #lose(error: NiftpError): void {
    if (!this.closed && !this.#closing) this.witness.event({ kind: 'link', text: error.message });
    this.abort(error);
  }
}
