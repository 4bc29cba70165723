import type { Channel } from '../session/channel.js';

/** Pass one as the `connection` option, so that one call follows another without dialling again. */
export class Connection {
  #idle: { route: string; channel: Channel } | undefined;
  #isClosed = false;

  /** Hangs up. Until then, the idle connection keeps the program running. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await this.take(this.#idle?.route ?? '')?.close();
  }

  /** @internal */
  take(route: string): Channel | undefined {
    if (this.#idle?.route !== route) return undefined;
    const { channel } = this.#idle;
    this.#idle = undefined;
    return channel;
  }

  /** @internal Says whether it had room. */
  keep(route: string, channel: Channel): boolean {
    if (this.#isClosed || this.#idle) return false;
    this.#idle = { route, channel };
    return true;
  }
}
