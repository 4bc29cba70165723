import {
  toNiftpError,
  type ErrorCode,
  type ErrorReason,
  type NiftpError,
} from '../common/errors.js';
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
  OUTCOME_UNKNOWN: 'look before you send it again',
};

const STANDS_FOR: Partial<Record<ErrorReason, ErrorCode>> = {
  login: 'BAD_PASSWORD',
  'no-such-file': 'NOT_FOUND',
};

/** What a failure's advice depends on, beyond its code. */
interface Circumstances {
  /** One end of the transfer was a stream, which no later command can go on with. */
  isStream?: boolean;
  /** The user named no file or job, and left the choice to Q. */
  isUnnamed?: boolean;
}

const causes = new WeakMap<object, NiftpError>();

/** One sentence: what could not be done, the cause, and the way out. */
export function explain(
  thrown: unknown,
  action: string,
  call: Call,
  circumstances: Circumstances = {},
): NiftpError {
  // A command that is made of others words the failure as its own.
  const error = causes.get(thrown as object) ?? toNiftpError(thrown);
  const failure = error.reason === 'has-arrived' ? '' : `cannot ${action}: `;
  const explained = error.with({
    message: failure + error.message,
    wayOut: adviceFor(error, call, circumstances),
    // A code that never crossed the wire would only mislead.
    ...(!call.hasConnected && { state: undefined }),
  });
  causes.set(explained, error);
  return explained;
}

function adviceFor(
  error: NiftpError,
  call: Call,
  { isStream, isUnnamed }: Circumstances,
): string | undefined {
  const { reason } = error;
  const code = (reason && STANDS_FOR[reason]) ?? error.code;
  const { via, noisy, serial, ca, password } = call.settings;
  if (reason === 'has-arrived') return error.retryable && !isStream ? AGAIN : undefined;
  if (via && code === 'PROTOCOL_ERROR' && !call.hasHeardReply)
    return 'check that the --via command runs niftp serve --stdio, and prints nothing of its own';
  if (reason === 'stray-output' && call.route.isCommand)
    return 'make the login scripts there print nothing when they have no terminal';
  if (reason === 'stray-output') return 'check that it is a NIFTP host';
  if (reason === 'damage' && !isStream) return `${AGAIN}, with --noisy`;
  if ((noisy || serial) && code === 'TIMED_OUT' && !call.hasHeardReply)
    return 'check the line and its speed, and that niftp is serving at its other end';
  if (error.isAdvised || (isUnnamed && code === 'NOT_FOUND')) return undefined;
  const particular = call.partner.adviceFor?.(error, call);
  if (particular) return particular;
  if (code === 'UNTRUSTED_PEER' && ca)
    return 'check --ca, and that the URL has the name in the certificate';
  if (code === 'BAD_PASSWORD' && !password)
    return 'no password was given, so set NIFTP_PASSWORD or use --password-file';
  if (reason === 'file-password') return 'give it in NIFTP_FILE_PASSWORD';
  return isStream
    ? ADVICE[code]?.replace(AGAIN, 'a stream has to start again from its beginning')
    : ADVICE[code];
}
