import { State } from '../attributes/edition.js';
import { toNiftpError, type ErrorCode, type NiftpError } from '../common/errors.js';
import type { Call } from './call.js';

const AGAIN = 'run the same command again to go on';

const ADVICE: Partial<Record<ErrorCode, string>> = {
  INTERRUPTED: AGAIN,
  CONNECTION_LOST: AGAIN,
  TIMED_OUT: `${AGAIN}, with a longer --timeout if need be`,
  CANNOT_CONNECT: 'check the address, and that the daemon is running',
  UNTRUSTED_PEER: 'name a private authority with --ca',
  PROTOCOL_ERROR: '--trace shows the dialogue',
  UNACCEPTABLE_TERMS: 'niftp probe shows what it supports',
  NOT_FOUND: 'check the name',
  FILE_EXISTS: 'choose another name, or a mode that replaces',
  UNAVAILABLE: 'try again later',
  USER_UNKNOWN: 'give one as in niftp://USER@host/',
  BAD_PASSWORD: 'check the name in the URL, and NIFTP_PASSWORD or --password-file',
  ACCOUNT_UNKNOWN: 'check --account',
  BAD_ACCOUNT_PASSWORD: 'check NIFTP_ACCOUNT_PASSWORD',
  DEVICE_UNKNOWN: 'choose one with --device',
  DISK_FULL: 'make room and run the same command again',
  SOURCE_CHANGED: 'try again when it has stopped changing, or send a copy of it',
  VERIFY_FAILED: 'send it again',
};

/** What a failure's advice depends on, beyond its code. */
interface Circumstances {
  /** One end of the transfer was a stream, which no later command can go on with. */
  isStream?: boolean;
  /** The user named no file or job, and left the choice to Q. */
  isUnnamed?: boolean;
}

/** One sentence: what could not be done, the cause, and the way out. */
export function explain(
  thrown: unknown,
  action: string,
  call: Call,
  circumstances: Circumstances = {},
): NiftpError {
  const error = toNiftpError(thrown);
  const advice = adviceFor(error, call, circumstances);
  const failure = error.reason === 'has-arrived' ? '' : `cannot ${action}: `;
  return error.with({
    message: `${failure}${error.message}${advice ? `; ${advice}` : ''}`,
    // A code that never crossed the wire would only mislead.
    ...(!call.hasConnected && { state: undefined }),
  });
}

function adviceFor(
  error: NiftpError,
  call: Call,
  { isStream, isUnnamed }: Circumstances,
): string | undefined {
  const { code, message } = error;
  if (error.reason === 'has-arrived') return error.retryable && !isStream ? AGAIN : undefined;
  const via = call.options.via !== undefined;
  if (via && code === 'CANNOT_CONNECT') return 'check that command';
  if (via && code === 'PROTOCOL_ERROR' && !call.hasHeardReply)
    return 'check that the --via command prints nothing of its own';
  if (looksLike1980(call, error))
    return `if it is a host of the 1980s, try --edition 1980${via ? '' : ', or if a TLS port, niftps://'}`;
  if (code === 'UNTRUSTED_PEER' && call.options.ca)
    return 'check --ca, and that the URL has the name in the certificate';
  if (code === 'BAD_PASSWORD' && !call.options.password)
    return 'no password was given, so set NIFTP_PASSWORD or use --password-file';
  // Neither edition has a State of Transfer for this, so any Q can only say it in words.
  if (/file password/.test(message)) return 'give it in NIFTP_FILE_PASSWORD';
  // What follows a semicolon is a way out already, be it ours or the other end's.
  if (message.includes('; ') || (isUnnamed && code === 'NOT_FOUND')) return undefined;
  return isStream
    ? ADVICE[code]?.replace(AGAIN, 'a stream has to start again from its beginning')
    : ADVICE[code];
}

/** Such a host takes the start of our SFT for a service name, and then closes, waits or refuses. */
function looksLike1980(call: Call, { code, state = 0 }: NiftpError): boolean {
  if (call.edition.year !== 1977 || !call.hasConnected || call.hasUnderstood) return false;
  const wasRefusedOutright =
    call.hasHeardReply && (state === State.rejected || state === State.rejectedWithMessage);
  return wasRefusedOutright || ['CONNECTION_LOST', 'TIMED_OUT', 'PROTOCOL_ERROR'].includes(code);
}
