/** Node reads arguments as UTF-8, and puts U+FFFD for each byte that is not. */
import { readFileSync } from 'node:fs';
import { isUtf8 } from 'node:buffer';
import { usage, type NiftpError } from '../common/errors.js';

/** Where the system does not show the real arguments, any U+FFFD has to be taken for a loss. */
export function hasLostBytes(argument: string): boolean {
  if (!argument.includes('\ufffd')) return false;
  try {
    return readFileSync('/proc/self/cmdline', 'latin1')
      .split('\0')
      .map((word) => Buffer.from(word, 'latin1'))
      .some((bytes) => !isUtf8(bytes) && bytes.toString().endsWith(argument));
  } catch {
    return true;
  }
}

export function lostBytes(argument: string): NiftpError {
  return usage(
    `${argument} is not UTF-8, so it could be taken for another name; in a URL write such a byte as %E9, and for a local file use - with < or >`,
  );
}
