import type { Parameter } from '../wire/level0.js';
import type { Edition, EditionYear } from './edition.js';
import { EDITION_1977 } from './edition-1977.js';
import { EDITION_1980 } from './edition-1980.js';
import { Attribute, numberIn } from './table.js';

export const EDITIONS: Record<EditionYear, Edition> = { 1977: EDITION_1977, 1980: EDITION_1980 };

/** By Protocol Identification or, failing that, by whether the call began with a service name. */
export function editionOf(parameters: Parameter[], hadServiceName: boolean): Edition {
  const version = (numberIn(parameters, Attribute.protocol) ?? -1) >> 8;
  const named = Object.values(EDITIONS).find(({ protocol }) => protocol >> 8 === version);
  return named ?? (hadServiceName ? EDITION_1980 : EDITION_1977);
}
