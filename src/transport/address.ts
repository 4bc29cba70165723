import { usage } from '../common/errors.js';
import { unescapeName } from '../common/names.js';

export const DEFAULT_PORT = 4747;

export type Endpoint =
  | { kind: 'tcp' | 'tls' | 'yellow-book'; host: string; port: number }
  | { kind: 'unix'; path: string };

export interface Location {
  endpoint: Endpoint;
  user: string | undefined;
  /** Without the leading slash. Empty, or ending in a slash, for a directory. */
  path: string;
}

const SCHEMES = {
  tcp: 'niftp',
  tls: 'niftps',
  'yellow-book': 'niftp+yb',
  unix: 'niftp+unix',
} as const;

/** Read by hand, because a file name may hold `#`, `?` or a space, and must keep its `..`. */
export function parseLocation(url: string): Location {
  const [, scheme = '', authority = '', path = ''] =
    /^([a-z+]+):\/\/([^/]*)\/?(.*)$/is.exec(url) ?? [];
  const kinds = Object.keys(SCHEMES) as Endpoint['kind'][];
  const kind = kinds.find((one) => SCHEMES[one] === scheme.toLowerCase());
  const at = authority.lastIndexOf('@');
  const user = at > 0 ? authority.slice(0, at) : undefined;
  if (user?.includes(':')) {
    throw usage('a password does not belong in a URL; use NIFTP_PASSWORD or --password-file');
  }
  if (!kind) throw usage(`${url} is not a NIFTP URL, which looks like niftp://host/path`);
  const place = unescapeName(authority.slice(at + 1));
  if (kind === 'unix' && place === '')
    throw usage("a socket's path is percent-encoded, as in niftp+unix://%2Frun%2Fniftp.sock/name");
  return {
    endpoint:
      kind === 'unix' ? { kind, path: place } : { kind, ...parseHostPort(place, 'localhost') },
    user: user && unescapeName(user),
    path: unescapeName(path),
  };
}

/** Whether a name leaves the choice of file open: it is absent, or that of a directory. */
export function namesNoFile(name: string | undefined): boolean {
  return !name || name.endsWith('/');
}

function parseHostPort(text: string, defaultHost: string): { host: string; port: number } {
  const match = /^(?:\[([^\]]+)\]|([^:[\]\s]*))(?::(\d+))?$/.exec(text);
  const port = Number(match?.[3] ?? DEFAULT_PORT);
  if (!match || port > 0xffff) {
    throw usage(
      `${text} is not HOST:PORT, with a port up to 65535 and an IPv6 address in brackets`,
    );
  }
  return { host: match[1] ?? (match[2] || defaultHost), port };
}

/** `HOST:PORT`, `PORT`, `tls:HOST:PORT`, `unix:PATH`, or a URL. */
export function parseListener(text: string): Endpoint {
  if (text === 'unix:') throw usage('unix: needs the path of a socket after it');
  if (text.startsWith('unix:')) return { kind: 'unix', path: text.slice('unix:'.length) };
  if (text.includes('://')) return parseLocation(text).endpoint;
  const isTls = text.startsWith('tls:');
  const place = text.slice(isTls ? 'tls:'.length : 0).replace(/^\d+$/, ':$&');
  return { kind: isTls ? 'tls' : 'tcp', ...parseHostPort(place, '127.0.0.1') };
}

export interface SerialPort {
  device: string;
  /** Undefined leaves the port at the speed that it has. */
  baud: number | undefined;
}

/** `DEVICE` or `DEVICE:BAUD`. */
export function parseSerial(text: string): SerialPort {
  const [, device = text, baud] = /^(.*):(\d+)$/s.exec(text) ?? [];
  if (device === '' || Number(baud) === 0)
    throw usage('a serial port is given as DEVICE or DEVICE:BAUD, as in /dev/ttyUSB0:9600');
  return { device, baud: baud === undefined ? undefined : Number(baud) };
}

export function placeOf(endpoint: Endpoint): string {
  if (endpoint.kind === 'unix') return endpoint.path;
  return `${endpoint.host.includes(':') ? `[${endpoint.host}]` : endpoint.host}:${endpoint.port}`;
}

export function urlOf(endpoint: Endpoint): string {
  const place = endpoint.kind === 'unix' ? encodeURIComponent(endpoint.path) : placeOf(endpoint);
  return `${SCHEMES[endpoint.kind]}://${place}/`;
}

/** Whether what is sent there stays on this machine, or is encrypted. */
export function isPrivate(endpoint: Endpoint): boolean {
  if (endpoint.kind === 'unix' || endpoint.kind === 'tls') return true;
  return /^(localhost|(::ffff:)?127(\.\d+){3}|::1)$/i.test(endpoint.host);
}
