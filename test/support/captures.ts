import { Readable } from 'node:stream';
import { dissect } from '../../src/analysis/dissect.js';
import { readCapture } from '../../src/session/capture.js';

/** The lines that `niftp decode` makes of a file, which is read in awkward pieces. */
export async function dissected(file: Buffer) {
  const pieces = [file.subarray(0, 7), file.subarray(7, 101), file.subarray(101)];
  return (await Readable.from(dissect(readCapture(Readable.from(pieces)))).toArray()).flat();
}
