/** Between niftp ends, a name that Filename cannot hold goes in pieces, under an attribute of its own. */
import { bytesOfName } from '../common/names.js';
import { LONGEST_STRING, type Parameter } from '../wire/level0.js';
import type { Edition } from './edition.js';
import { Attribute, equal } from './table.js';

/** So many characters never take more bytes than a string may have. */
const PIECE = /.{1,63}/gsu;

export function fitsFilename(edition: Edition, name: string): boolean {
  try {
    edition.adapt(equal(Attribute.filename, name));
    return bytesOfName(name).length <= LONGEST_STRING;
  } catch {
    return false;
  }
}

/** Adds a name to a finished command, whose Special Options must stay last. */
export function withPieces(
  command: Parameter[],
  attribute: number,
  name: string | undefined,
): Parameter[] {
  const pieces = name?.match(PIECE)?.flatMap((piece) => equal(attribute, piece));
  return pieces ? [...command, ...pieces].sort((a, b) => a.attribute - b.attribute) : command;
}

export function joinPieces(command: Parameter[], attribute: number): string | undefined {
  const pieces = command.filter((one) => one.attribute === attribute).map(({ value }) => value);
  return pieces.join('') || undefined;
}
