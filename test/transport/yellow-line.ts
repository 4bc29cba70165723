/** The scripted peer's own Yellow Book framing, which shares no code with the product's. */
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { bytes, Peer } from '../support/peer.js';

export const CONNECT = bytes('01 10 80 80 80 80');
export const ACCEPT = bytes('01 11 80 80 80');
export const DISCONNECT = bytes('01 12 81 00 80 80');
export const RESET = bytes('01 13 81 00 80 80');

const FIELDS = { 16: 4, 17: 3, 18: 3, 19: 3, 20: 2, 21: 1 };

export function field(content: Uint8Array, pieceSize = 127) {
  const parts: Uint8Array[] = [];
  for (let start = 0; start === 0 || start < content.length; start += pieceSize) {
    const piece = content.subarray(start, start + pieceSize);
    parts.push(Buffer.of(piece.length | (start + pieceSize >= content.length ? 0x80 : 0)), piece);
  }
  return Buffer.concat(parts);
}

export function dataMessage(content: string | Uint8Array, pieceSize?: number) {
  return Buffer.concat([Buffer.of(0), field(Buffer.from(content), pieceSize)]);
}

export class YellowLine {
  /** Speaks inside the framing. Each reset replaces it, so nothing half read survives. */
  peer!: Peer;
  #inner!: Duplex;
  #onAnswer = () => {};

  constructor(
    private readonly outer: Peer,
    opening: Uint8Array,
  ) {
    this.#renew();
    outer.send(opening);
    this.#pump().catch(() => this.#inner.destroy());
  }

  async reset() {
    this.outer.send(RESET);
    await new Promise<void>((resolve) => (this.#onAnswer = resolve));
    return this.peer;
  }

  #renew() {
    this.#inner = new Duplex({
      read: () => {},
      write: (chunk, _encoding, done) => done(void this.outer.send(dataMessage(chunk))),
    });
    this.peer = new Peer(Object.assign(this.#inner, { setNoDelay() {} }) as unknown as Socket);
  }

  async #pump() {
    for (;;) {
      const [type] = await this.outer.take(1);
      if (type === 0) {
        this.#inner.emit('data', await this.#field());
        continue;
      }
      const [code] = await this.outer.take(1);
      for (let count = 0; count < FIELDS[code]; count++) await this.#field();
      if (code === DISCONNECT[1]) this.outer.socket.end();
      if (code !== RESET[1]) continue;
      this.#renew();
      this.#onAnswer();
    }
  }

  async #field() {
    const parts: Buffer[] = [];
    for (let header = 0; header < 0x80;) {
      [header] = await this.outer.take(1);
      parts.push(await this.outer.take(header & 0x7f));
    }
    return Buffer.concat(parts);
  }
}
