import type { Readable, Writable } from 'node:stream';
import type { CodePage } from '../../content/form.js';
import type { TraceEvent } from '../../session/trace.js';
import type { Account } from '../access/gate.js';
import type { Handler } from '../jobs/handler.js';
import type { DaemonEvent, Limits } from '../site.js';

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
  /** For the spool and notes; `.niftp` in the served directory by default. */
  stateDirectory?: string;
  /** More files that no caller may reach. */
  hide?: string[];
  onEvent?: (event: DaemonEvent) => void;
  onTrace?: (event: TraceEvent, caller: string) => void;
  /** Closes the server. */
  signal?: AbortSignal;
}
