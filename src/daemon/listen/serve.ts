import { setMaxListeners } from 'node:events';
import { bestEffort, NiftpError } from '../../common/errors.js';
import type { Link } from '../../session/interfaces.js';
import type { TraceEvent } from '../../session/trace.js';
import { sleep } from '../../session/waiting.js';
import { readPem } from '../../settings/named-file.js';
import { realHost } from '../../store/real-host.js';
import { expire } from '../../store/state-area.js';
import type { SerialPort } from '../../transport/address.js';
import { realClock } from '../../transport/clock.js';
import { listen, type Listener, type TlsFiles } from '../../transport/listen.js';
import { RateLimitedLink } from '../../transport/rate-limit.js';
import { StreamLink } from '../../transport/stream-link.js';
import { serveCall, serveLine } from './call.js';
import type { PasswordGate } from '../access/gate.js';
import { JobRunner } from '../jobs/runner.js';
import { portsToListenOn, socketsToListenOn } from './listeners.js';
import { loadUsers, openSite } from './open-site.js';
import type { Metrics } from './metrics.js';
import { warnOfUnknownOptions, type ServeOptions } from './options.js';
import { Places } from './places.js';
import type { Site } from '../site.js';

export interface Server {
  /** One for each listener, with its real port and a last slash. */
  readonly urls: string[];
  /** Resolves when the server has stopped. */
  readonly closed: Promise<void>;
  /** Where the metrics are, if they were asked for. */
  readonly metricsUrl?: string | undefined;
  /** Reads the users file and the certificate again. Of one that has a mistake, the old stays. */
  reload(): Promise<void>;
  /** Stops taking calls and ends those in progress, leaving their transfers resumable. */
  close(): Promise<void>;
}

const SWEEP_INTERVAL = 6 * 60 * 60 * 1000;
/** Callers beyond the limit who are told so. Any more are simply dropped. */
const MOST_BEING_REFUSED = 512;

const REOPEN_DELAY = 1000;

/** A raw terminal sends no signals, so this is how the person at one stops the daemon. */
function threeInterrupts(): (typed: Buffer) => boolean {
  let count = 0;
  return (typed) => (count = typed.every((byte) => byte === 3) ? count + typed.length : 0) >= 3;
}

