import { setMaxListeners } from 'node:events';
import { bestEffort, NiftpError } from '../../common/errors.js';
import type { Link } from '../../session/interfaces.js';
import type { TraceEvent } from '../../session/trace.js';
import { sleep } from '../../session/waiting.js';
import { readPem } from '../../settings/named-file.js';
import { expire } from '../../store/ownership.js';
import { realHost } from '../../store/real-host.js';
import {
  DEFAULT_PORT,
  parseListener,
  parseSerial,
  type Endpoint,
  type SerialPort,
} from '../../transport/address.js';
import { realClock } from '../../transport/clock.js';
import { listen, type Listener } from '../../transport/listen.js';
import { RateLimitedLink } from '../../transport/rate-limit.js';
import { StreamLink } from '../../transport/stream-link.js';
import { serveCall, serveLine } from './call.js';
import type { PasswordGate } from '../access/gate.js';
import { JobRunner } from '../jobs/runner.js';
import { loadUsers, openSite } from './open-site.js';
import type { ServeOptions } from './options.js';
import { Places } from './places.js';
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

const REOPEN_DELAY = 1000;

const SERIAL = 'serial:';
const isSerial = (text: string): boolean => text.startsWith(SERIAL);

/** A raw terminal sends no signals, so this is how the person at one stops the daemon. */
function threeInterrupts(): (typed: Buffer) => boolean {
  let count = 0;
  return (typed) => (count = typed.every((byte) => byte === 3) ? count + typed.length : 0) >= 3;
}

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
  readonly #calls = new Set<Promise<unknown>>();
  readonly #jobs: JobRunner;
  readonly #places: Places;
  #sweeping: Promise<void> | undefined;

  constructor(
    private readonly site: Site,
    private readonly root: string,
    private readonly gate: PasswordGate,
    private readonly options: ServeOptions,
  ) {
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    this.#places = new Places(site.limits.connections);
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
      const { input, output, caller = 'stdio' } = connection;
      const isTerminal = 'isTTY' in input && 'fd' in input && input.isTTY === true;
      // In its usual mode a terminal echoes, edits lines, and takes some bytes for signals.
      if (isTerminal) (await import('../../transport/serial.js')).makeRaw(Number(input.fd));
      const call = this.#take(
        new StreamLink(input, output),
        caller,
        isTerminal ? 'terminal' : 'pipe',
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
    for (const text of this.options.listen?.filter(isSerial) ?? []) {
      const port = parseSerial(text.slice(SERIAL.length));
      const { openSerial } = await import('../../transport/serial.js');
      const open = (): Link => openSerial(port, 'CANNOT_LISTEN');
      void this.#serveSerial(port, open, open());
      this.urls.push(text);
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
    const endpoints = (texts?.length ? texts : [String(DEFAULT_PORT)])
      .filter((text) => !isSerial(text))
      .map(parseListener);
    if (!tls || endpoints.some(({ kind }) => kind === 'tls')) return endpoints;
    return endpoints.map((endpoint) =>
      endpoint.kind === 'unix' ? endpoint : { ...endpoint, kind: 'tls' },
    );
  }

  /** With `line`, it is no connection but a line on which calls come and go. */
  #take(connection: Link, address: string, line?: 'pipe' | 'terminal'): Promise<unknown> {
    const { site } = this;
    const { limitRate, onTrace } = this.options;
    const { signal } = this.#stopping;
    const places = this.#places;
    if (signal.aborted) connection.destroy();
    const isOneTooMany = !places.take();
    const link = limitRate
      ? new RateLimitedLink(connection, limitRate, site.host.clock)
      : connection;
    const trace = onTrace && ((event: TraceEvent) => onTrace(event, address));
    const options = { address, isOneTooMany, places, signal, trace };
    const isFarewell =
      this.options.connection && line === 'terminal' ? threeInterrupts() : undefined;
    const serving = line
      ? serveLine(site, link, line, { ...options, isFarewell })
      : serveCall(site, link, options);
    const call: Promise<unknown> = serving.then(() => {
      if (!isOneTooMany) places.give();
      this.#calls.delete(call);
    });
    this.#calls.add(call);
    return call;
  }

  /** A port that goes away, as when its adapter is unplugged, is opened again when it comes back. */
  async #serveSerial(port: SerialPort, open: () => Link, first: Link): Promise<void> {
    const { signal } = this.#stopping;
    for (let link: Link | undefined = first; !signal.aborted;) {
      if (link) await this.#take(link, port.device, 'terminal');
      await sleep(this.site.host.clock, REOPEN_DELAY, signal);
      link = signal.aborted ? undefined : await bestEffort(Promise.resolve().then(open));
    }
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
