/** Files that an option or setting names, where a failure is the user's to mend. */
import { readFile, writeFile } from 'node:fs/promises';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { decodeText } from '../content/text-reader.js';

export async function readNamed<T>(path: string, interpret: (bytes: Buffer) => T): Promise<T> {
  try {
    return interpret(await readFile(path));
  } catch (cause) {
    throw new NiftpError('USAGE', `${path}: ${toNiftpError(cause).message}`, { cause });
  }
}

export function readPem(path: string): Promise<Buffer> {
  return readNamed(path, (bytes) => bytes);
}

export function writeNamed(path: string, text: string): Promise<void> {
  return writeFile(path, text).catch((cause: unknown) => Promise.reject(cannotWrite(path, cause)));
}

export function cannotWrite(path: string, cause: unknown): NiftpError {
  return new NiftpError('USAGE', `cannot write ${path}: ${toNiftpError(cause).message}`, { cause });
}

/** The first line, however the text was saved. */
export function firstLine(bytes: Uint8Array): string {
  return decodeText(bytes).split('\n')[0] ?? '';
}

export function readPassword(path: string): Promise<string> {
  return readNamed(path, firstLine);
}
