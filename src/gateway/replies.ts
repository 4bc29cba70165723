/** What the client is told when something cannot be done. */
import { NiftpError, type ErrorCode } from '../index.js';

export type Reply = [code: number, ...lines: string[]];

export class Refusal extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

const CODES: Partial<Record<ErrorCode, number>> = {
  USER_UNKNOWN: 530,
  BAD_PASSWORD: 530,
  ACCOUNT_UNKNOWN: 532,
  BAD_ACCOUNT_PASSWORD: 532,
  NO_CREDIT: 552,
  TOO_BIG: 552,
  DISK_FULL: 452,
  UNAVAILABLE: 450,
  BAD_NAME: 553,
  USAGE: 553,
  INTERRUPTED: 426,
  STOPPED_EARLY: 426,
  OUTCOME_UNKNOWN: 451,
  PROTOCOL_ERROR: 451,
  UNTRUSTED_PEER: 451,
};

function codeFor({ code, reason, retryable }: NiftpError): number {
  if (reason === 'unsupported') return 502;
  if (reason === 'login') return 530;
  return CODES[code] ?? (retryable ? 451 : 550);
}

/** The whole message also names the host's URL, and gives advice that is for the command line. */
function reasonOf({ message, cause }: NiftpError): string {
  const isWrapped = cause instanceof NiftpError && message.includes(cause.message);
  return (isWrapped ? cause.message : message).replace(/; .*/s, '');
}

export function refusalFor(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof NiftpError) return new Refusal(codeFor(error), reasonOf(error));
  return new Refusal(451, 'something unexpected went wrong in the gateway');
}

/** Names and the host's words may hold anything, and must stay within their line. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, '?');
}

export function formatReply([code, ...lines]: Reply): string {
  const prefixOf = (index: number): string =>
    index === lines.length - 1 ? `${code} ` : index === 0 ? `${code}-` : ' ';
  return lines.map((line, index) => `${prefixOf(index)}${oneLine(line)}\r\n`).join('');
}
