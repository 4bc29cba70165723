import { readExtension, type Extension } from '../../attributes/extension.js';
import { joinPieces } from '../../attributes/long-names.js';
import { Attribute, equal } from '../../attributes/table.js';
import type { Parameter } from '../../wire/level0.js';
import type { Request } from '../request.js';
import { niftpPartner } from './niftp.js';
import { other1977Partner } from './other-1977.js';
import { other1980Partner } from './other-1980.js';
import type { Partner } from './partner.js';

/** What a niftp caller says beyond the protocol, and its SFT with any long name made whole. */
export function readSft(sft: Parameter[]): { said: Extension; parameters: Parameter[] } {
  const said = readExtension('P', sft);
  const name = said && joinPieces(sft, Attribute.longName);
  return { said: said ?? {}, parameters: [...equal(Attribute.filename, name), ...sft] };
}

export function recognise(asked: Omit<Request, 'said'>): { request: Request; partner: Partner } {
  const { answer } = asked;
  const said = readExtension('P', answer.parameters);
  const request = { ...asked, said: said ?? {} };
  if (said) return { request, partner: niftpPartner(request) };
  // From niftp, an empty Kinship selects a file that has no extension.
  answer.ignoreEmptyStrings();
  const partnerFor = answer.edition.year === 1980 ? other1980Partner : other1977Partner;
  return { request, partner: partnerFor(request) };
}
