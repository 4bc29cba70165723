import { once } from 'node:events';
import { isIP, type Socket } from 'node:net';
import { NiftpError, systemCode } from '../common/errors.js';
import type { Link } from '../session/interfaces.js';
import { placeOf, type Endpoint } from './address.js';
import { connectSocket } from './socket-link.js';
import { StreamLink } from './stream-link.js';

interface DialOptions {
  /** Certificates to trust in place of the system's, as PEM. */
  ca?: string | Buffer | undefined;
  timeoutSeconds: number;
  signal?: AbortSignal | undefined;
}

const REASONS: Record<string, string> = {
  ECONNREFUSED: 'nothing is listening there',
  ENOENT: 'there is no such socket',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name could not be looked up',
  EHOSTUNREACH: 'the host cannot be reached',
  ENETUNREACH: 'the network cannot be reached',
  ETIMEDOUT: 'it did not answer in time',
  EACCES: 'permission is denied',
};

export async function dialSocket(endpoint: Endpoint, options: DialOptions): Promise<Link> {
  const { socket, link } = await openSocket(endpoint, options);
  const timer = setTimeout(() => {
    socket.destroy(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' }));
  }, options.timeoutSeconds * 1000);
  try {
    const { signal } = options;
    await once(socket, endpoint.kind === 'tls' ? 'secureConnect' : 'connect', signal && { signal });
  } catch (error) {
    socket.destroy();
    throw dialError(endpoint, socket, error);
  } finally {
    clearTimeout(timer);
  }
  // With Nagle's algorithm, every acknowledgement would wait for the peer's delayed ACK.
  socket.setNoDelay(true);
  return link;
}

async function openSocket(
  endpoint: Endpoint,
  { ca }: DialOptions,
): Promise<{ socket: Socket; link: Link }> {
  if (endpoint.kind === 'unix') return connectSocket({ path: endpoint.path });
  const { host, port } = endpoint;
  if (endpoint.kind !== 'tls') return connectSocket({ host, port });
  const tls = await import('node:tls');
  const socket = tls.connect({ host, port, ca, ...(!isIP(host) && { servername: host }) });
  socket.allowHalfOpen = true;
  return { socket, link: new StreamLink(socket, socket) };
}

function dialError(endpoint: Endpoint, socket: Socket, cause: unknown): NiftpError {
  const place = placeOf(endpoint);
  const code = systemCode(cause) ?? '';
  if ((socket as { authorizationError?: unknown }).authorizationError) {
    const reason = (cause as Error).message.replace(/[;:].*/s, '');
    return new NiftpError(
      'UNTRUSTED_PEER',
      `the certificate of ${place} is not trusted (${reason})`,
      { cause },
    );
  }
  if (endpoint.kind === 'tls' && /^(ERR_SSL|ECONNRESET|EPROTO)/.test(code)) {
    return new NiftpError('CANNOT_CONNECT', `${place} did not answer with TLS`, {
      cause,
      wayOut: 'if it is a plain port, use niftp://',
      retryable: code === 'ECONNRESET',
    });
  }
  const reason = REASONS[code] ?? `the system said ${code}`;
  return new NiftpError('CANNOT_CONNECT', `no connection to ${place}, as ${reason}`, { cause });
}
