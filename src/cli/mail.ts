import type { Command } from 'commander';
import type { NiftpError } from '../common/errors.js';
import { withCallOptions, withQueueOptions } from './client-options.js';
import { runClient, type ClientFlags } from './client-run.js';
import { Exit } from './exit.js';
import type { QueueFlags } from './queueing.js';

/** From sysexits.h. */
const [BAD_DATA, NO_SUCH_USER, REFUSED] = [65, 67, 69];

export function addMail(program: Command): void {
  const command = program
    .command('mail')
    .summary('send a mail message')
    .description(
      'Send the message on standard input. Exit status, as Postfix expects: 75 try again, 67 unknown recipient, 65 bad message, 69 refused.',
    )
    .argument('<url>', 'the host')
    .argument('<recipients...>', 'addresses, with their domains in either order');
  withCallOptions(withQueueOptions(command)).action(run);
}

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

async function run(
  url: string,
  recipients: string[],
  flags: ClientFlags & QueueFlags,
): Promise<void> {
  if (flags.queue ?? flags.onFailure)
    return (await import('./queueing.js')).queueMail(url, recipients, flags);
  const { sendMail } = await import('../mail/send.js');
  await runClient(
    url,
    flags,
    { stdin: true, statusFor: mailStatusFor },
    async (options, reporter) => {
      const result = await sendMail(process.stdin, url, recipients, options);
      reporter.did(`delivered to ${recipients.join(', ')}`, { ...result, recipients });
    },
  );
}
