/** An FTP server whose files are those of a NIFTP host. It uses niftp's public library alone. */
import { once } from 'node:events';
import { createServer, isIPv6, type AddressInfo, type Server, type Socket } from 'node:net';
import { createSecureContext, type SecureContext } from 'node:tls';
import { NiftpError } from '../index.js';
import { Control } from './control.js';
import { converse } from './dialogue.js';
import { DEFAULT_LIMITS, type GatewayOptions } from './options.js';
import { goesBySsh } from './remote.js';
import { Session, type Shared } from './session.js';

export interface Gateway {
  urls: string[];
  close(): Promise<void>;
}

function contextFor({ tls, requireTls }: GatewayOptions): SecureContext | undefined {
  if (requireTls && !tls) throw new NiftpError('USAGE', '--require-tls needs --cert and --key');
  try {
    return tls && createSecureContext({ ...tls, sessionIdContext: 'niftp gateway' });
  } catch (cause) {
    throw new NiftpError('USAGE', 'the certificate and the key cannot be used together', { cause });
  }
}

function urlOf(server: Server): string {
  const { address, port } = server.address() as AddressInfo;
  return `ftp://${isIPv6(address) ? `[${address}]` : address}:${port}/`;
}

export async function startGateway(url: string, options: GatewayOptions): Promise<Gateway> {
  if (!goesBySsh(url) && /^[^/]*\/\/[^/]*@/.test(url))
    throw new NiftpError('USAGE', 'leave the user out of the URL; each FTP client gives its own');
  const limits = { ...DEFAULT_LIMITS, ...options.limits };
  const shared: Shared = {
    ...options,
    url,
    limits,
    secureContext: contextFor(options),
    tickets: new Map(),
  };
  const sessions = new Map<Session, Promise<void>>();

  function admit(socket: Socket): void {
    const control = new Control(socket);
    const isOwn = ({ client }: { client: string }): boolean => client === control.client;
    const own = [...sessions.keys()].filter((session) => isOwn(session.control)).length;
    const excess = Math.max(sessions.size - limits.sessions, own - limits.sessionsPerAddress) + 1;
    if (excess > 0 && (excess > shared.tickets.size || ![...shared.tickets.values()].some(isOwn)))
      return control.close('there are too many sessions');
    const session = new Session(control, shared);
    const over = (): void => void sessions.delete(session);
    sessions.set(session, converse(session, excess > 0).then(over, over));
  }

  const servers: Server[] = [];
  const close = async (): Promise<void> => {
    for (const server of servers) server.close();
    for (const session of sessions.keys()) session.hangUp('the gateway is stopping');
    await Promise.all(sessions.values());
  };
  for (const { host, port } of options.listen) {
    const server = createServer({ allowHalfOpen: true }, admit);
    servers.push(server);
    await once(server.listen(port, host), 'listening').catch(
      async (cause: NodeJS.ErrnoException) => {
        await close();
        const why =
          cause.code === 'EADDRINUSE' ? 'the port is in use' : (cause.code ?? cause.message);
        throw new NiftpError('CANNOT_LISTEN', `cannot listen on ${host}:${port}: ${why}`, {
          cause,
        });
      },
    );
    server.on('error', (error) => options.onLog?.(`a call could not be taken: ${error.message}`));
  }
  return { urls: servers.map(urlOf), close };
}
