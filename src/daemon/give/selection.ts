import type { NiftpError } from '../../common/errors.js';
import type { Entry } from '../../store/filestore.js';
import type { FileFacts } from '../../store/host.js';

/** What a service has that one request could mean. */
export interface Selection {
  /** What to call one of them in a message. */
  noun: string;
  /** Those that fit, best first. It ends with the refusal for a caller who has had none of them. */
  candidates(): AsyncGenerator<Entry, NiftpError>;
  /** Where the one of this name is, or was. It is for a caller who has it already. */
  find(name: string): Promise<Pick<Entry, 'path' | 'link'>>;
  /** Throws unless the caller may have this file, which has just taken the place of a candidate. */
  checkReplacement?(path: string, facts: FileFacts): Promise<void>;
  afterRemoval?(name: string): Promise<void>;
}
