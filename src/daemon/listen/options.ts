import type { Readable, Writable } from 'node:stream';
import { warnOfUnknown } from '../../common/options.js';
import type { CodePage } from '../../content/form.js';
import type { TraceEvent } from '../../session/trace.js';
import type { Account } from '../access/gate.js';
import type { Handler } from '../jobs/handler.js';
import { DEFAULT_LIMITS, type DaemonEvent, type Limits } from '../site.js';

/** It needs exactly one of `maildir` and `handler`. */
export interface MailOptions {
  /** This host's names, in either order. */
  domains: string[];
  /** A directory that has a Maildir for each recipient. */
  maildir?: string | undefined;
  /** It is given each message, with the recipients as further arguments. */
  handler?: Handler | undefined;
  /** The largest message in bytes, 25 MiB by default, and the most recipients, 100. */
  size?: number | undefined;
  recipients?: number | undefined;
}

export interface ServeOptions {
  /** `HOST:PORT`, `tls:HOST:PORT`, `unix:PATH` or `serial:DEVICE[:BAUD]`. By default, port 4747 on loopback. */
  listen?: string[];
  /** Every socket's calls begin with HAProxy's header. `proxy:` before one listener says so of it alone. */
  proxyProtocol?: boolean;
  /** `HOST:PORT` for Prometheus metrics and a health check. */
  metrics?: string;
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
  mail?: MailOptions;
  /** For the spool and notes; `.niftp` in the served directory by default. */
  stateDirectory?: string;
  /** The caller has logged in as this user, so names may lead out of the directory, as with scp. */
  isLogin?: boolean;
  /** More files that no caller may reach. */
  hide?: string[];
  onEvent?: (event: DaemonEvent) => void;
  onTrace?: (event: TraceEvent, caller: string) => void;
  /** Closes the server. */
  signal?: AbortSignal;
}

// As a record, so that the compiler notices one that is missing.
const KNOWN: Record<keyof ServeOptions, 1> = {
  listen: 1,
  proxyProtocol: 1,
  metrics: 1,
  connection: 1,
  write: 1,
  users: 1,
  anonymous: 1,
  accounts: 1,
  filePasswords: 1,
  tls: 1,
  limits: 1,
  limitRate: 1,
  codePage: 1,
  jobs: 1,
  devices: 1,
  mail: 1,
  stateDirectory: 1,
  isLogin: 1,
  hide: 1,
  onEvent: 1,
  onTrace: 1,
  signal: 1,
};

export function warnOfUnknownOptions(options: ServeOptions): void {
  const warn = (text: string): void =>
    options.onEvent ? options.onEvent({ type: 'problem', text }) : process.emitWarning(text);
  warnOfUnknown(options, (key) => Object.hasOwn(KNOWN, key), warn);
  warnOfUnknown(options.limits ?? {}, (key) => Object.hasOwn(DEFAULT_LIMITS, key), warn);
}
