/** Selectors (§2.2): which file an SFT means. */
import { extname, posix } from 'node:path';
import type { Answer } from '../attributes/answer.js';
import { Attribute, fileSizeValue } from '../attributes/table.js';
import { NiftpError } from '../common/errors.js';
import type { Entry } from '../store/filestore.js';
import { namesNoFile } from '../transport/address.js';
import { nameOf, type Request } from './request.js';

const SELECTORS = [Attribute.filename, Attribute.kinship, Attribute.fileSize];

function isSelector(answer: Answer, attribute: number): boolean {
  const offer = answer.offered(attribute);
  if (!offer) return false;
  // An outright name has already been followed, and a size that modifies is a reservation.
  if (attribute === Attribute.filename) return offer.operator !== 'EQ';
  return attribute === Attribute.kinship || (answer.edition.hasSelectors && !offer.modify);
}

export function hasSelectors(answer: Answer): boolean {
  const anyName = answer.parameters.some(
    ({ attribute, operator }) => attribute === Attribute.filename && operator === 'ANY',
  );
  return anyName || SELECTORS.some((attribute) => isSelector(answer, attribute));
}

function attributesOf(answer: Answer, name: string, size: number): [number, string | number][] {
  return [
    [Attribute.filename, name],
    [Attribute.kinship, extname(name).slice(1)],
    [Attribute.fileSize, fileSizeValue(answer.edition, size)],
  ];
}

export function isSelected(answer: Answer, name: string, size: number): boolean {
  return attributesOf(answer, name, size).every(
    ([attribute, value]) =>
      !isSelector(answer, attribute) ||
      answer.allows(attribute, value) ||
      // A kinship such as "tar.gz" is more than the last extension.
      (attribute === Attribute.kinship && name.endsWith(`.${answer.given(attribute) ?? '/'}`)),
  );
}

/** Makes the chosen file's attributes the ones that monitoring reports. */
export function describeFile(answer: Answer, name: string, size: number): void {
  for (const [attribute, value] of attributesOf(answer, name, size)) {
    if (value !== '' && Buffer.byteLength(String(value)) <= 0xff)
      answer.values.set(attribute, value);
  }
}

export function noMatch(): NiftpError {
  return new NiftpError('NOT_FOUND', 'no file matches the selectors');
}

/** The named file or, of all in a directory that the selectors allow, the first by name that is not hidden. */
export async function selectFile(request: Request): Promise<Entry> {
  const { answer, filestore, site, caller } = request;
  const name = nameOf(answer) ?? '';
  if (!namesNoFile(name)) {
    const { path, facts } = await filestore.resolve(name);
    if (!facts) throw new NiftpError('NOT_FOUND', 'there is no such file');
    await site.gate.unlock(path, answer.given(Attribute.filePassword), caller);
    if (!isSelected(answer, name, facts.size)) throw noMatch();
    return { name, path, facts };
  }
  const chosen = (await filestore.list(name)).find(
    (entry) =>
      entry.facts.kind === 'file' &&
      !entry.name.startsWith('.') &&
      !site.gate.isLocked(entry.path) &&
      isSelected(answer, entry.name, entry.facts.size),
  );
  if (!chosen) throw noMatch();
  return { ...chosen, name: posix.join(name, chosen.name) };
}
