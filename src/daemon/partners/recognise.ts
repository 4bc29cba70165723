import { readExtension } from '../../attributes/extension.js';
import type { Request } from '../request.js';
import { niftpPartner } from './niftp.js';
import { other1977Partner } from './other-1977.js';
import { other1980Partner } from './other-1980.js';
import type { Partner } from './partner.js';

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
