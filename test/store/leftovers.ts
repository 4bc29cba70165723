/** Finds resumption state by what it holds, so that tests do not depend on how it is laid out. */
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { CONTENT } from '../client/journey.js';
import { tree } from '../support/files.js';

/** Everything below a directory but the file that the tests transfer. */
export function leftovers(directory: string) {
  return tree(directory)
    .filter((name) => name !== 'file')
    .map((name) => join(directory, name));
}

export function leftoverFiles(directory: string) {
  return leftovers(directory).filter((path) => statSync(path).isFile());
}

const holdsContent = (path: string) => readFileSync(path).includes(CONTENT.subarray(0, 16));

export const partialsIn = (directory: string) => leftoverFiles(directory).filter(holdsContent);

export const notesIn = (directory: string) =>
  leftoverFiles(directory).filter((path) => !holdsContent(path));
