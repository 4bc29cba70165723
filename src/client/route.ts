import { usage } from '../common/errors.js';
import { Dialler, type DiallerSetting } from '../line/dialler.js';
import type { Link } from '../session/interfaces.js';
import { realHost } from '../store/real-host.js';
import {
  isPrivate,
  parseLocation,
  parseSerial,
  placeOf,
  type Location,
  type SerialPort,
} from '../transport/address.js';
import { realClock } from '../transport/clock.js';
import { dialSocket } from '../transport/dial.js';
import { frameCall } from '../transport/framing.js';
import { RateLimitedLink } from '../transport/rate-limit.js';
import { Call, type Route } from './call.js';
import { warnOfUnknownOptions } from './options/check.js';
import { settingsFrom, type Implied, type Settings } from './options/settings.js';
import type { AnyOptions } from './options/types.js';

/** The real way to the Q that a URL names. */
export function routeTo(url: string, settings: Settings): Route & Location {
  const location = parseLocation(url);
  const { endpoint, user } = location;
  const { via, serial, limitRate, edition, onNotice } = settings;
  const warned = new Set<string>();
  const warn = (text: string): void => {
    if (!warned.has(text)) onNotice?.({ kind: 'warning', text });
    warned.add(text);
  };
  if (endpoint.kind === 'ssh' && (via ?? serial) !== undefined)
    throw usage(
      `${url} goes by ssh, so it cannot go with --via or --serial; write niftp://host/path`,
    );
  const port = serial === undefined ? undefined : parseSerial(serial);
  const hasSecret =
    (user !== undefined && settings.password) || settings.accountPassword || settings.filePassword;
  if (hasSecret && !via && !port && !isPrivate(endpoint))
    warn(
      `the password will go to ${placeOf(endpoint)} in clear; niftps:// or --via ssh would hide it`,
    );
  const host = realHost(realClock, warn);
  const isYellowBook = endpoint.kind === 'yellow-book';
  const { name: service, isAlwaysNamed, hasLogin } = settings.service;
  const dialler = new Dialler({
    clock: realClock,
    random: () => host.random(),
    async connect() {
      const link = await connect(endpoint, port, settings);
      return limitRate ? new RateLimitedLink(link, limitRate, realClock) : link;
    },
    frame: (link) => frameCall(link, isYellowBook, edition.hasServiceName, service),
    service: (edition.hasServiceName || isAlwaysNamed) && !isYellowBook ? service : undefined,
    layer: layerFor(settings),
    compresses: settings.compress,
    mayBeStale: via !== undefined,
    onBare() {
      if (port) warn('nothing checks what crosses this serial line, so damage would go unnoticed');
      if (settings.compress) warn('the other end cannot compress, so -z does nothing');
    },
  });
  const id = via ?? port?.device ?? placeOf(endpoint);
  const { onTrace, onCapture, compress, ca } = settings;
  const kind =
    onTrace || onCapture
      ? undefined
      : [id, service, endpoint.kind, edition.year, layerFor(settings), compress, ca].join(' ');
  const isCommand = via !== undefined || endpoint.kind === 'ssh';
  return {
    ...location,
    user: hasLogin ? user : undefined,
    host,
    id,
    kind,
    isCommand,
    dialler,
    dial: () => dialler.dial(),
  };
}

function layerFor({ bare, noisy, serial }: Settings): DiallerSetting['layer'] {
  if (bare || noisy) return bare ? 'bare' : 'noisy';
  return serial === undefined ? 'checked' : 'serial';
}

async function connect(
  endpoint: Location['endpoint'],
  port: SerialPort | undefined,
  settings: Settings,
): Promise<Link> {
  const { via, ca, signal, timeout } = settings;
  if (port) return (await import('../transport/serial.js')).openSerial(port, 'CANNOT_CONNECT');
  if (via) return (await import('../transport/command.js')).dialCommand(via);
  if (endpoint.kind !== 'ssh') return dialSocket(endpoint, { ca, signal, timeoutSeconds: timeout });
  return (await import('../transport/command.js')).dialSsh(
    endpoint,
    settings.ssh,
    settings.remoteProgram,
  );
}

/** A call to the Q that a URL names, and the URL's path. It connects when it is first used. */
export function callTo(url: string, options: AnyOptions & Implied): { call: Call; path: string } {
  const settings = settingsFrom(options);
  const route = routeTo(url, settings);
  return { call: new Call(route, settings), path: route.path };
}

/** Runs a command's work with a call to the Q that a URL names, and with the URL's path. */
export async function withCall<T>(
  url: string,
  options: AnyOptions,
  work: (call: Call, path: string) => Promise<T>,
  implied: Implied = {},
): Promise<T> {
  warnOfUnknownOptions(options);
  const { call, path } = callTo(url, { ...options, ...implied });
  return work(call, path).finally(() => call.close());
}

/** The paths of some URLs, gathered under the first URL of each host and user. */
export function byHost(urls: string[]): { url: string; paths: string[] }[] {
  const hosts = new Map<string, { url: string; paths: string[] }>();
  for (const url of urls) {
    const { path, ...place } = parseLocation(url);
    const host = hosts.get(JSON.stringify(place)) ?? { url, paths: [] };
    hosts.set(JSON.stringify(place), host);
    host.paths.push(path);
  }
  return [...hosts.values()];
}
