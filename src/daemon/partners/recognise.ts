import { readExtension } from '../../attributes/extension.js';
import { joinPieces } from '../../attributes/long-names.js';
import { Attribute, equal } from '../../attributes/table.js';
import type { Parameter } from '../../wire/level0.js';
import type { Request } from '../request.js';
import { niftpPartner } from './niftp.js';
import { other1977Partner } from './other-1977.js';
import { other1980Partner } from './other-1980.js';
import type { Partner } from './partner.js';

/** The SFT, with any long name that a niftp caller has sent in pieces made whole. */
export function withLongName(sft: Parameter[]): Parameter[] {
  const name = readExtension('P', sft) && joinPieces(sft, Attribute.longName);
  return [...equal(Attribute.filename, name), ...sft];
}

export function recognise(request: Request): Partner {
  const { answer } = request;
  if (readExtension('P', answer.parameters)) return niftpPartner(request);
  // From niftp, an empty Kinship selects a file that has no extension.
  answer.ignoreEmptyStrings();
  return (answer.edition.year === 1980 ? other1980Partner : other1977Partner)(request);
}
