import { setMaxListeners } from 'node:events';
import { bestEffort, NiftpError } from '../../common/errors.js';
import type { Link } from '../../session/interfaces.js';
import type { TraceEvent } from '../../session/trace.js';
import { sleep } from '../../session/waiting.js';
import { readPem } from '../../settings/named-file.js';
import { expire } from '../../store/ownership.js';
import { realHost } from '../../store/real-host.js';
import { DEFAULT_PORT, parseListener, type Endpoint } from '../../transport/address.js';
import { realClock } from '../../transport/clock.js';
import { listen, type Listener } from '../../transport/listen.js';
import { RateLimitedLink } from '../../transport/rate-limit.js';
import { StreamLink } from '../../transport/stream-link.js';
import { serveCall } from './call.js';
import type { PasswordGate } from '../access/gate.js';
import { JobRunner } from '../jobs/runner.js';
import { loadUsers, openSite } from './open-site.js';
import type { ServeOptions } from './options.js';
import type { Site } from '../site.js';

export interface Server {
  /** One for each listener, with its real port and a last slash. */
  readonly urls: string[];
  /** Resolves when the server has stopped. */
  readonly closed: Promise<void>;
  /** Reads the users file again. If that fails, the old users stay. */
  reload(): Promise<void>;
  /** Stops taking calls and ends those in progress, leaving their transfers resumable. */
  close(): Promise<void>;
}

const SWEEP_INTERVAL = 6 * 60 * 60 * 1000;
/** Callers beyond the limit who are told so. Any more are simply dropped. */
const MOST_BEING_REFUSED = 512;

/** Serves a directory as process Q. Resolves once it is listening. */
export async function serve(directory: string, options: ServeOptions = {}): Promise<Server> {
  const host = realHost(realClock, (text) => options.onEvent?.({ type: 'problem', text }));
  const { site, root, gate } = await openSite(host, directory, options);
  const daemon = new Daemon(site, root, gate, options);
  try {
    await daemon.start();
  } catch (error) {
    await daemon.close();
    throw error;
  }
  return daemon;
}

class Daemon implements Server {
  readonly urls: string[] = [];
  readonly closed: Promise<void>;

  readonly #stopping = new AbortController();
  readonly #listeners: Listener[] = [];
  readonly #calls = new Set<Promise<void>>();
  readonly #jobs: JobRunner;
  #served = 0;
  #sweeping: Promise<void> | undefined;

  constructor(
    private readonly site: Site,
    private readonly root: string,
    private readonly gate: PasswordGate,
    private readonly options: ServeOptions,
  ) {
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    this.#jobs = new JobRunner(site, options.jobs, options.devices ?? {});
    site.onSpooled = this.#jobs.poke;
    site.unfinishedJobs = this.#jobs.unfinished;
    this.closed = new Promise((resolve) =>
      signal.addEventListener('abort', () => resolve(this.#windDown())),
    );
  }

  async start(): Promise<void> {
    const { connection, signal, tls } = this.options;
    signal?.addEventListener('abort', () => void this.close(), { signal: this.#stopping.signal });
    const { limits } = this.site;
    // What earlier daemons left must be counted before any more is taken.
    const isCounted = limits.partialSpace < Infinity;
    if (isCounted) await this.#sweep();
    if (signal?.aborted)
      throw new NiftpError('INTERRUPTED', 'the server was stopped before it began');
    this.#jobs.poke();
    if (connection) {
      const call = this.#take(
        new StreamLink(connection.input, connection.output),
        connection.caller ?? 'stdio',
      );
      void call.then(() => this.#jobs.idle).then(() => this.close());
      return;
    }
    const setting = {
      tls: tls && { cert: await readPem(tls.cert), key: await readPem(tls.key) },
      mostSockets: limits.connections + MOST_BEING_REFUSED,
      handshakeSeconds: limits.sftSeconds,
      onCall: (link: Link, caller: string) => void this.#take(link, caller),
    };
    for (const endpoint of this.#endpoints()) {
      const listener = await listen(endpoint, setting);
      this.#listeners.push(listener);
      this.urls.push(listener.url);
    }
    this.#sweeping = this.#sweepUntilStopped(isCounted);
  }

  async reload(): Promise<void> {
    this.gate.users = await loadUsers(this.options.users);
  }

  close(): Promise<void> {
    this.#stopping.abort();
    return this.closed;
  }

  #endpoints(): Endpoint[] {
    const { listen: texts, tls } = this.options;
    const endpoints = (texts?.length ? texts : [String(DEFAULT_PORT)]).map(parseListener);
    if (!tls || endpoints.some(({ kind }) => kind === 'tls')) return endpoints;
    return endpoints.map((endpoint) =>
      endpoint.kind === 'unix' ? endpoint : { ...endpoint, kind: 'tls' },
    );
  }

  #take(connection: Link, address: string): Promise<void> {
    const { site } = this;
    const { limitRate, onTrace } = this.options;
    const { signal } = this.#stopping;
    if (signal.aborted) connection.destroy();
    const isOneTooMany = this.#served >= site.limits.connections;
    if (!isOneTooMany) this.#served++;
    const link = limitRate
      ? new RateLimitedLink(connection, limitRate, site.host.clock)
      : connection;
    const trace = onTrace && ((event: TraceEvent) => onTrace(event, address));
    const call = serveCall(site, link, { address, isOneTooMany, signal, trace }).then(() => {
      if (!isOneTooMany) this.#served--;
      this.#calls.delete(call);
    });
    this.#calls.add(call);
    return call;
  }

  async #sweepUntilStopped(hasSwept: boolean): Promise<void> {
    const { signal } = this.#stopping;
    if (!hasSwept) await this.#sweep();
    while (!signal.aborted) {
      await sleep(this.site.host.clock, SWEEP_INTERVAL, signal);
      if (!signal.aborted) await this.#sweep();
    }
  }

  async #sweep(): Promise<void> {
    const { host, space, expiry, notes, readers, spool, isReadOnly } = this.site;
    const { signal } = this.#stopping;
    for (const { directory } of [notes, readers.notes])
      await bestEffort(expire(host, directory, expiry));
    if (!isReadOnly) await space.sweep(host, [this.root, spool.root], expiry, signal);
  }

  async #windDown(): Promise<void> {
    for (const listener of this.#listeners) listener.close();
    await Promise.all([...this.#calls, this.#jobs.stop(), this.#sweeping]);
  }
}
