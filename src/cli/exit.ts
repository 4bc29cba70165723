import { toNiftpError, type NiftpError } from '../common/errors.js';
import { hex, printable, UNPRINTABLE } from '../common/format.js';

export const Exit = { done: 0, failed: 1, usage: 2, tryAgain: 75, interrupted: 130 } as const;

function statusFor({ code, retryable }: NiftpError): number {
  if (code === 'USAGE') return Exit.usage;
  if (code === 'INTERRUPTED') return Exit.interrupted;
  return retryable ? Exit.tryAgain : Exit.failed;
}

export function say(line: string): void {
  process.stdout.write(`${printable(line)}\n`);
}

/** For long output: waits until it has been taken, and says whether anyone is still reading. */
export function print(text: string): Promise<boolean> {
  return new Promise((resolve) => process.stdout.write(text, (error) => resolve(!error)));
}

export function warn(text: string): void {
  process.stderr.write(`niftp: ${printable(text)}\n`);
}

/** One line of JSON, with nothing in it that a terminal would act on. */
export function jsonLine(value: unknown): string {
  const escape = (character: string): string => `\\u${hex(character.charCodeAt(0), 4)}`;
  return `${JSON.stringify(value).replace(UNPRINTABLE, escape)}\n`;
}

export function errorAsJson({ code, message, state, retryable }: NiftpError): object {
  return {
    ok: false,
    code,
    message,
    state: state === undefined ? undefined : hex(state, 4),
    retryable,
  };
}

/** Reports an error and sets the exit status. Of several, a final failure outweighs a passing one. */
export function fail(thrown: unknown): NiftpError {
  const error = toNiftpError(thrown);
  warn(error.state === undefined ? error.message : `${error.message} (${hex(error.state, 4)})`);
  const status = statusFor(error);
  if (status !== Exit.tryAgain || !process.exitCode) process.exitCode = status;
  return error;
}
