import type { Command } from 'commander';
import { formatBytes, tabulate } from '../common/format.js';
import { withCallOptions } from './options/client.js';
import { runClient, type ClientFlags } from './client-run.js';
import { say } from './exit.js';

export function addLs(program: Command): void {
  const command = program
    .command('ls')
    .summary('list a directory')
    .description('List a directory, a file, or the names that match a pattern.')
    .argument('<url>', 'the directory')
    .option('-l, --long', 'show sizes, and times in UTC')
    .option('-h, --human-readable', 'show sizes in KiB, MiB and so on; alone, show this help')
    .option('-a, --all', 'always so: hidden names are listed too')
    .helpOption('--help');
  // With no URL, -h keeps its usual meaning.
  command.on('option:human-readable', () => process.argv.at(-2) === 'ls' && command.help());
  withCallOptions(command).action(run);
}

async function run(
  url: string,
  flags: ClientFlags & { long?: boolean; humanReadable?: boolean },
): Promise<void> {
  const { show } = await import('../client/get/show.js');
  await runClient(url, flags, {}, async (options, reporter) => {
    const entries = await show(url, { ...options, onProgress: undefined } as typeof options);
    if (flags.json) return reporter.json({ ok: true, entries });
    const showSize = flags.humanReadable ? formatBytes : String;
    const rows = entries.map(({ name, isDirectory, size, modified }) => {
      const shown = isDirectory ? `${name}/` : name;
      const time = modified?.toJSON()?.slice(0, 16).replace('T', ' ') ?? '';
      return flags.long
        ? [isDirectory || size === undefined ? '' : showSize(size), time, shown]
        : [shown];
    });
    for (const line of flags.long ? tabulate(rows, [0]) : rows.flat()) say(line);
  });
}
