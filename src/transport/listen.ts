import { once } from 'node:events';
import { access, lstat, unlink } from 'node:fs/promises';
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { bestEffort, NiftpError, systemCode } from '../common/errors.js';
import type { Link } from '../session/interfaces.js';
import { placeOf, urlOf, type Endpoint } from './address.js';
import { adoptSocket } from './socket-link.js';
import { StreamLink } from './stream-link.js';

export interface Listener {
  url: string;
  close(): void;
}

interface ListenOptions {
  /** A certificate chain and its key, as PEM. */
  tls: { cert: Buffer; key: Buffer } | undefined;
  /** Callers beyond this many are dropped unheard. */
  mostSockets: number;
  handshakeSeconds: number;
  onCall(link: Link, caller: string): void;
}

const REASONS: Record<string, string> = {
  EADDRINUSE: 'it is already in use; choose another with --listen',
  EACCES: 'permission is denied; a port under 1024 needs root',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name could not be looked up',
  ENOENT: 'its directory does not exist',
};

const SOCKET_REASONS: Record<string, string> = {
  ...REASONS,
  EACCES: 'permission is denied',
  ENAMETOOLONG: 'the path is too long for a socket',
};

/** The system would silently cut a longer path short. */
const LONGEST_SOCKET_PATH = process.platform === 'linux' ? 107 : 103;

export async function listen(endpoint: Endpoint, options: ListenOptions): Promise<Listener> {
  const server = await makeServer(endpoint, options);
  server.maxConnections = options.mostSockets;
  try {
    if (endpoint.kind === 'unix') await prepareSocket(endpoint.path);
    const place =
      endpoint.kind === 'unix'
        ? { path: endpoint.path }
        : { host: endpoint.host, port: endpoint.port };
    await once(server.listen({ ...place, backlog: options.mostSockets }), 'listening');
  } catch (cause) {
    const code = systemCode(cause) ?? '';
    const reason =
      (endpoint.kind === 'unix' ? SOCKET_REASONS : REASONS)[code] ?? `the system said ${code}`;
    throw new NiftpError('CANNOT_LISTEN', `cannot listen on ${placeOf(endpoint)}: ${reason}`, {
      cause,
    });
  }
  // A failed accept, for want of file descriptors say, concerns that one caller only.
  server.on('error', () => undefined);
  const { port } = server.address() as AddressInfo;
  return {
    url: urlOf(endpoint.kind === 'unix' ? endpoint : { ...endpoint, port }),
    close: () => void server.close(),
  };
}

async function makeServer(endpoint: Endpoint, options: ListenOptions): Promise<Server> {
  const onSocket = (socket: Socket): void => {
    socket.setNoDelay(true);
    const caller = socket.remoteAddress ?? 'local';
    options.onCall(
      endpoint.kind === 'tls' ? new StreamLink(socket, socket) : adoptSocket(socket),
      caller,
    );
  };
  if (endpoint.kind !== 'tls')
    return createServer({ allowHalfOpen: true, pauseOnConnect: true }, onSocket);
  if (!options.tls) {
    throw new NiftpError(
      'USAGE',
      `listening with TLS on ${placeOf(endpoint)} needs --cert and --key`,
    );
  }
  const tls = await import('node:tls');
  try {
    const settings = {
      ...options.tls,
      allowHalfOpen: true,
      handshakeTimeout: options.handshakeSeconds * 1000,
    };
    return tls
      .createServer(settings, onSocket)
      .on('connection', (socket: Socket) => socket.unref())
      .on('tlsClientError', (_, socket) => socket.destroy());
  } catch (cause) {
    throw new NiftpError(
      'USAGE',
      'the TLS certificate and key are not a matching pair of PEM files',
      { cause },
    );
  }
}

async function prepareSocket(path: string): Promise<void> {
  if (Buffer.byteLength(path) > LONGEST_SOCKET_PATH)
    throw Object.assign(new Error('too long'), { code: 'ENAMETOOLONG' });
  // Binding would report a missing directory as a want of permission.
  await access(dirname(path));
  // A daemon that was killed leaves its socket behind.
  if (!(await bestEffort(lstat(path)))?.isSocket()) return;
  const probe = connect(path);
  try {
    await once(probe, 'connect');
  } catch (error) {
    if (systemCode(error) === 'ECONNREFUSED') await unlink(path);
  }
  probe.destroy();
}
