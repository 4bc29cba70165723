/** rm, mkdir and mv; and cp, which is put or get by another name. */
import type { Command } from 'commander';
import { checkNotEmpty, checkRemovable } from '../client/many/operands.js';
import type { CallOptions } from '../client/options/types.js';
import { systemCode, usage } from '../common/errors.js';
import { isRemote } from '../transport/address.js';
import { runClient, type ClientFlags } from './client-run.js';
import { runGet } from './get.js';
import { withCallOptions, withCopyOptions } from './options/client.js';
import { runPut } from './put.js';
import type { TreeFlags } from './tree.js';

type Flags = ClientFlags & { recursive?: boolean; parents?: boolean; force?: boolean };
type Names = typeof import('../client/names/commands.js');

export function addNames(program: Command): void {
  const command = (name: string, summary: string, description: string): Command =>
    program.command(name).summary(summary).description(description);
  withCallOptions(
    command('rm', 'remove files', 'Remove files or links.')
      .argument('<urls...>')
      .option('-r, --recursive', 'remove directories, with all that is in them')
      .option('-f, --force', 'say nothing of a name that is not there'),
  ).action((urls: string[], flags: Flags) =>
    onEach(urls, flags, 'removed', (names) => {
      urls.forEach(checkRemovable);
      return names.remove;
    }),
  );
  withCallOptions(
    command('mkdir', 'make directories', 'Make directories.').argument('<urls...>'),
    'mkdir',
  ).action((urls: string[], flags: Flags) =>
    onEach(urls, flags, 'made', (names) => names.makeDirectory),
  );
  withCallOptions(
    command(
      'mv',
      'rename a file or directory',
      'Rename a file or directory on one host, or move some into a directory there.',
    )
      .usage('[options] URL... NEW-URL')
      .argument('<urls...>'),
  ).action(move);
  withCopyOptions(
    command(
      'cp',
      'put or get, as the arguments show',
      'Copy, as scp does: a put if the last word is a URL, and otherwise a get.',
    )
      .usage('[options] SOURCE... DESTINATION')
      .argument('<sources-and-destination...>'),
  ).action(copy);
}

async function onEach(
  urls: string[],
  flags: Flags,
  verb: string,
  choose: (names: Names) => (url: string, options: CallOptions) => Promise<void>,
): Promise<void> {
  const [names, { Connection }] = await Promise.all([
    import('../client/names/commands.js'),
    import('../client/connection.js'),
  ]);
  await runClient(urls[0] ?? '', flags, {}, async (options, reporter) => {
    checkNotEmpty(urls);
    const perform = choose(names);
    const connection = new Connection();
    const shared = flags.recursive ? options : { ...options, connection };
    for (const url of urls) {
      if (options.signal?.aborted) break;
      await perform(url, shared).then(
        () => reporter.did(`${verb} ${url}`, { url }),
        (error: unknown) =>
          (flags.force && systemCode(error) === 'NOT_FOUND') || reporter.failed(error, url),
      );
    }
    await connection.close();
  });
}

async function move(words: string[], flags: Flags): Promise<void> {
  const [urls, to = ''] = [words.slice(0, -1), words.at(-1)];
  if (urls.length === 0) throw usage('mv needs a URL, and then the new one');
  const { moveAll } = await import('../client/names/move.js');
  await runClient(urls[0] ?? '', flags, {}, (options, reporter) =>
    moveAll(urls, to, options, (url, error) =>
      error ? reporter.failed(error, url) : reporter.did(`moved ${url}`, { url }),
    ),
  );
}

function copy(words: string[], flags: TreeFlags): Promise<void> {
  const [isFromHere, isToHere] = [words[0], words.at(-1)].map((word = '') => !isRemote(word));
  if (isFromHere === isToHere)
    throw usage(
      'cp needs a URL at one end, and a local name at the other; write ./ before one that has a colon',
    );
  return (isFromHere ? runPut : runGet)(words, flags);
}
