/** The envelope of a message: its recipients, with domains in UK order, largest part first. */
import { NiftpError, usage } from '../common/errors.js';

/** No blank, comma, quotation mark or slash, and nothing that a mail program could take for an option or a pipe. */
const ADDRESS = /^[\w][\w.!#$&'*+=?^{}~-]*(%[\w.-]+)*(@[\w.-]+)?$/;
const LONGEST_ADDRESS = 254;

function isAddress(text: string): boolean {
  return text.length <= LONGEST_ADDRESS && ADDRESS.test(text);
}

function reversed(domain: string): string {
  return domain.split('.').reverse().join('.');
}

function inUkOrder(written: string): string {
  // DNS allows a last dot, which would otherwise come first.
  const domain = written.replace(/(?<=\w)\.$/, '');
  const isAlready = /^(uk|gb)\./i.test(domain) && !/\.(uk|com|org|net|edu|gov)$/i.test(domain);
  return isAlready ? domain : reversed(domain);
}

export function writeEnvelope(recipients: string[]): string {
  const odd = recipients.find((address) => !isAddress(address));
  if (odd !== undefined)
    throw usage(`${odd} is not a mail address, which looks like user@example.ac.uk`);
  if (recipients.length === 0) throw usage('a message needs a recipient');
  const addresses = recipients.map((address) => address.replace(/(?<=[%@])[\w.-]+/g, inUkOrder));
  return `${addresses.join(',\n')}\n\n`;
}

/** `length` is that of the envelope with the blank line that ends it. */
export function readEnvelope(
  start: string,
  isWhole: boolean,
): { recipients: string[]; length: number } {
  const end = /(?:^|\n)[ \t\r]*\n/.exec(start);
  if (!end)
    throw new NiftpError(
      isWhole ? 'BAD_CONTENT' : 'TOO_BIG',
      isWhole ? 'no blank line ends the list of recipients' : 'the list of recipients is too long',
    );
  const recipients = start
    .slice(0, end.index)
    .split(/[,\n]/)
    .map((address) => address.replace(/@\[[^\]]{0,64}\]/g, '').trim())
    .filter(Boolean);
  if (recipients.length === 0) throw new NiftpError('BAD_CONTENT', 'the message has no recipient');
  return { recipients, length: end.index + end[0].length };
}

export function refusalOf(address: string, why: string): NiftpError {
  return new NiftpError('NOT_FOUND', `${address.slice(0, 80)} ${why}`, {
    reason: 'no-such-recipient',
    isAdvised: true,
  });
}

/**
 * Follows an address through our own domains. `onward` is what is left of its route, with domains in
 * the order in which the configuration has ours.
 */
export function routeOf(
  address: string,
  domains: string[],
): { user: string; domain: string | undefined; onward: string[] } {
  if (!isAddress(address)) throw refusalOf(address, 'is not a mail address');
  const [user = '', ...route] = address.split(/[%@]/);
  const find = (name = ''): string | undefined =>
    domains.find((one) =>
      [one, reversed(one)].some((form) => form.toLowerCase() === name.toLowerCase()),
    );
  const called = route.at(-1);
  if (called !== undefined && !find(called))
    throw refusalOf(address, 'is not in a domain of this host');
  let domain: string | undefined;
  while (find(route.at(-1))) domain = find(route.pop());
  const isTurned = called !== undefined && find(called)?.toLowerCase() !== called.toLowerCase();
  return { user, domain, onward: isTurned ? route.map(reversed) : route };
}
