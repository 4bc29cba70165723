/** The three ways to a data connection. Each serves once, and only the client's own address. */
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import type { Control } from './control.js';
import { plainAddress, type Place } from './parser.js';
import { Refusal } from './replies.js';

const FIRST_UNPRIVILEGED_PORT = 1024;

export class DataPort {
  readonly #arrived: Promise<Socket>;
  #deliver!: (socket: Socket) => void;
  #fail!: (error: unknown) => void;
  #socket: Socket | undefined;
  #isTaken = false;

  private constructor(
    private readonly stop: () => void,
    private readonly dial?: () => Socket,
  ) {
    this.#arrived = new Promise(
      (resolve, reject) => ([this.#deliver, this.#fail] = [resolve, reject]),
    );
    this.#arrived.catch(() => undefined);
  }

  static active({ client, own }: Control, { address, port }: Place): DataPort {
    // lftp names no address over IPv6.
    if (address !== client && address !== '::')
      throw new Refusal(504, 'data goes only to your own address');
    if (port < FIRST_UNPRIVILEGED_PORT)
      throw new Refusal(504, 'data never goes to a privileged port');
    // A link-local address needs the zone that ours has.
    const host = client + (/%.*/.exec(own)?.[0] ?? '');
    return new DataPort(
      () => undefined,
      () => connect({ host, port, localAddress: own, allowHalfOpen: true }),
    );
  }

  static async passive(
    { client, own }: Control,
    [first, last]: [number, number] = [0, 0],
  ): Promise<[DataPort, number]> {
    const server = createServer({ allowHalfOpen: true }, (socket) => {
      if (plainAddress(socket.remoteAddress ?? '') === client) data.#take(socket);
      else socket.destroy();
    }).on('error', () => undefined);
    const data: DataPort = new DataPort(() => server.close());
    const count = last - first + 1;
    for (let tried = 0, start = randomInt(count); tried < count; tried++) {
      server.listen(first + ((start + tried) % count), own);
      if (await once(server, 'listening').catch(() => undefined))
        return [data, (server.address() as AddressInfo).port];
    }
    throw new Refusal(425, 'no passive port is free');
  }

  /** For SPSV. Gives the identifier that an SPDT must quote. */
  static single({ client }: Control, tickets: Tickets): [DataPort, string] {
    const identifier = randomBytes(16).toString('hex');
    const data: DataPort = new DataPort(() => tickets.delete(identifier));
    tickets.set(identifier, { client, take: (socket) => data.#take(socket) });
    return [data, identifier];
  }

  /** The client has connected, and has begun to send. */
  get hasHeard(): boolean {
    return Boolean(this.#socket?.readableLength);
  }

  /** The connection is then the caller's to close. */
  async open(): Promise<Socket> {
    if (this.dial) {
      const socket = (this.#socket = this.dial().on('error', this.#fail));
      socket.once('connect', () => this.#deliver(socket));
    }
    const socket = await this.#arrived;
    this.#isTaken = true;
    return socket;
  }

  close(): void {
    this.stop();
    this.#fail(new Error('closed'));
    if (!this.#isTaken) this.#socket?.destroy();
  }

  #take(socket: Socket): void {
    if (this.#socket) return void socket.destroy();
    this.stop();
    this.#deliver((this.#socket = socket.on('error', () => undefined)));
  }
}

/** The identifiers of SPSV that have not been used yet. */
export type Tickets = Map<string, { client: string; take(socket: Socket): void }>;
