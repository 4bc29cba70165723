import type { Socket } from 'node:net';
import { Duplex, finished } from 'node:stream';
import { TLSSocket, type SecureContext } from 'node:tls';

const LOOK_MILLISECONDS = 5;

/**
 * The server's end of TLS, which ends only on the client's close_notify. Node by itself would also
 * take a reset or a cut for the end, so the end of `raw` is kept from it, and becomes an error.
 */
export function serveTls(raw: Socket, secureContext: SecureContext): TLSSocket {
  const carrier = new Duplex({
    read: () => void raw.resume(),
    write: (chunk: Buffer, _encoding, done) => void raw.write(chunk, done),
    final: (done) => void raw.end(done),
    destroy: (error, done) => (raw.destroy(), done(error)),
  }).on('error', () => undefined);
  const socket = new TLSSocket(carrier, { isServer: true, secureContext });
  const failUnlessEnded = (): void => {
    if (socket.readableEnded || socket.destroyed) return;
    if (carrier.readableLength + socket.readableLength > 0) lookSoon();
    else setImmediate(() => socket.readableEnded || socket.destroy(new Error('cut off')));
  };
  const lookSoon = (): void => void setTimeout(failUnlessEnded, LOOK_MILLISECONDS);
  raw.on('data', (chunk) => carrier.push(chunk) || raw.pause());
  finished(raw, { writable: false }, lookSoon);
  return socket.on('error', () => undefined);
}
