import { realHost } from '../store/real-host.js';
import { isPrivate, parseLocation, placeOf, type Location } from '../transport/address.js';
import { realClock } from '../transport/clock.js';
import { dialCommand, dialSocket } from '../transport/dial.js';
import { frameCall } from '../transport/framing.js';
import { RateLimitedLink } from '../transport/rate-limit.js';
import { Call, type Route } from './call.js';
import { DEFAULT_TIMEOUT, type AnyOptions } from './options.js';
import { validate } from './check-options.js';

/** Checks a URL and options, and gives the real way to the Q that they name. */
export function routeTo(url: string, options: AnyOptions): Route & Location {
  const location = parseLocation(url);
  const { endpoint, user } = location;
  const { via, limitRate, ca, signal, timeout = DEFAULT_TIMEOUT } = options;
  validate(options);
  const hasSecret =
    (user !== undefined && options.password) || options.accountPassword || options.filePassword;
  if (hasSecret && !via && !isPrivate(endpoint)) {
    options.onNotice?.({
      kind: 'warning',
      text: `the password will go to ${placeOf(endpoint)} in clear; niftps:// or --via ssh would hide it`,
    });
  }
  return {
    ...location,
    host: realHost(realClock, (text) => options.onNotice?.({ kind: 'warning', text })),
    id: via ?? placeOf(endpoint),
    async dial() {
      const link = await (via
        ? dialCommand(via)
        : dialSocket(endpoint, { ca, signal, timeoutSeconds: timeout }));
      const paced = limitRate ? new RateLimitedLink(link, limitRate, realClock) : link;
      return frameCall(paced, endpoint.kind === 'yellow-book', options.edition);
    },
  };
}

export async function withCall<T>(
  route: Route,
  options: AnyOptions,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const call = new Call(route, options);
  try {
    return await work(call);
  } finally {
    await call.close();
  }
}
