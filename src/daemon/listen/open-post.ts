import { bestEffort, usage } from '../../common/errors.js';
import { PostOffice, type HandOn } from '../../mail/post-office.js';
import type { Host } from '../../store/host.js';
import { executeHandler, type Handler } from '../jobs/handler.js';
import type { MailOptions } from './options.js';

const USUAL_SIZE = 25 * 1024 * 1024;
const USUAL_RECIPIENTS = 100;
const LONGEST_COMPLAINT = 1024 * 1024;

export async function openPost(
  host: Host,
  stateDirectory: string,
  options: MailOptions,
): Promise<PostOffice> {
  const { domains, maildir, handler, size = USUAL_SIZE, recipients = USUAL_RECIPIENTS } = options;
  const delivery = handler
    ? handingTo(handler)
    : maildir && ((await bestEffort(host.disk.realPath(maildir))) ?? maildir);
  if (!delivery || (handler && maildir)) throw usage('mail needs either maildir or handler');
  if (!domains.every((domain) => /^[\w.-]+$/.test(domain)))
    throw usage("mail's domains must be names such as example.ac.uk");
  if (maildir)
    await host.disk
      .list(maildir)
      .catch(() =>
        Promise.reject(usage(`the maildir ${maildir} is not a directory that can be read`)),
      );
  return new PostOffice(host, stateDirectory, { domains, delivery, size, recipients });
}

function handingTo(handler: Handler): HandOn {
  return (recipients, input, output) =>
    executeHandler(
      { ...handler, command: [...handler.command, ...recipients] },
      {
        input,
        output,
        outputLimit: LONGEST_COMPLAINT,
        environment: {},
        lock: undefined,
        signal: new AbortController().signal,
      },
    );
}
