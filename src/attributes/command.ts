import { NiftpError } from '../common/errors.js';
import { bytesOfName } from '../common/names.js';
import { LONGEST_STRING, type Parameter } from '../wire/level0.js';
import { attributeName } from './describe.js';
import type { Edition } from './edition.js';
import { fitRequest, isExtensionOfP } from './extension.js';
import { Attribute } from './table.js';

/**
 * Sorts the parameters, and checks that the edition and the wire can carry them. niftp's own Special
 * Options may be of any length.
 */
export function finishCommand(edition: Edition, parameters: Parameter[]): Parameter[] {
  for (const { attribute, value } of parameters) {
    if (typeof value === 'string' && bytesOfName(value).length > LONGEST_STRING) {
      if (attribute === Attribute.specialOptions && isExtensionOfP(value)) continue;
      const code = attribute === Attribute.filename ? 'BAD_NAME' : 'USAGE';
      throw new NiftpError(
        code,
        `the ${attributeName(edition, attribute)} is longer than the ${LONGEST_STRING} bytes that the protocol allows`,
        { state: undefined },
      );
    }
    if (typeof value === 'number' && value !== (value & 0xffff)) {
      throw new NiftpError(
        'USAGE',
        `the ${attributeName(edition, attribute)} must be a whole number from 0 to 65535`,
      );
    }
  }
  return fitRequest(edition.adapt(parameters.sort((a, b) => a.attribute - b.attribute)));
}
