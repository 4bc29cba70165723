import { setMaxListeners } from 'node:events';
import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { bestEffort, NiftpError, toNiftpError } from '../common/errors.js';
import type { CodePage } from '../content/form.js';
import { sleep, type Link } from '../session/interfaces.js';
import type { TraceEvent } from '../session/trace.js';
import { follow, isWithin } from '../store/filestore.js';
import type { Host } from '../store/host.js';
import { expire } from '../store/ownership.js';
import { realHost } from '../store/real-host.js';
import { DEFAULT_PORT, parseListener, type Endpoint } from '../transport/address.js';
import { realClock } from '../transport/clock.js';
import { listen, type Listener } from '../transport/listen.js';
import { RateLimitedLink } from '../transport/rate-limit.js';
import { StreamLink } from '../transport/stream-link.js';
import { serveCall } from './call.js';
import { PasswordGate, type Account, type User } from './gate.js';
import { JobRunner, type Handler } from './job-runner.js';
import { createSite, DEFAULT_LIMITS, type DaemonEvent, type Limits, type Site } from './site.js';

export interface ServeOptions {
  /** `HOST:PORT`, `tls:HOST:PORT` or `unix:PATH`. By default, port 4747 on loopback. */
  listen?: string[];
  /** Serve this one connection instead of listening, and close after it. */
  connection?: { input: Readable; output: Writable; caller?: string };
  /** Without a users file, let callers write. */
  write?: boolean;
  /** The path of a users file. */
  users?: string;
  /** What callers without a name may do: by default nothing, if there is a users file. */
  anonymous?: 'none' | 'read' | 'write';
  accounts?: Record<string, Account>;
  /** By name, relative to the served directory. */
  filePasswords?: Record<string, string>;
  /** Paths of PEM files. If no listener says `tls:`, all those on TCP use TLS. */
  tls?: { cert: string; key: string };
  limits?: Partial<Limits>;
  /** Bytes a second, for each connection and direction. */
  limitRate?: number;
  /** The EBCDIC code page for callers that do not name one. */
  codePage?: CodePage;
  jobs?: Handler;
  /** Output devices; one without a handler keeps its files for collection. LP and CP by default. */
  devices?: Record<string, Handler | undefined>;
  /** For the spool and notes; `.niftp` in the served directory by default. */
  stateDirectory?: string;
  /** More files that no caller may reach. */
  hide?: string[];
  onEvent?: (event: DaemonEvent) => void;
  onTrace?: (event: TraceEvent, caller: string) => void;
  /** Closes the server. */
  signal?: AbortSignal;
}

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
  const host = realHost(realClock);
  const root = await servedDirectory(host, directory);
  const daemon = await Daemon.create(host, root, options);
  try {
    await daemon.start();
  } catch (error) {
    await daemon.close();
    throw error;
  }
  return daemon;
}

async function servedDirectory(host: Host, directory: string): Promise<string> {
  try {
    const root = await host.disk.realPath(directory);
    if ((await host.disk.facts(root))?.kind === 'directory') return root;
    throw new NiftpError('WRONG_TYPE', 'it is not a directory');
  } catch (thrown) {
    const error = toNiftpError(thrown);
    throw error.with({ message: `cannot serve ${directory}: ${error.message}`, state: undefined });
  }
}

async function loadUsers(path: string | undefined): Promise<Map<string, User> | undefined> {
  return path === undefined ? undefined : (await import('./users-file.js')).readUsers(path);
}

/** The files that handlers' commands name: a caller who could replace one could run anything. */
async function handlerFiles(host: Host, { jobs, devices = {} }: ServeOptions): Promise<string[]> {
  const files: string[] = [];
  for (const handler of [jobs, ...Object.values(devices)]) {
    for (const [index, word] of handler?.command.entries() ?? []) {
      const path = resolve(handler?.directory ?? '.', word);
      const isOwn =
        index === 0
          ? word.includes('/')
          : (await bestEffort(follow(host.disk, path)))?.facts?.kind === 'file';
      if (isOwn) files.push(path);
    }
  }
  return files;
}

async function readPem(path: string): Promise<Buffer> {
  return readFile(path).catch((cause: unknown) => {
    throw new NiftpError('USAGE', `${path}: ${toNiftpError(cause).message}`, { cause });
  });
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

  private constructor(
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

  static async create(host: Host, root: string, options: ServeOptions): Promise<Daemon> {
    const real = async (path: string): Promise<string> =>
      (await bestEffort(follow(host.disk, resolve(path))))?.path ?? resolve(path);
    const { users, tls, hide = [], devices = { LP: undefined, CP: undefined } } = options;
    const stateDirectory = await real(options.stateDirectory ?? join(root, '.niftp'));
    if (isWithin(stateDirectory, root))
      throw new NiftpError(
        'USAGE',
        `the state directory, ${stateDirectory}, is hidden from callers, so it cannot hold the served one`,
      );
    if (options.anonymous === 'none' && !users)
      throw new NiftpError(
        'USAGE',
        'anonymous = "none" lets nobody in unless there is a users file',
      );
    const filePasswords = new Map<string, string>();
    for (const [name, password] of Object.entries(options.filePasswords ?? {})) {
      filePasswords.set(await real(join(root, name)), password);
    }
    const gate = new PasswordGate({
      host,
      root,
      users: await loadUsers(users),
      anonymous: options.anonymous ?? (users ? 'none' : options.write ? 'write' : 'read'),
      accounts: new Map(Object.entries(options.accounts ?? {})),
      filePasswords,
    });
    const programs = await handlerFiles(host, options);
    const ownFiles = [stateDirectory, users, tls?.cert, tls?.key, ...programs, ...hide].filter(
      (path) => path !== undefined,
    );
    const given = Object.entries(options.limits ?? {}).filter(
      ([, value]: [string, unknown]) => value !== undefined,
    );
    const site = createSite({
      host,
      gate,
      limits: { ...DEFAULT_LIMITS, ...Object.fromEntries(given) },
      stateDirectory,
      ownFiles: await Promise.all(ownFiles.map(real)),
      codePage: options.codePage ?? '037',
      devices: Object.keys(devices),
      handledDevices: Object.keys(devices).filter((device) => devices[device]),
      report: options.onEvent ?? (() => undefined),
    });
    return new Daemon(site, root, gate, options);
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
    const { host, space, expiry, notes, spool } = this.site;
    const { signal } = this.#stopping;
    const mayWrite = this.options.write || this.options.users || this.options.anonymous === 'write';
    await bestEffort(expire(host, notes.directory, expiry));
    if (mayWrite) await space.sweep(host, [this.root, spool.root], expiry, signal);
  }

  async #windDown(): Promise<void> {
    for (const listener of this.#listeners) listener.close();
    await Promise.all([...this.#calls, this.#jobs.stop(), this.#sweeping]);
  }
}