/** Serves a directory as process Q. Resolves once it is listening. */
export async function serve(directory: string, options: ServeOptions = {}): Promise<Server> {
  warnOfUnknownOptions(options);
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
  #metrics: Metrics | undefined;

  constructor(
    private readonly site: Site,
    private readonly root: string,
    private readonly gate: PasswordGate,
    private readonly options: ServeOptions,
  ) {
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    this.#places = new Places(site.limits);
    this.#jobs = new JobRunner(site, options.jobs, options.devices ?? {});
    site.onSpooled = this.#jobs.poke;
    site.unfinishedJobs = this.#jobs.unfinished;
    this.closed = new Promise((resolve) =>
      signal.addEventListener('abort', () => resolve(this.#windDown())),
    );
  }

  async start(): Promise<void> {
    const { connection, signal, metrics } = this.options;
    signal?.addEventListener('abort', () => void this.close(), { signal: this.#stopping.signal });
    const { limits } = this.site;
    // What earlier daemons left must be counted before any more is taken.
    const isCounted = limits.partialSpace < Infinity;
    if (isCounted) await this.#sweep();
    if (signal?.aborted)
      throw new NiftpError('INTERRUPTED', 'the server was stopped before it began');
    await this.site.post?.finishAll();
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
      tls: await this.#readCertificate(),
      mostSockets: limits.connections + MOST_BEING_REFUSED,
      handshakeSeconds: limits.sftSeconds,
      onCall: (link: Link, caller: string) => void this.#take(link, caller),
      onBadHeader: (caller: string) =>
        this.site.report({ type: 'problem', caller, text: 'the call had no sound PROXY header' }),
    };
    if (metrics !== undefined) await this.#serveMetrics(metrics);
    for (const { endpoint, isProxied } of socketsToListenOn(this.options)) {
      const listener = await listen(endpoint, { ...setting, isProxied });
      this.#listeners.push(listener);
      this.urls.push(listener.url);
    }
    for (const { text, port } of portsToListenOn(this.options)) {
      const { openSerial } = await import('../../transport/serial.js');
      const open = (): Promise<Link> => openSerial(port, 'CANNOT_LISTEN');
      void this.#serveSerial(port, open, await open());
      this.urls.push(text);
    }
    this.#sweeping = this.#sweepUntilStopped(isCounted);
  }

  get metricsUrl(): string | undefined {
    return this.#metrics?.url;
  }

  async reload(): Promise<void> {
    const results = await Promise.allSettled([
      loadUsers(this.options.users).then((users) => (this.gate.users = users)),
      this.#readCertificate().then(
        (tls) => tls && this.#listeners.forEach((one) => one.renew(tls)),
      ),
    ]);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  close(): Promise<void> {
    this.#stopping.abort();
    return this.closed;
  }

  async #readCertificate(): Promise<TlsFiles | undefined> {
    const { tls } = this.options;
    return tls && { cert: await readPem(tls.cert), key: await readPem(tls.key) };
  }

  async #serveMetrics(address: string): Promise<void> {
    const { site } = this;
    const { serveMetrics } = await import('./metrics.js');
    const metrics = (this.#metrics = await serveMetrics(address, site, this.root, this.#places));
    const report = site.report.bind(site);
    site.report = (event) => {
      metrics.note(event);
      report(event);
    };
  }

  /** With `line`, it is no connection but a line on which calls come and go. */
  #take(connection: Link, address: string, line?: 'pipe' | 'terminal'): Promise<unknown> {
    const { site } = this;
    const { limitRate, onTrace } = this.options;
    const { signal } = this.#stopping;
    const places = this.#places;
    if (signal.aborted) connection.destroy();
    const { refusal, isUnheard, give } = places.take(address);
    this.#metrics?.noteCall(refusal !== undefined);
    if (isUnheard) connection.destroy();
    const link = limitRate
      ? new RateLimitedLink(connection, limitRate, site.host.clock)
      : connection;
    const trace = onTrace && ((event: TraceEvent) => onTrace(event, address));
    const options = { address, refusal, places, signal, trace };
    const isFarewell =
      this.options.connection && line === 'terminal' ? threeInterrupts() : undefined;
    const serving = line
      ? serveLine(site, link, line, { ...options, isFarewell })
      : serveCall(site, link, options);
    const call: Promise<unknown> = serving.then(() => {
      give();
      this.#calls.delete(call);
    });
    this.#calls.add(call);
    return call;
  }

  /** A port that goes away, as when its adapter is unplugged, is opened again when it comes back. */
  async #serveSerial(port: SerialPort, open: () => Promise<Link>, first: Link): Promise<void> {
    const { signal } = this.#stopping;
    let link: Link | undefined = first;
    while (!signal.aborted) {
      if (link) await this.#take(link, port.device, 'terminal');
      await sleep(this.site.host.clock, REOPEN_DELAY, signal);
      link = signal.aborted ? undefined : await bestEffort(open());
    }
    // The daemon may have been stopped while the port was opening.
    link?.destroy();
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
    const { host, space, expiry, notes, readers, spool, post, isReadOnly } = this.site;
    const { signal } = this.#stopping;
    for (const { directory } of [notes, readers.notes])
      await bestEffort(expire(host, directory, expiry));
    const roots = [
      ...(isReadOnly ? [] : [this.root, spool.root]),
      ...(post ? [post.directory] : []),
    ];
    await space.sweep(host, roots, expiry, signal);
  }

  async #windDown(): Promise<void> {
    for (const listener of [...this.#listeners, this.#metrics]) listener?.close();
    await Promise.all([...this.#calls, this.#jobs.stop(), this.#sweeping]);
  }
}
