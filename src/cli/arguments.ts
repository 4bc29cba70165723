import { InvalidArgumentError, Option } from 'commander';
import { parseBytes } from '../common/format.js';

export function wholeNumber(text: string): number {
  if (!/^(\d+|0x[\da-f]+)$/i.test(text))
    throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

export function size(text: string): number {
  const bytes = parseBytes(text);
  if (bytes === undefined)
    throw new InvalidArgumentError('It must be a size, such as 4096, 64k or 1.5M.');
  return bytes;
}

export function rate(text: string): number {
  return size(text.replace(/\/s$/, ''));
}

/** For an option that may be given several times. */
export function each<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}

export function option<T>(
  flags: string,
  description: string,
  parse?: (text: string, earlier: T) => T,
): Option {
  const made = new Option(flags, description);
  return parse ? made.argParser(parse) : made;
}

export function choice(flags: string, description: string, choices: readonly string[]): Option {
  return new Option(flags, description).choices(choices);
}

export function editionYear(text: string): number {
  if (text !== '1977' && text !== '1980')
    throw new InvalidArgumentError('It must be 1977 or 1980.');
  return Number(text);
}

export function isStandardOutput(file: string | undefined): boolean {
  return file === '-' || file === '/dev/stdout';
}
