import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { sendMail, type MailOptions, type SendMailOptions } from '../../src/index.js';
import { startQ } from '../support/daemon.js';
import { scratch } from '../support/files.js';

export const MESSAGE = 'Subject: once\n\nHello.\n';

export function send(
  url: string,
  recipients: string[],
  options: SendMailOptions = {},
  message: string | Buffer = MESSAGE,
) {
  return sendMail(Readable.from([message]), url, recipients, options);
}

/** A daemon with a Maildir for each name. It serves files only for reading. */
export async function withMaildirs(
  names: string[],
  mail: Partial<MailOptions> = {},
  served = scratch(),
) {
  const maildir = mail.maildir ?? scratch();
  for (const name of names) mkdirSync(join(maildir, name));
  const options = { write: false, mail: { domains: ['example.ac.uk'], maildir, ...mail } };
  const whole = (name: string) => {
    const folder = join(maildir, name, 'new');
    const files = existsSync(folder) ? readdirSync(folder) : [];
    return files.map((file) => readFileSync(join(folder, file), 'latin1'));
  };
  return {
    ...(await startQ({}, options, served)),
    maildir,
    whole,
    /** Without the line that the daemon adds. */
    mailOf: (name: string) => whole(name).map((text) => text.replace(/^Received: .*\n/, '')),
  };
}

/** A daemon whose handler is this shell script, run in `directory`. */
export async function withHandler(script: string, domains = ['example.ac.uk']) {
  const directory = scratch();
  const handler = { command: ['sh', '-c', script, 'sendmail'], directory };
  const q = await startQ({}, { mail: { domains, handler } });
  return { ...q, left: (name: string) => readFileSync(join(directory, name), 'utf8') };
}
