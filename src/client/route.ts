import { realHost } from '../store/real-host.js';
import { isPrivate, parseLocation, placeOf, type Location } from '../transport/address.js';
import { realClock } from '../transport/clock.js';
import { dialCommand, dialSocket } from '../transport/dial.js';
import { frameCall } from '../transport/framing.js';
import { RateLimitedLink } from '../transport/rate-limit.js';
import { Call, type Route } from './call.js';
import type { AnyOptions } from './options.js';
import { settingsFrom, type Settings } from './settings.js';

/** The real way to the Q that a URL names. */
export function routeTo(url: string, settings: Settings): Route & Location {
  const location = parseLocation(url);
  const { endpoint, user } = location;
  const { via, limitRate, ca, signal, timeout, edition, onNotice } = settings;
  const warn = (text: string): void => onNotice?.({ kind: 'warning', text });
  const hasSecret =
    (user !== undefined && settings.password) || settings.accountPassword || settings.filePassword;
  if (hasSecret && !via && !isPrivate(endpoint))
    warn(
      `the password will go to ${placeOf(endpoint)} in clear; niftps:// or --via ssh would hide it`,
    );
  return {
    ...location,
    host: realHost(realClock, warn),
    id: via ?? placeOf(endpoint),
    async dial() {
      const link = await (via
        ? dialCommand(via)
        : dialSocket(endpoint, { ca, signal, timeoutSeconds: timeout }));
      const paced = limitRate ? new RateLimitedLink(link, limitRate, realClock) : link;
      return frameCall(paced, endpoint.kind === 'yellow-book', edition.hasServiceName);
    },
  };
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
