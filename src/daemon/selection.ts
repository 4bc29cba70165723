/** Selectors (§2.2): which file an SFT means. */
import { extname, posix } from 'node:path';
import type { Answer } from '../attributes/answer.js';
import { Attribute, fileSizeValue } from '../attributes/table.js';
import { NiftpError } from '../common/errors.js';
import { bytesOfName } from '../common/names.js';
import { outOfBounds, type Entry } from '../store/filestore.js';
import type { FileFacts } from '../store/host.js';
import type { Place } from '../store/paths.js';
import { nameOf, type Asking, type Request } from './request.js';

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

/** With no `size`, it goes by the name alone. */
export function isSelected(answer: Answer, name: string, size?: number): boolean {
  return attributesOf(answer, name, size ?? 0).every(
    ([attribute, value]) =>
      !isSelector(answer, attribute) ||
      (attribute === Attribute.fileSize && size === undefined) ||
      answer.allows(attribute, value) ||
      // A kinship such as "tar.gz" is more than the last extension.
      (attribute === Attribute.kinship && name.endsWith(`.${answer.given(attribute) ?? '/'}`)),
  );
}

/** Makes the chosen file's attributes the ones that monitoring reports. */
export function describeFile(answer: Answer, name: string, size: number): void {
  for (const [attribute, value] of attributesOf(answer, name, size)) {
    if (value !== '' && bytesOfName(String(value)).length <= 0xff)
      answer.values.set(attribute, value);
  }
}

export function noMatch(): NiftpError {
  return new NiftpError('NOT_FOUND', 'no file matches the selectors');
}

/** Where a name leads, once the caller has given any password that it needs. */
export async function findNamed(request: Asking, name: string): Promise<Place> {
  const { answer, filestore, site, caller } = request;
  const place = await filestore.resolve(name);
  await site.gate.unlock(place, answer.given(Attribute.filePassword), caller);
  return place;
}

/** For a file that is not the one that was found under the name a moment ago. */
export async function recheck(request: Asking, path: string, facts: FileFacts): Promise<void> {
  const { answer, filestore, site, caller } = request;
  if (await filestore.hides({ path, facts })) throw outOfBounds();
  await site.gate.unlock({ path, facts }, answer.given(Attribute.filePassword), caller);
}

/** The files in the named directory that the selectors allow, by name, leaving out hidden ones. */
export async function* selectableFiles({
  answer,
  filestore,
  site,
}: Request): AsyncGenerator<Entry> {
  const directory = nameOf(answer) ?? '';
  const locked = site.gate.lockedFiles();
  const mayFit = (name: string): boolean => !name.startsWith('.') && isSelected(answer, name);
  for await (const entry of filestore.list(directory, { isWanted: mayFit })) {
    const { name, facts } = entry;
    if (
      facts.kind === 'file' &&
      isSelected(answer, name, facts.size) &&
      !(await locked.find(entry))
    )
      yield { ...entry, name: posix.join(directory, name) };
  }
}

/** A password is tried only where its failure is the transfer's own, and so never in a bundle. */
export function passwordTest({ site }: Asking): (place: Place) => Promise<boolean> {
  const locked = site.gate.lockedFiles();
  return async (place) => locked.paths.length > 0 && (await locked.find(place)) !== undefined;
}
