import type { Command } from 'commander';
import type { GetOptions } from '../client/options/types.js';
import { usage } from '../common/errors.js';
import { isRemote, isScpStyle } from '../transport/address.js';
import { isStandardOutput } from './arguments.js';
import { runClient } from './client-run.js';
import { withCopyOptions, withQueueOptions } from './options/client.js';
import type { QueueFlags } from './queueing.js';
import { reportTree, treeOptionsIn, type TreeFlags } from './tree.js';

export type GetFlags = TreeFlags &
  QueueFlags &
  Pick<GetOptions, 'remove' | 'destructive' | 'select'> & { output?: string };

export function addGet(program: Command): void {
  const command = program
    .command('get')
    .summary('fetch files or trees')
    .description(
      'Fetch files or trees. A URL may hold a pattern. The last word may be a local file, a directory, or - for standard output; by default, files land here.',
    )
    .usage('[options] URL... [FILE | DIRECTORY]')
    .argument('<urls-and-file...>')
    .option('-o, --output <file>', 'the local file or directory, as in curl');
  withQueueOptions(withCopyOptions(command, 'get')).action(runGet);
}

/** A last word with a colon is a local name, unless it has a scheme or the ssh host of the first. */
function split(
  words: string[],
  output: string | undefined,
): { urls: string[]; file: string | undefined } {
  const [first = '', last = ''] = [words[0], words.at(-1)];
  const hostOf = (word: string): string => word.slice(0, word.indexOf(':'));
  const isUrl =
    /^niftp[a-z+]*:\/\//i.test(last) ||
    (isScpStyle(first) && isScpStyle(last) && hostOf(first) === hostOf(last));
  if (!isRemote(first) && words.length > 1 && isRemote(last))
    throw usage('get takes the URL first; to send a file, use niftp put');
  return words.length === 1 || isUrl || output !== undefined
    ? { urls: words, file: output }
    : { urls: words.slice(0, -1), file: last };
}

export async function runGet(words: string[], flags: GetFlags): Promise<void> {
  const { urls, file } = split(words, flags.output);
  const [url = ''] = urls;
  const stdout = isStandardOutput(file);
  const tree = treeOptionsIn(flags);
  if (stdout && (tree ?? flags.queue))
    throw usage('a tree or a queued get cannot go to standard output');
  if (flags.queue ?? flags.onFailure)
    return (await import('./queueing.js')).queueGet(urls, file ?? '.', flags, tree);
  const readerMayLeave = stdout && !flags.remove && !flags.destructive;
  await runClient(url, flags, { stdout, readerMayLeave }, async (options, reporter) => {
    const output = stdout ? process.stdout : file;
    if (tree) {
      const { getTree } = await import('../client/tree/commands.js');
      return reportTree(reporter, 'received', (onChange) =>
        getTree(urls, file, { ...options, ...tree, onChange }),
      );
    }
    const { get, isForMany } = await import('../client/get/commands.js');
    if (isForMany(urls, options)) {
      const { getMany } = await import('../client/get/many.js');
      return void (await getMany(urls, output, {
        ...options,
        onResult: reporter.eachAs('received'),
      }));
    }

    await get(url, output, { ...options, onDone: reporter.doneAs('received') });
  });
}
