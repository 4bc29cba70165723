import type { Command } from 'commander';
import { WRITE_MODES } from '../attributes/modes.js';
import type { PutManyOptions } from '../client/put/many.js';
import { NiftpError } from '../common/errors.js';
import { choice, option, size, wholeNumber } from './arguments.js';
import { withTransferOptions } from './client-options.js';
import { runClient, type ClientFlags } from './client-run.js';
import { hasLostBytes } from './lost-bytes.js';

type Flags = ClientFlags & Pick<PutManyOptions, 'mode' | 'reserve' | 'parallel'>;

export function addPut(program: Command): void {
  const command = program
    .command('put')
    .summary('send files')
    .description('Send files. A URL that ends in / is a directory, and - is standard input.')
    .usage('[options] FILE... URL')
    .argument('<files-and-url...>')
    .addOption(
      choice(
        '--mode <mode>',
        'what to do about an existing file (default: replace-or-make)',
        WRITE_MODES,
      ),
    );
  withTransferOptions(command, [
    option('--reserve <bytes>', 'space for the other end to find, if more than the file', size),
    option(
      '--parallel <calls>',
      'connections side by side (default: many files share one)',
      wholeNumber,
    ),
  ]).action(run);
}

async function run(words: string[], flags: Flags): Promise<void> {
  const files = words.slice(0, -1);
  const url = words.at(-1) ?? '';
  if (files.length === 0)
    throw new NiftpError(
      'USAGE',
      'put needs a file and then a URL, as in: niftp put FILE niftp://host/',
    );
  if (!url.includes('://') && files[0]?.includes('://'))
    throw new NiftpError('USAGE', 'put takes the URL last; to fetch a file, use niftp get');
  const stdin = files.includes('-');
  if (stdin && files.length > 1)
    throw new NiftpError('USAGE', 'standard input cannot be sent together with files');
  if (files.length > 1) (await import('./engine.js')).optimiseLater();
  const [{ put }, { putMany }] = await Promise.all([
    import('../client/put/commands.js'),
    import('../client/put/many.js'),
  ]);
  await runClient(url, flags, { stdin }, async (options, reporter) => {
    if (stdin) return reporter.done('sent', await put(process.stdin, url, options));
    for (const file of files.filter(hasLostBytes)) {
      const cause = 'its name is not UTF-8; rename it, or send it from standard input';
      reporter.failed(
        new NiftpError('BAD_NAME', `cannot put ${file}: ${cause}`, { state: undefined }),
        file,
      );
    }
    await putMany(
      files.filter((file) => !hasLostBytes(file)),
      url,
      {
        ...options,
        onResult: (path, result) =>
          result instanceof NiftpError
            ? reporter.failed(result, path)
            : reporter.done('sent', result),
      },
    );
  });
}
