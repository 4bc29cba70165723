import { fstatSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { NiftpError } from '../common/errors.js';

/** Standard input as something to send. Node would read a directory as an empty stream. */
export function standardInput(): Readable {
  if (fstatSync(0).isDirectory())
    throw new NiftpError('WRONG_TYPE', 'standard input is a directory', {
      wayOut: 'to copy a tree, name it, with -r',
      state: undefined,
    });
  return process.stdin;
}
