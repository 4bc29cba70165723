import { usage } from '../common/errors.js';
import { unescapeName } from '../common/names.js';

export const DEFAULT_PORT = 4747;

export type Endpoint =
  | { kind: 'tcp' | 'tls' | 'yellow-book'; host: string; port: number }
  | { kind: 'unix'; path: string };

/** Set for the daemon that a client starts through ssh. */
export const LOGIN_VARIABLE = 'NIFTP_LOGIN';

export interface SshPlace {
  kind: 'ssh';
  host: string;
  port: number | undefined;
  login: string | undefined;
  /** Names begin at the root, and not in the home directory. */
  isAbsolute: boolean;
}

export interface Location {
  endpoint: Endpoint | SshPlace;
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
  if (isScpStyle(url)) return parseScpStyle(url);
  const [, scheme = '', authority = '', path = ''] =
    /^([a-z+]+):\/\/([^/]*)\/?(.*)$/is.exec(url) ?? [];
  const kinds = Object.keys(SCHEMES) as Endpoint['kind'][];
  const kind = kinds.find((one) => SCHEMES[one] === scheme.toLowerCase());
  const at = authority.lastIndexOf('@');
  const user = at > 0 ? authority.slice(0, at) : undefined;
  if (user?.includes(':')) {
    throw usage('a password does not belong in a URL; use NIFTP_PASSWORD or --password-file');
  }
  const place = unescapeName(authority.slice(at + 1));
  if (scheme.toLowerCase() === 'niftp+ssh') {
    const { host, port } = parseHostPort(place, 'localhost');
    const name = /^~(\/|$)/.test(path) ? path : `/${path}`;
    return sshLocation(
      user && unescapeName(user),
      host,
      /:\d+$/.test(place) ? port : undefined,
      unescapeName(name),
    );
  }
  if (!kind)
    throw usage(
      `${url} is not a NIFTP URL, which looks like niftp://host/path, or host:path for ssh`,
    );
  if (kind === 'unix' && place === '')
    throw usage("a socket's path is percent-encoded, as in niftp+unix://%2Frun%2Fniftp.sock/name");
  return {
    endpoint:
      kind === 'unix' ? { kind, path: place } : { kind, ...parseHostPort(place, 'localhost') },
    user: user && unescapeName(user),
    path: unescapeName(path),
  };
}

const SCP_STYLE = /^(?:([^/:]+)@)?(?:\[([^\]/]+)\]|([^/:@[\]]+)):(?!\/\/)(.*)$/s;

/** As for scp and rsync: a colon comes before any slash. */
export function isScpStyle(text: string): boolean {
  return SCP_STYLE.test(text) && !/^niftp(s|\+\w+)?:/i.test(text);
}

export function isRemote(text: string): boolean {
  return /^[a-z+]+:\/\//i.test(text) || isScpStyle(text);
}

function parseScpStyle(text: string): Location {
  const [, login, bracketed, host = bracketed ?? '', path = ''] = SCP_STYLE.exec(text) ?? [];
  if (path.startsWith(':'))
    throw usage(`${text} is how rsync names a daemon; write niftp://${host}/path`);
  if (/^\d+\//.test(path))
    throw usage(
      `${text} is not a NIFTP URL; for a daemon put niftp:// first, and for ssh write ${host}:./${path}`,
    );
  return sshLocation(login, host, undefined, path);
}

function sshLocation(
  login: string | undefined,
  host: string,
  port: number | undefined,
  path: string,
): Location {
  // ssh may hand either to a shell, as in a ProxyCommand.
  const odd = [login, host].find(
    (word) => word !== undefined && !/^[\p{L}\p{N}_:.][\p{L}\p{N}_.:%@+-]*$/u.test(word),
  );
  if (odd !== undefined) throw usage(`${odd} cannot be the name of a host or user`);
  const endpoint = { kind: 'ssh', host, port, login, isAbsolute: path.startsWith('/') } as const;
  return { endpoint, user: undefined, path: path.replace(/^(\/+|~(\/+|$))/, '') };
}

/** Whether a name leaves the choice of file open: it is absent, or that of a directory. */
export function namesNoFile(name: string | undefined): boolean {
  return !name || /(\/|(^|\/)\.\.?)$/.test(name);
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
  if (text.includes('://')) {
    const { endpoint } = parseLocation(text);
    if (endpoint.kind === 'ssh')
      throw usage('ssh starts a daemon of its own, so nothing listens for it');
    return endpoint;
  }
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

export function placeOf(endpoint: Location['endpoint']): string {
  if (endpoint.kind === 'ssh') {
    const { login, host, port, isAbsolute } = endpoint;
    return `${login ? `${login}@` : ''}${host}:${port ? `${port}:` : ''}${isAbsolute ? '/' : '~'}`;
  }
  if (endpoint.kind === 'unix') return endpoint.path;
  return `${endpoint.host.includes(':') ? `[${endpoint.host}]` : endpoint.host}:${endpoint.port}`;
}

export function urlOf(endpoint: Endpoint): string {
  const place = endpoint.kind === 'unix' ? encodeURIComponent(endpoint.path) : placeOf(endpoint);
  return `${SCHEMES[endpoint.kind]}://${place}/`;
}

/** Whether what is sent there stays on this machine, or is encrypted. */
export function isPrivate(endpoint: Location['endpoint']): boolean {
  if (endpoint.kind === 'unix' || endpoint.kind === 'tls' || endpoint.kind === 'ssh') return true;
  return /^(localhost|(::ffff:)?127(\.\d+){3}|::1)$/i.test(endpoint.host);
}
