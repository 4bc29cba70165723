/** What one FTP client has set up so far. */
import { posix } from 'node:path';
import type { SecureContext } from 'node:tls';
import { Connection, type CallOptions } from '../index.js';
import type { Control } from './control.js';
import type { DataPort, Tickets } from './data-port.js';
import { FACTS, type Fact } from './listing.js';
import type { GatewayOptions, Limits } from './options.js';
import { Remote } from './remote.js';
import { Refusal, type Reply } from './replies.js';

/** What all sessions share. */
export interface Shared extends GatewayOptions {
  url: string;
  limits: Limits;
  secureContext: SecureContext | undefined;
  tickets: Tickets;
}

/** Gives the last reply, unless it has sent that itself. */
export type Handler = (session: Session, argument: string) => Reply | Promise<Reply | undefined>;

export class Session {
  /** Present once logged in. */
  login: Remote | undefined;
  user: string | undefined;
  failedLogins = 0;
  directory = '/';
  isText = true;
  isProtected = false;
  isOnlyEpsv = false;
  facts: readonly Fact[] = FACTS;
  offset = 0;
  renaming: string | undefined;
  /** How the session is to end after this command. */
  ending: 'quit' | 'detached' | undefined;
  #port: DataPort | undefined;
  readonly #connection = new Connection();
  readonly #closing = new AbortController();

  constructor(
    readonly control: Control,
    readonly shared: Shared,
  ) {}

  get remote(): Remote {
    if (!this.login) throw new Refusal(530, 'log in first');
    return this.login;
  }

  remoteFor(user: string | undefined, password?: string): Remote {
    const options: CallOptions = {
      ...this.shared.call,
      password,
      connection: this.#connection,
      signal: this.#closing.signal,
      onNotice: ({ text }) => this.log(text),
    };
    return new Remote(this.shared.url, options, user);
  }

  /** No path leads above the gateway's URL. */
  pathOf(argument: string): string {
    return posix.resolve(this.directory, argument);
  }

  /** For a command that needs a name. */
  namedBy(argument: string): string {
    if (argument === '') throw new Refusal(501, 'that needs a name');
    return this.pathOf(argument);
  }

  /** For a command that changes or fetches the named thing. `pathOf` would take `file/.` for the file. */
  exactlyNamedBy(argument: string): string {
    if (argument.endsWith('/.')) throw new Refusal(553, 'the name must not end in /.');
    return this.namedBy(argument);
  }

  setPort(port: DataPort | undefined): void {
    this.#port?.close();
    this.#port = port;
  }

  takePort(): DataPort {
    const port = this.#port;
    this.#port = undefined;
    if (!port) throw new Refusal(425, 'send EPSV, PASV or PORT first');
    return port;
  }

  logOut(): void {
    [this.login, this.user, this.directory, this.offset] = [undefined, undefined, '/', 0];
    this.setPort(undefined);
  }

  log(text: string): void {
    this.shared.onLog?.(`${this.control.client} ${this.user ?? '-'}: ${text}`);
  }

  /** Also ends whatever the host is being asked. */
  hangUp(reason?: string): void {
    this.#closing.abort();
    if (this.ending !== 'detached') this.control.close(reason);
  }

  async close(): Promise<void> {
    this.setPort(undefined);
    await this.#connection.close();
  }
}
