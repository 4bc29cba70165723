import type { Command } from 'commander';
import type { PutManyOptions } from '../client/put/many.js';
import { NiftpError, usage } from '../common/errors.js';
import { isRemote } from '../transport/address.js';
import { runClient } from './client-run.js';
import { hasLostBytes } from './lost-bytes.js';
import { withCopyOptions, withQueueOptions } from './options/client.js';
import type { QueueFlags } from './queueing.js';
import { reportTree, treeOptionsIn, type TreeFlags } from './tree.js';
import { standardInput } from './standard-input.js';

export type PutFlags = TreeFlags & QueueFlags & Pick<PutManyOptions, 'mode' | 'reserve'>;

export function addPut(program: Command): void {
  const command = program
    .command('put')
    .summary('send files or trees')
    .description(
      'Send files or trees. A URL that ends in / is a directory, and - is standard input.',
    )
    .usage('[options] FILE... URL')
    .argument('<files-and-url...>');
  withQueueOptions(withCopyOptions(command, 'put')).action(runPut);
}

export async function runPut(words: string[], flags: PutFlags): Promise<void> {
  const files = words.slice(0, -1);
  const url = words.at(-1) ?? '';
  if (files.length === 0)
    throw usage('put needs a file and then a URL, as in: niftp put FILE niftp://host/');
  if (!isRemote(url) && isRemote(files[0] ?? ''))
    throw usage('put takes the URL last; to fetch a file, use niftp get');
  const stdin = files.includes('-');
  const tree = treeOptionsIn(flags);
  if (stdin && (files.length > 1 || tree))
    throw usage('standard input cannot be sent together with files, or as a tree');
  if (flags.queue ?? flags.onFailure)
    return (await import('./queueing.js')).queuePut(files, url, flags, tree);
  await runClient(url, flags, { stdin }, async (options, reporter) => {
    if (stdin) {
      const { put } = await import('../client/put/commands.js');
      return reporter.done('sent', await put(standardInput(), url, options));
    }
    for (const file of files.filter(hasLostBytes)) {
      const cause = 'its name is not UTF-8; rename it, or send it from standard input';
      reporter.failed(
        new NiftpError('BAD_NAME', `cannot put ${file}: ${cause}`, { state: undefined }),
        file,
      );
    }
    const paths = files.filter((file) => !hasLostBytes(file));
    // A source that is left out would seem to have gone, and its copy would be deleted.
    if (flags.delete && paths.length < files.length) return;
    if (tree) {
      const { putTree } = await import('../client/tree/commands.js');
      return reportTree(reporter, 'sent', (onChange) =>
        putTree(paths, url, { ...options, ...tree, onChange }),
      );
    }
    const { putMany } = await import('../client/put/many.js');
    if (paths.length > 1) (await import('./engine.js')).optimiseLater();
    await putMany(paths, url, { ...options, onResult: reporter.eachAs('sent') });
  });
}
