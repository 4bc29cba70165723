/** One use of a data connection. It is opened, after the 150, only once the host has agreed. */
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { TLSSocket, type SecureContext } from 'node:tls';
import { promisify } from 'node:util';
import type { Control } from './control.js';
import type { DataPort } from './data-port.js';
import type { Limits } from './options.js';
import { Refusal } from './replies.js';
import { serveTls } from './tls.js';

/** An ABOR, or the client's death, travels on another connection and may come just after the data's end. */
const GRACE_MILLISECONDS = 25;

/** Most clients report whichever they meet first, and the reply says more than the reset. */
const REPLY_LEAD_MILLISECONDS = 100;

export class DataTransfer {
  readonly #abortion = new AbortController();
  #opening: Promise<Socket> | undefined;
  #raw: Socket | undefined;
  #isReceived = false;

  constructor(
    private readonly control: Control,
    private readonly port: DataPort,
    private readonly limits: Limits,
    private readonly secureContext: SecureContext | undefined,
  ) {}

  get signal(): AbortSignal {
    return this.#abortion.signal;
  }

  async run(work: (transfer: DataTransfer) => Promise<unknown>): Promise<void> {
    const { control, signal } = this;
    control.onChange = () => control.wantsAbort && this.#abort(426, 'the transfer was aborted');
    control.onChange();
    try {
      signal.throwIfAborted();
      await work(this);
    } catch (error) {
      const cause: unknown = signal.aborted ? signal.reason : error;
      this.#abort(426, 'the transfer failed');
      throw cause;
    } finally {
      control.onChange = undefined;
      this.port.close();
    }
  }

  /** Has `produce` write to the client, and ends the connection in good order only if that works. */
  async send(
    produce: (output: Writable) => Promise<unknown>,
    convert: (chunk: Buffer) => Buffer = (chunk) => chunk,
  ): Promise<void> {
    const output = new Writable({
      writev: (chunks: { chunk: Buffer }[], done) =>
        void this.#open().then((socket) => {
          socket.resume().cork();
          chunks.forEach(({ chunk }, index) =>
            socket.write(convert(chunk), index === chunks.length - 1 ? done : undefined),
          );
          socket.uncork();
        }, done),
    }).on('error', () => this.#broke());
    await produce(output);
    await finished(output.end());
    const socket = await this.#open();
    await finished(socket.resume().end(), { readable: false });
    this.#raw?.unref();
  }

  /** It throws, and so nothing is published, unless the client closes the connection in good order. */
  async *receive(): AsyncGenerator<Buffer> {
    const socket = await this.#open();
    yield* socket.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
    // A reset that comes with the last data can pass for an end, but then even an empty write fails.
    if (!(socket instanceof TLSSocket)) await promisify(socket.write.bind(socket))('');
    this.#isReceived = true;
    socket.destroySoon();
    await sleep(GRACE_MILLISECONDS, undefined, { signal: this.signal });
    // The host may store the file from now on, and the client must hear whether it did.
    this.control.onChange = undefined;
  }

  #open(): Promise<Socket> {
    return (this.#opening ??= this.#connect());
  }

  async #connect(): Promise<Socket> {
    const { control, limits, secureContext, signal } = this;
    const fail = (): void => this.#abort(425, 'the data connection could not be made');
    const timer = setTimeout(fail, limits.connectSeconds * 1000);
    try {
      const announce = (): Promise<void> => control.reply(150, 'opening the data connection');
      // basic-ftp takes the 150 to mean that a handshake which it has begun is over.
      const isHandshakeFirst = secureContext !== undefined && this.port.hasHeard;
      if (!isHandshakeFirst) await announce();
      signal.throwIfAborted();
      const socket = await this.#protect((this.#raw = await this.port.open()));
      if (isHandshakeFirst) await announce();
      return socket
        .setTimeout(limits.idleSeconds * 1000, () =>
          this.#abort(426, 'the data connection lay idle'),
        )
        .on('error', () => this.#isReceived || this.#broke());
    } catch (error) {
      fail();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  async #protect(raw: Socket): Promise<Socket> {
    const { secureContext, signal } = this;
    if (!secureContext || raw instanceof TLSSocket) return raw;
    const socket = serveTls(raw, secureContext);
    await once(socket, 'secure', { signal });
    return socket;
  }

  #broke(): void {
    this.#abort(426, 'the data connection broke');
  }

  /** A reset tells the client that what it has is not whole. */
  #abort(code: number, reason: string): void {
    const raw = this.#raw;
    this.#abortion.abort(new Refusal(code, reason));
    this.port.close();
    setTimeout(() => {
      if (raw instanceof TLSSocket || raw?.writableEnded) raw.destroy();
      else if (raw?.destroyed === false) raw.resetAndDestroy();
    }, REPLY_LEAD_MILLISECONDS);
  }
}
