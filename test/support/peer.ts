/** A scripted peer. It shares no code with the product, so the two check each other. */
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** Hexadecimal, in which "quoted" parts are text: `85 "ABCDE"`. */
export function bytes(script: string) {
  return Buffer.concat(
    script
      .split('"')
      .map((part, index) =>
        index % 2 ? Buffer.from(part) : Buffer.from(part.replace(/\s/g, ''), 'hex'),
      ),
  );
}

/** One uncompressed record. */
export function record(content: string | Uint8Array) {
  const body = Buffer.from(content);
  const pieces: Uint8Array[] = [];
  for (let start = 0; start === 0 || start < body.length; start += 63) {
    const piece = body.subarray(start, start + 63);
    pieces.push(Buffer.of(piece.length | (start + 63 >= body.length ? 0x80 : 0)), piece);
  }
  return Buffer.concat(pieces);
}

export type Param = [attribute: number, qualifier: number, value?: number | string];

const LEVEL0 = ['STOP', 'GO', 'RPOS', 'RNEG', 'SFT', 'STOPACK'];
const LEVEL1 = ['SS', 'MS', 'CS', 'ES', 'RR', 'MR', 'QR', 'ER'];

export function level0(name: string, params: Param[] = []) {
  const body = params.flatMap(([attribute, qualifier, value]) => {
    if (typeof value === 'string')
      return [attribute, qualifier, Buffer.byteLength(value), ...Buffer.from(value)];
    return value === undefined
      ? [attribute, qualifier]
      : [attribute, qualifier, value >> 8, value & 0xff];
  });
  return record(Buffer.of(LEVEL0.indexOf(name), params.length, ...body));
}

export function level1(name: string, argument = 0) {
  return Buffer.of(0, 0x40 + LEVEL1.indexOf(name), argument & 0xff);
}

export class Peer {
  /** Bytes in a word, for the 1980 edition's binary data. */
  wordBytes = 1;
  #unread = Buffer.alloc(0);
  #ended = false;
  #wake = () => {};
  #openRecord: Buffer[] = [];

  constructor(readonly socket: Socket) {
    socket.setNoDelay(true);
    socket.on('error', () => undefined);
    socket.on('data', (chunk) => {
      this.#unread = Buffer.concat([this.#unread, chunk]);
      this.#wake();
    });
    socket.on('close', () => {
      this.#ended = true;
      this.#wake();
    });
  }

  /** A string is a script for `bytes`. */
  send(...parts: (string | Uint8Array)[]) {
    this.socket.write(
      Buffer.concat(parts.map((part) => (typeof part === 'string' ? bytes(part) : part))),
    );
  }

  async take(count: number) {
    while (this.#unread.length < count) {
      if (this.#ended)
        throw new Error(`closed, with ${this.#unread.toString('hex') || 'nothing'} unread`);
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    const taken = this.#unread.subarray(0, count);
    this.#unread = this.#unread.subarray(count);
    return taken;
  }

  /** Waits for the close, and gives whatever came before it. */
  async closed() {
    while (!this.#ended) await new Promise<void>((resolve) => (this.#wake = resolve));
    return this.take(this.#unread.length);
  }

  /** The next Level 1 command, or sub-record with any run expanded. */
  async piece(): Promise<
    { name: string; argument: number } | { data: Buffer; ends: boolean; compressed: boolean }
  > {
    const [header] = await this.take(1);
    if (header === 0) {
      const [number, argument] = await this.take(2);
      return { name: LEVEL1[number - 0x40], argument };
    }
    const length = (header & 0x3f) * this.wordBytes;
    const compressed = (header & 0x40) !== 0;
    const data = compressed
      ? Buffer.alloc(length, await this.take(this.wordBytes))
      : await this.take(length);
    return { data, ends: header >= 0x80, compressed };
  }

  async level0() {
    const parts: Buffer[] = [];
    this.wordBytes = 1;
    for (let ends = false; !ends;) {
      const piece = await this.piece();
      if ('name' in piece) throw new Error(`${piece.name} ${piece.argument} came at Level 0`);
      parts.push(piece.data);
      ends = piece.ends;
    }
    const body = Buffer.concat(parts);
    const params: Param[] = [];
    for (let at = 2; at < body.length;) {
      const [attribute, qualifier, length] = body.subarray(at);
      const format = qualifier & 0x30;
      if (format === 0x20) params.push([attribute, qualifier, body.readUInt16BE(at + 2)]);
      else if (format === 0x30)
        params.push([attribute, qualifier, body.toString('utf8', at + 3, at + 3 + length)]);
      else params.push([attribute, qualifier]);
      at += 2 + (format === 0x20 ? 2 : format === 0x30 ? 1 + length : 0);
    }
    if (params.length !== body[1]) throw new Error('the parameter count is wrong');
    const find = (attribute: number) => params.find(([number]) => number === attribute);
    return {
      name: LEVEL0[body[0]],
      params,
      value: (attribute: number) => find(attribute)?.[2],
      qualifier: (attribute: number) => find(attribute)?.[1],
    };
  }

  /** The next Level 1 command as `ES 00`, passing over data and the commands named in `skip`. */
  async level1(...skip: string[]): Promise<string> {
    for (;;) {
      const piece = await this.piece();
      if ('name' in piece && !skip.includes(piece.name)) return show(piece);
    }
  }

  /**
   * Receives up to an ES, or until `onMark` gives true. `commands` are like `SS 00`, and `marks`
   * hold the count of data bytes before each mark.
   */
  async data(onMark: (argument: number) => boolean | void = () => {}) {
    const records: Buffer[] = [];
    const parts: Buffer[] = [];
    const commands: string[] = [];
    const marks: number[] = [];
    let length = 0;
    let compressed = false;
    for (;;) {
      const piece = await this.piece();
      if ('name' in piece) {
        commands.push(show(piece));
        if (piece.name === 'SS') this.#openRecord = [];
        if (piece.name === 'MS') marks.push(length);
        if (piece.name === 'ES' || (piece.name === 'MS' && onMark(piece.argument) === true)) {
          return { records, commands, marks, compressed, content: Buffer.concat(parts) };
        }
      } else {
        parts.push(piece.data);
        this.#openRecord.push(piece.data);
        length += piece.data.length;
        compressed ||= piece.compressed;
        if (piece.ends) records.push(Buffer.concat(this.#openRecord.splice(0)));
      }
    }
  }
}

function show({ name, argument }: { name: string; argument: number }) {
  return `${name} ${argument.toString(16).toUpperCase().padStart(2, '0')}`;
}

/** Plays P against the Q on this loopback port. */
export async function call(port: number) {
  const socket = connect(port, '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return new Peer(socket);
}

/** Plays Q. Each `accept` gives the next call. */
export async function scriptedQ({ allowHalfOpen = false } = {}) {
  const calls: Peer[] = [];
  let accepted = 0;
  const server = createServer({ allowHalfOpen }, (socket) => calls.push(new Peer(socket)));
  onTestFinished(() => {
    server.close();
    for (const { socket } of calls) socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    port,
    url: `niftp://127.0.0.1:${port}/`,
    calls,
    async accept() {
      while (calls.length <= accepted) await once(server, 'connection');
      return calls[accepted++];
    },
  };
}
