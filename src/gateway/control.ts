/** An FTP control connection, as lines in and replies out. */
import type { Socket } from 'node:net';
import { TLSSocket, type SecureContext } from 'node:tls';
import { plainAddress } from './parser.js';
import { formatReply, Refusal, type Reply } from './replies.js';
import { serveTls } from './tls.js';

const LONGEST_LINE = 8 * 1024;
/** A client that sends ABOR as urgent data loses its last byte on the way. */
const LINE = /^([^\n]*?)\r?\n|^([\xf0-\xff]*ABOR)\r$/i;

export class Control {
  readonly client: string;
  readonly own: string;
  /** Hears that the client has sent more, or has gone. */
  onChange: (() => void) | undefined;
  #socket: Socket;
  /** One character for each byte. */
  #unread = '';
  #hasEnded = false;
  #wake: (() => void) | undefined;

  constructor(socket: Socket) {
    this.client = plainAddress(socket.remoteAddress ?? '');
    this.own = socket.localAddress?.replace(/^::ffff:(?=.*\.)/, '') ?? '';
    this.#socket = this.#listenTo(socket.setNoDelay());
  }

  get isSecure(): boolean {
    return this.#socket instanceof TLSSocket;
  }

  /** The client has asked to end the transfer, or has gone without a QUIT. */
  get wantsAbort(): boolean {
    if (/^[\xf0-\xff]*ABOR[\r\n]/im.test(this.#unread) || this.#socket.destroyed) return true;
    return this.#hasEnded && !/^QUIT[\r\n]/im.test(this.#unread);
  }

  /** Undefined when there are no more. */
  async nextLine(): Promise<string | undefined> {
    while (!this.#socket.destroyed) {
      const [whole = '', line, abort] = LINE.exec(this.#unread) ?? [];
      if ((whole || this.#unread).length > LONGEST_LINE)
        throw new Refusal(421, 'that line is too long');
      this.#unread = this.#unread.slice(whole.length);
      if (this.#unread.length <= LONGEST_LINE) this.#socket.resume();
      if (line || abort) return line ?? abort;
      if (whole) continue;
      if (this.#hasEnded) break;
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    return undefined;
  }

  reply(...reply: Reply): Promise<void> {
    return new Promise((resolve) => this.#socket.write(formatReply(reply), () => resolve()));
  }

  /** What came in clear after the AUTH is dropped, since anyone could have put it there. */
  async secure(secureContext: SecureContext): Promise<void> {
    const plain = this.#release();
    this.#unread = '';
    await this.reply(234, 'begin TLS');
    if (!plain.destroyed) this.#socket = this.#listenTo(serveTls(plain, secureContext));
  }

  /** Gives the connection up to carry data, unless the client has closed it already. */
  detach(): Socket | undefined {
    if (this.#hasEnded) return undefined;
    const socket = this.#release();
    socket.unshift(Buffer.from(this.#unread, 'latin1'));
    return socket;
  }

  /** It does not wait for a client who will not read the reason. */
  close(reason?: string): void {
    if (reason && this.#socket.writable) void this.reply(421, reason);
    this.#socket.destroySoon();
    setTimeout(() => this.#socket.destroy(), 1000).unref();
  }

  #listenTo(socket: Socket): Socket {
    return socket
      .on('data', this.#take)
      .on('end', this.#end)
      .on('close', this.#end)
      .on('error', this.#end);
  }

  #release(): Socket {
    return this.#socket.pause().off('data', this.#take);
  }

  readonly #take = (chunk: Buffer): void => {
    this.#unread += chunk.toString('latin1');
    if (this.#unread.length > LONGEST_LINE) this.#socket.pause();
    this.#wake?.();
    this.onChange?.();
  };

  readonly #end = (): void => {
    this.#hasEnded = true;
    this.#wake?.();
    this.onChange?.();
  };
}
