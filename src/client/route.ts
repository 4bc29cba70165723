import { Dialler, type DiallerSetting } from '../line/dialler.js';
import type { Link } from '../session/interfaces.js';
import { realHost } from '../store/real-host.js';
import {
  isPrivate,
  parseLocation,
  parseSerial,
  placeOf,
  type Endpoint,
  type Location,
  type SerialPort,
} from '../transport/address.js';
import { realClock } from '../transport/clock.js';
import { dialCommand, dialSocket } from '../transport/dial.js';
import { frameCall, SERVICE } from '../transport/framing.js';
import { RateLimitedLink } from '../transport/rate-limit.js';
import { Call, type Route } from './call.js';
import type { AnyOptions } from './options.js';
import { settingsFrom, type Settings } from './settings.js';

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
  const port = serial === undefined ? undefined : parseSerial(serial);
  const hasSecret =
    (user !== undefined && settings.password) || settings.accountPassword || settings.filePassword;
  if (hasSecret && !via && !port && !isPrivate(endpoint))
    warn(
      `the password will go to ${placeOf(endpoint)} in clear; niftps:// or --via ssh would hide it`,
    );
  const host = realHost(realClock, warn);
  const isYellowBook = endpoint.kind === 'yellow-book';
  const dialler = new Dialler({
    clock: realClock,
    random: () => host.random(),
    async connect() {
      const link = await connect(endpoint, port, settings);
      return limitRate ? new RateLimitedLink(link, limitRate, realClock) : link;
    },
    frame: (link) => frameCall(link, isYellowBook, edition.hasServiceName),
    service: edition.hasServiceName && !isYellowBook ? SERVICE : undefined,
    layer: layerFor(settings),
    compresses: settings.compress,
    mayBeStale: via !== undefined,
    onBare() {
      if (port) warn('nothing checks what crosses this serial line, so damage would go unnoticed');
      if (settings.compress) warn('the other end cannot compress, so -z does nothing');
    },
  });
  const id = via ?? port?.device ?? placeOf(endpoint);
  return { ...location, host, id, dialler, dial: () => dialler.dial() };
}

function layerFor({ bare, noisy, serial }: Settings): DiallerSetting['layer'] {
  if (bare || noisy) return bare ? 'bare' : 'noisy';
  return serial === undefined ? 'checked' : 'serial';
}

async function connect(
  endpoint: Endpoint,
  port: SerialPort | undefined,
  settings: Settings,
): Promise<Link> {
  const { via, ca, signal, timeout } = settings;
  if (port) return (await import('../transport/serial.js')).openSerial(port, 'CANNOT_CONNECT');
  return via ? dialCommand(via) : dialSocket(endpoint, { ca, signal, timeoutSeconds: timeout });
}

/** Runs a command's work with a call to the Q that a URL names, and with the URL's path. */
export async function withCall<T>(
  url: string,
  options: AnyOptions,
  work: (call: Call, path: string) => Promise<T>,
): Promise<T> {
  const settings = settingsFrom(options);
  const route = routeTo(url, settings);
  const call = new Call(route, settings);
  return work(call, route.path).finally(() => call.close());
}
