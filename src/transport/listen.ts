import { createServer, type Socket } from 'node:net';
import type { Server as TlsServer } from 'node:tls';
import { EMPTY } from '../common/bytes.js';
import { bestEffort, NiftpError, usage } from '../common/errors.js';
import { replaying } from '../line/replay.js';
import type { Link } from '../session/interfaces.js';
import { placeOf, urlOf, type Endpoint } from './address.js';
import { bind } from './bind.js';
import { readProxyHeader, type ProxyHeader } from './proxy-header.js';
import { adoptSocket } from './socket-link.js';
import { StreamLink } from './stream-link.js';

export interface Listener {
  url: string;
  /** Later calls are shown this certificate. */
  renew(tls: TlsFiles): void;
  close(): void;
}

/** A certificate chain and its key, as PEM. */
export interface TlsFiles {
  cert: Buffer;
  key: Buffer;
}

interface ListenOptions {
  tls: TlsFiles | undefined;
  /** Each call begins with a balancer's header, which gives the caller's address. */
  isProxied?: boolean;
  onBadHeader?(caller: string): void;
  /** Callers beyond this many are dropped unheard. */
  mostSockets: number;
  handshakeSeconds: number;
  onCall(link: Link, caller: string): void;
}

export async function listen(endpoint: Endpoint, options: ListenOptions): Promise<Listener> {
  const secure = endpoint.kind === 'tls' ? await makeTlsServer(endpoint, options) : undefined;
  const server = createServer(
    { allowHalfOpen: true, pauseOnConnect: true, noDelay: true },
    (socket) => {
      void takeCall(socket, secure, options);
    },
  );
  return {
    url: urlOf(await bind(server, endpoint, options.mostSockets)),
    renew: (tls) => asPair(() => secure?.server.setSecureContext(tls)),
    close: () => void server.close(),
  };
}

interface Secure {
  server: TlsServer;
  /** The caller of each connection whose handshake is under way. */
  callers: Map<string, string>;
}

const connectionOf = ({ remoteAddress, remotePort, localAddress }: Socket): string =>
  [remoteAddress, remotePort, localAddress].join(' ');

async function takeCall(
  socket: Socket,
  secure: Secure | undefined,
  options: ListenOptions,
): Promise<void> {
  let caller = socket.remoteAddress ?? 'local';
  let link: Link | undefined = secure ? undefined : adoptSocket(socket);
  if (options.isProxied) {
    const hangUp = (): void => void (link ?? socket).destroy();
    const deadline = setTimeout(hangUp, options.handshakeSeconds * 1000).unref();
    const opening = await bestEffort(readOpening(link ? link.read.bind(link) : readerOf(socket)));
    clearTimeout(deadline);
    if (opening === 'invalid') options.onBadHeader?.(caller);
    if (typeof opening !== 'object') return hangUp();
    caller = opening.address ?? caller;
    if (link) link = replaying(link, opening.rest);
    else if (opening.rest.length > 0) socket.unshift(opening.rest);
  }
  if (link) return options.onCall(link, caller);
  const connection = connectionOf(socket);
  secure?.callers.set(connection, caller);
  socket.unref().once('close', () => secure?.callers.delete(connection));
  secure?.server.emit('connection', socket);
}

/** Undefined for a call that ends without a word. */
async function readOpening(
  read: Link['read'],
): Promise<(ProxyHeader & { rest: Buffer }) | 'invalid' | undefined> {
  for (let head = EMPTY, chunk; (chunk = await read()) instanceof Uint8Array;) {
    const header = readProxyHeader((head = Buffer.concat([head, chunk])));
    if (header)
      return header === 'invalid' ? header : { ...header, rest: head.subarray(header.length) };
  }
  return undefined;
}

/** Reads without setting the socket flowing, so that TLS can take it over afterwards. */
function readerOf(socket: Socket): Link['read'] {
  socket.on('error', () => undefined);
  return async () => {
    let chunk;
    while (!(chunk = socket.read() as Buffer | null) && socket.readable) {
      await new Promise<void>((resolve) => {
        const wake = (): void => resolve(void socket.off('readable', wake).off('close', wake));
        socket.on('readable', wake).on('close', wake);
      });
    }
    return chunk ?? undefined;
  };
}

async function makeTlsServer(endpoint: Endpoint, options: ListenOptions): Promise<Secure> {
  if (!options.tls)
    throw usage(`listening with TLS on ${placeOf(endpoint)} needs --cert and --key`);
  const tls = await import('node:tls');
  const callers = new Map<string, string>();
  const handshakeTimeout = options.handshakeSeconds * 1000;
  const server = asPair(() =>
    tls.createServer({ ...options.tls, allowHalfOpen: true, handshakeTimeout }),
  );
  server.on('tlsClientError', (_, socket) => socket.destroy());
  server.on('secureConnection', (socket) => {
    const caller = callers.get(connectionOf(socket)) ?? socket.remoteAddress ?? 'local';
    options.onCall(new StreamLink(socket, socket), caller);
  });
  return { server, callers };
}

function asPair<T>(useCertificate: () => T): T {
  try {
    return useCertificate();
  } catch (cause) {
    const message = 'the TLS certificate and key are not a matching pair of PEM files';
    throw new NiftpError('USAGE', message, { cause });
  }
}
