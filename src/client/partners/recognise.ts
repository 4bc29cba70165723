import type { Edition } from '../../attributes/edition.js';
import { readExtension } from '../../attributes/extension.js';
import type { Parameter } from '../../wire/level0.js';
import { niftpPartner } from './niftp.js';
import { OTHER_1977 } from './other-1977.js';
import { OTHER_1980 } from './other-1980.js';
import type { Partner } from './partner.js';

/** Until Q answers in kind, it is taken for another program. What `earlier` has shown still holds. */
export function recognise(edition: Edition, reply: Parameter[] = [], earlier?: Partner): Partner {
  const said = readExtension('Q', reply);
  const foreign = edition.year === 1980 ? OTHER_1980 : OTHER_1977;
  const partner = said ? niftpPartner(said) : foreign;
  return { ...partner, hasOperations: partner.hasOperations ?? earlier?.hasOperations };
}

/** Whether the refusal that the partner has just given shows that it does not know that operation. */
export function lacksOperation({ said }: Partner): boolean {
  return (said.error ?? 'UNACCEPTABLE_TERMS') === 'UNACCEPTABLE_TERMS' && !said.wait;
}

/** The partner, with what its refusal of an operation has shown of it. */
export function afterRefusedOperation(partner: Partner): Partner {
  const { said, hasOperations } = partner;
  if (lacksOperation(partner)) return { ...partner, hasOperations: hasOperations ?? false };
  // Any release may say that it is busy.
  return said.error && said.error !== 'UNAVAILABLE' ? { ...partner, hasOperations: true } : partner;
}
