/** The Yellow Book transport service over a byte stream (IEN 154), which gives TCP a reset. */
import { asBuffer, EMPTY } from '../common/bytes.js';
import { NiftpError } from '../common/errors.js';
import type { Link } from '../session/interfaces.js';

const DATA = 0;
const COMMAND = 1;
const Command = {
  connect: 16,
  accept: 17,
  disconnect: 18,
  reset: 19,
  address: 20,
  expedited: 21,
} as const;
const FIELD_COUNTS: Record<number, number> = { 16: 4, 17: 3, 18: 3, 19: 3, 20: 2, 21: 1 };

const LAST_PIECE = 0x80;
const LONGEST_PIECE = 0x7f;
const LONGEST_ADDRESS = 255;

export const CONNECT_START = [COMMAND, Command.connect];

/** The address must fit in one piece. */
function connect(calledAddress: string): Uint8Array {
  const address = Buffer.from(calledAddress);
  const rest = command(Command.connect).subarray(3);
  return Uint8Array.of(COMMAND, Command.connect, LAST_PIECE | address.length, ...address, ...rest);
}

/** We fill no field but the reason, for which the codes are not known: it is always 0. */
function command(code: number): Uint8Array {
  const hasReason = code === Command.disconnect || code === Command.reset;
  const empty = Array<number>((FIELD_COUNTS[code] ?? 0) - (hasReason ? 1 : 0)).fill(LAST_PIECE);
  return Uint8Array.of(COMMAND, code, ...(hasReason ? [LAST_PIECE | 1, 0] : []), ...empty);
}

function dataMessage(bytes: Uint8Array): Uint8Array {
  const source = asBuffer(bytes);
  const message = Buffer.allocUnsafe(1 + bytes.length + Math.ceil(bytes.length / LONGEST_PIECE));
  let length = 0;
  message[length++] = DATA;
  for (let start = 0; start < bytes.length; start += LONGEST_PIECE) {
    const end = Math.min(start + LONGEST_PIECE, bytes.length);
    message[length++] = (end - start) | (end === bytes.length ? LAST_PIECE : 0);
    length += source.copy(message, length, start, end);
  }
  return message;
}

/** Messages from bytes, however they are split. Of commands' fields, only one is kept. */
class MessageReader {
  input: Buffer = EMPTY;
  /** The first field of CONNECT. */
  calledAddress = '';
  #isCalledAddress = false;
  /** The command being read; DATA for user bytes; undefined between messages. */
  #code: number | undefined;
  #awaitsCode = false;
  #fields = 0;
  #pieceLeft = 0;

