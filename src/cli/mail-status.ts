/** The exit statuses that Postfix's pipe expects. */
import type { NiftpError } from '../common/errors.js';
import { Exit } from './exit.js';

/** From sysexits.h. */
const [BAD_DATA, NO_SUCH_USER, REFUSED] = [65, 67, 69];

export function mailStatusFor({
  code,
  reason,
  retryable,
  message,
}: Pick<NiftpError, 'code' | 'reason' | 'retryable' | 'message'>): number | undefined {
  if (code === 'USAGE' || code === 'INTERRUPTED') return undefined;
  // A message that arrives twice does less harm than one that is bounced and has arrived.
  if (retryable || code === 'OUTCOME_UNKNOWN') return Exit.tryAgain;
  // These are for an operator to mend, and say nothing against the message.
  if (code === 'CANNOT_CONNECT' || code === 'UNTRUSTED_PEER') return Exit.tryAgain;
  // Another program gives the cause only in words.
  if (reason === 'no-such-recipient' || /user( name)? unknown|unknown user/i.test(message))
    return NO_SUCH_USER;
  return code === 'BAD_CONTENT' ? BAD_DATA : REFUSED;
}
