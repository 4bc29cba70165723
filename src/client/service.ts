import type { Edition } from '../attributes/edition.js';
import { SERVICE } from '../transport/framing.js';
import type { Parameter } from '../wire/level0.js';

/** How calls to one of a server's services differ from calls to another. */
export interface CalledService {
  /** Its name in the Yellow Book. */
  name: string;
  /** The call names the service even in the 1977 edition, which otherwise has no service names. */
  isAlwaysNamed: boolean;
  /** The URL's user is sent. */
  hasLogin: boolean;
  /** What is sent is stored under a name that the caller gives. */
  hasFileNames: boolean;
  /** What the SFT of a put must have beyond the usual. */
  putParameters(edition: Edition): Parameter[];
}

/** Jobs go to this service too. */
export const FILE_SERVICE: CalledService = {
  name: SERVICE,
  isAlwaysNamed: false,
  hasLogin: true,
  hasFileNames: true,
  putParameters: () => [],
};
