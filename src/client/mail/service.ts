import type { Edition } from '../../attributes/edition.js';
import { Attribute, monitor } from '../../attributes/table.js';
import { MAIL_SERVICE } from '../../transport/framing.js';
import type { Parameter } from '../../wire/level0.js';
import type { CalledService } from '../service.js';

export const MAIL: CalledService = {
  name: MAIL_SERVICE,
  isAlwaysNamed: true,
  hasLogin: false,
  hasFileNames: false,
  putParameters: (edition) =>
    [Attribute.filename, Attribute.username].flatMap((one) => askAbout(edition, one)),
};

/** The 1980 edition asks with no value at all. */
function askAbout({ hasSelectors }: Edition, attribute: number): Parameter[] {
  return hasSelectors ? monitor(attribute, '') : [{ attribute, operator: 'ANY', monitor: true }];
}
