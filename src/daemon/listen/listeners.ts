/** What the `listen` option asks for. */
import {
  DEFAULT_PORT,
  parseListener,
  parseSerial,
  type Endpoint,
  type SerialPort,
} from '../../transport/address.js';
import type { ServeOptions } from './options.js';

const SERIAL = 'serial:';
const PROXY = 'proxy:';

export function socketsToListenOn({
  listen,
  tls,
  proxyProtocol = false,
}: ServeOptions): { endpoint: Endpoint; isProxied: boolean }[] {
  const sockets = (listen?.length ? listen : [String(DEFAULT_PORT)])
    .filter((text) => !text.startsWith(SERIAL))
    .map((text) => {
      // A host may be called "proxy".
      const hasPrefix = text.startsWith(PROXY) && !/^\d+$/.test(text.slice(PROXY.length));
      const endpoint = parseListener(text.slice(hasPrefix ? PROXY.length : 0));
      return { endpoint, isProxied: proxyProtocol || hasPrefix };
    });
  if (!tls || sockets.some(({ endpoint }) => endpoint.kind === 'tls')) return sockets;
  return sockets.map(({ endpoint, isProxied }) => ({
    endpoint: 'port' in endpoint ? { ...endpoint, kind: 'tls' } : endpoint,
    isProxied,
  }));
}

export function portsToListenOn({
  listen = [],
}: ServeOptions): { text: string; port: SerialPort }[] {
  return listen
    .filter((text) => text.startsWith(SERIAL))
    .map((text) => ({ text, port: parseSerial(text.slice(SERIAL.length)) }));
}
