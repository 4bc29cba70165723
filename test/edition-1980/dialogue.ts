/** Reads what the two ends of one 1980 connection sent. It shares no code with the product. */
import type { Param } from '../support/peer.js';

export type Side = 'P' | 'Q';

export interface Command {
  name: string;
  params: Param[];
  raw: Buffer;
}

type Piece = { name: string; argument: number } | { name: 'data'; data: Buffer; header: number };

export interface Phase {
  pieces: Piece[];
  raw: Buffer;
}

/** The parts that a cut connection never reached are missing. */
export interface Transfer {
  sft: Command;
  reply?: Command;
  go?: Command;
  sent?: Phase;
  answered?: Phase;
  stop?: Command;
  stopack?: Command;
}

const LEVEL0 = ['STOP', 'GO', 'RPOS', 'RNEG', 'SFT', 'STOPACK'];
const LEVEL1 = ['SS', 'MS', 'CS', 'ES', 'RR', 'MR', 'QR', 'ER'];

export const DEFAULTS: Record<number, number> = {
  0x00: 0x0100,
  0x02: 0x0001,
  0x03: 0x0001,
  0x04: 0x8002,
  0x05: 0xffff,
  0x06: 0xffff,
  0x07: 0xffff,
  0x08: 0,
  0x0a: 0x0020,
  0x0b: 0,
  0x0d: 600,
  0x0e: 0,
  0x0f: 0,
  0x20: 0x0001,
  0x21: 0,
  0x22: 0,
  0x24: 8,
};

export function valueOf(command: { params: Param[] } | undefined, attribute: number) {
  return command?.params.find(([number]) => number === attribute)?.[2];
}

/** Q's word, or else P's offer, or else the default. */
export function agreed({ sft, reply }: Transfer, attribute: number) {
  return Number(valueOf(reply, attribute) ?? valueOf(sft, attribute) ?? DEFAULTS[attribute]);
}

export function senderOf({ sft }: Transfer): Side {
  return Number(valueOf(sft, 0x01)) & 0x8000 ? 'Q' : 'P';
}

/** The arguments of the Level 1 commands with this name. */
export function argumentsOf(phase: Phase | undefined, name: string) {
  return (phase?.pieces ?? []).flatMap((one) =>
    'argument' in one && one.name === name ? [one.argument] : [],
  );
}

class Reader {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  command(): Command | undefined {
    const start = this.#at;
    const parts: Buffer[] = [];
    for (let header = 0; header < 0x80;) {
      const piece = this.#piece(1);
      if (!piece) return undefined;
      if (!('data' in piece) || piece.header & 0x40)
        throw new Error(`a Level 0 command holds ${'data' in piece ? 'a run' : piece.name}`);
      parts.push(piece.data);
      header = piece.header;
    }
    const body = Buffer.concat(parts);
    const params: Param[] = [];
    for (let at = 2; at < body.length;) {
      const [attribute, qualifier, length] = body.subarray(at);
      const size = [0, 0, 2, 1 + length][(qualifier >> 4) & 3];
      const value = body.subarray(at + 2, (at += 2 + size));
      if (size === 0) params.push([attribute, qualifier]);
      else if (qualifier & 0x10) params.push([attribute, qualifier, value.toString('latin1', 1)]);
      else params.push([attribute, qualifier, value.readUInt16BE()]);
    }
    return { name: LEVEL0[body[0]], params, raw: this.bytes.subarray(start, this.#at) };
  }

  phase(wordBytes: number): Phase {
    const start = this.#at;
    const pieces: Piece[] = [];
    let inData = false;
    let width = 1;
    while (inData || this.bytes[this.#at] === 0) {
      const piece = this.#piece(width);
      if (!piece) break;
      pieces.push(piece);
      if ('data' in piece) continue;
      const { name, argument } = piece;
      if (name === 'SS' || name === 'CS') width = name === 'CS' && argument & 1 ? wordBytes : 1;
      if (name === 'SS' || name === 'ES') inData = name === 'SS' || argument === 0x10;
    }
    return { pieces, raw: this.bytes.subarray(start, this.#at) };
  }

  #piece(width: number): Piece | undefined {
    const header = this.bytes[this.#at];
    const length = (header & 0x3f) * width;
    const size = header === 0 ? 2 : header & 0x40 ? Math.min(length, width) : length;
    const body = this.bytes.subarray(this.#at + 1, (this.#at += 1 + size));
    if (this.#at > this.bytes.length) return undefined;
    if (header === 0) return { name: LEVEL1[body[0] - 0x40], argument: body[1] };
    return { name: 'data', header, data: size < length ? Buffer.alloc(length, body) : body };
  }
}

export function readDialogue(bytes: Record<Side, Buffer>) {
  const serviceLength = bytes.P.indexOf(0) + 1;
  const readers = { P: new Reader(bytes.P.subarray(serviceLength)), Q: new Reader(bytes.Q) };
  const transfers: Transfer[] = [];
  for (let sft; (sft = readers.P.command());) {
    const transfer: Transfer = { sft, reply: readers.Q.command(), stop: readers.P.command() };
    if (transfer.stop?.name === 'GO') {
      const sender = senderOf(transfer);
      transfer.go = transfer.stop;
      transfer.sent = readers[sender].phase(agreed(transfer, 0x24) / 8);
      transfer.answered = readers[sender === 'P' ? 'Q' : 'P'].phase(1);
      transfer.stop = readers.P.command();
    }
    transfer.stopack = readers.Q.command();
    transfers.push(transfer);
  }
  return { service: bytes.P.subarray(0, serviceLength), transfers };
}
