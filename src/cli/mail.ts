import type { Command } from 'commander';
import { withCallOptions, withQueueOptions } from './options/client.js';
import { runClient, type ClientFlags } from './client-run.js';
import { mailStatusFor } from './mail-status.js';
import type { QueueFlags } from './queueing.js';
import { standardInput } from './standard-input.js';

export function addMail(program: Command): void {
  const command = program
    .command('mail')
    .summary('send a mail message')
    .description(
      'Send the message on standard input. Exit status, as Postfix expects: 75 try again, 67 unknown recipient, 65 bad message, 69 refused.',
    )
    .argument('<url>', 'the host')
    .argument('<recipients...>', 'addresses, such as ann@example.ac.uk');
  withCallOptions(withQueueOptions(command)).action(run);
}

async function run(
  url: string,
  recipients: string[],
  flags: ClientFlags & QueueFlags,
): Promise<void> {
  if (flags.queue ?? flags.onFailure)
    return (await import('./queueing.js')).queueMail(url, recipients, flags);
  const { sendMail } = await import('../client/mail/send.js');
  await runClient(
    url,
    flags,
    { stdin: true, statusFor: mailStatusFor },
    async (options, reporter) => {
      const result = await sendMail(standardInput(), url, recipients, options);
      reporter.did(`delivered to ${recipients.join(', ')}`, { ...result, recipients });
    },
  );
}