  /** User bytes or a command's code; undefined when more input is needed. */
  next(): Uint8Array | number | undefined {
    const { input } = this;
    // User bytes are gathered in place, over the headers already read.
    let gathered = 0;
    let at = 0;
    let finished: number | undefined;
    while (at < input.length && finished === undefined) {
      if (this.#pieceLeft > 0) {
        const end = Math.min(at + this.#pieceLeft, input.length);
        if (this.#code === DATA) gathered += input.copy(input, gathered, at, end);
        else if (this.#isCalledAddress) this.calledAddress += input.toString('latin1', at, end);
        this.#pieceLeft -= end - at;
        at = end;
      } else if (gathered > 0 && this.#code === undefined && input[at] !== DATA) {
        break;
      } else {
        this.#readHeader(input[at++] as number);
      }
      if (this.#code !== undefined && this.#fields === 0 && this.#pieceLeft === 0) {
        if (this.#code !== DATA) finished = this.#code;
        this.#code = undefined;
      }
    }
    this.input = input.subarray(at);
    return gathered > 0 ? input.subarray(0, gathered) : finished;
  }

  #readHeader(byte: number): void {
    if (this.#code !== undefined) {
      this.#pieceLeft = byte & LONGEST_PIECE;
      this.#isCalledAddress =
        this.#code === Command.connect &&
        this.#fields === FIELD_COUNTS[Command.connect] &&
        this.calledAddress.length < LONGEST_ADDRESS;
      if (byte & LAST_PIECE) this.#fields--;
    } else if (!this.#awaitsCode && byte === COMMAND) {
      this.#awaitsCode = true;
    } else {
      const fields = this.#awaitsCode ? FIELD_COUNTS[byte] : byte === DATA ? 1 : undefined;
      if (!fields)
        throw new NiftpError('PROTOCOL_ERROR', 'the other end broke the Yellow Book framing');
      this.#awaitsCode = false;
      this.#code = byte;
      this.#fields = fields;
    }
  }
}

/** For a bystander: turns one direction's bytes into the user bytes and resets within. */
export function unframeYellowBook(): (bytes: Uint8Array) => (Uint8Array | 'reset')[] {
  const reader = new MessageReader();
  return (bytes) => {
    const parts: (Uint8Array | 'reset')[] = [];
    reader.input = Buffer.from(bytes);
    for (let message; (message = reader.next()) !== undefined;) {
      if (typeof message !== 'number') parts.push(message);
      else if (message === Command.reset) parts.push('reset');
    }
    return parts;
  };
}

/** The next bytes of a call that has not yet said what it wants. */
export async function firstBytes(link: Link): Promise<Uint8Array> {
  const chunk = await link.read();
  if (chunk instanceof Uint8Array) return chunk;
  throw new NiftpError('CONNECTION_LOST', 'the call ended before it began');
}

export class YellowBookLink implements Link {
  readonly #link: Link;
  readonly #reader = new MessageReader();
  #phase: 'open' | 'awaiting answer' | 'answered' | 'answer owed' = 'open';
  #opening: number | undefined;

  constructor(link: Link, role: 'caller' | 'called', calledAddress = '') {
    this.#link = link;
    this.#opening = role === 'caller' ? Command.accept : Command.connect;
    if (role === 'caller') void link.write(connect(calledAddress));
  }

  get batchSize(): number | undefined {
    return this.#link.batchSize;
  }

  /** For the called end: waits for CONNECT, and gives the address in it. */
  async accept(): Promise<string> {
    while (this.#opening) {
      const message = this.#reader.next();
      if (message !== undefined) this.#open(message);
      else this.#reader.input = asBuffer(await firstBytes(this.#link));
    }
    return this.#reader.calledAddress;
  }

  async read(): Promise<Uint8Array | 'reset' | undefined> {
    // The answer goes only now that the session has seen the reset, so nothing stale follows it.
    if (this.#phase === 'answer owed') await this.#answerReset();
    if (this.#phase === 'answered') this.#phase = 'open';
    for (;;) {
      const message = this.#reader.next();
      if (message === undefined) {
        const chunk = await this.#link.read();
        if (!(chunk instanceof Uint8Array)) return chunk;
        this.#reader.input = asBuffer(chunk);
      } else if (message === Command.disconnect) {
        return undefined;
      } else if (this.#opening) {
        this.#open(message);
      } else if (message === Command.reset) {
        this.#phase = this.#phase === 'awaiting answer' ? 'answered' : 'answer owed';
        return 'reset';
      } else if (typeof message !== 'number' && this.#phase === 'open') {
        return message;
      }
    }
  }

  #answerReset(): Promise<void> {
    this.#phase = 'open';
    return this.#link.write(command(Command.reset));
  }

  #open(message: Uint8Array | number): void {
    if (message !== this.#opening) {
      throw new NiftpError('PROTOCOL_ERROR', 'the other end did not open a Yellow Book connection');
    }
    if (message === Command.connect) void this.#link.write(command(Command.accept));
    this.#opening = undefined;
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#phase !== 'open' || bytes.length === 0) return Promise.resolve();
    return this.#link.write(dataMessage(bytes));
  }

  readonly reset = (): void => {
    if (this.#phase !== 'open') return;
    this.#phase = 'awaiting answer';
    void this.#link.write(command(Command.reset));
  };

  end(): void {
    void this.#link.write(command(Command.disconnect));
    this.#link.end();
  }

  destroy(): void {
    this.#link.destroy();
  }
}
