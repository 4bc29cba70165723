import { once } from 'node:events';
import { access, lstat, unlink } from 'node:fs/promises';
import { connect, type AddressInfo, type Server } from 'node:net';
import { dirname } from 'node:path';
import { bestEffort, NiftpError, systemCode } from '../common/errors.js';
import { placeOf, type Endpoint } from './address.js';

const REASONS: Record<string, string> = {
  EADDRINUSE: 'it is already in use',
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

/** Starts a server listening, and gives its endpoint with the real port. `option` is what named it. */
export async function bind(
  server: Server,
  endpoint: Endpoint,
  mostSockets: number,
  option = '--listen',
): Promise<Endpoint> {
  server.maxConnections = mostSockets;
  try {
    if (endpoint.kind === 'unix') await prepareSocket(endpoint.path);
    const place =
      endpoint.kind === 'unix'
        ? { path: endpoint.path }
        : { host: endpoint.host, port: endpoint.port };
    await once(server.listen({ ...place, backlog: mostSockets }), 'listening');
  } catch (cause) {
    const code = systemCode(cause) ?? '';
    const reason =
      (endpoint.kind === 'unix' ? SOCKET_REASONS : REASONS)[code] ?? `the system said ${code}`;
    throw new NiftpError('CANNOT_LISTEN', `cannot listen on ${placeOf(endpoint)}: ${reason}`, {
      cause,
      wayOut: code === 'EADDRINUSE' ? `choose another with ${option}` : undefined,
    });
  }
  // A failed accept, for want of file descriptors say, concerns that one caller only.
  server.on('error', () => undefined);
  const { port } = server.address() as AddressInfo;
  return endpoint.kind === 'unix' ? endpoint : { ...endpoint, port };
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
