import type { Edition } from '../../attributes/edition.js';
import { readExtension } from '../../attributes/extension.js';
import type { Parameter } from '../../wire/level0.js';
import { niftpPartner } from './niftp.js';
import { OTHER_1977 } from './other-1977.js';
import { OTHER_1980 } from './other-1980.js';
import type { Partner } from './partner.js';

/** Until Q answers in kind, it is taken for another program. */
export function recognise(edition: Edition, reply: Parameter[] = []): Partner {
  const said = readExtension('Q', reply);
  if (said) return niftpPartner(said);
  return edition.year === 1980 ? OTHER_1980 : OTHER_1977;
}
