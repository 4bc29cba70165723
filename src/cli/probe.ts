import type { Command } from 'commander';
import { tabulate } from '../common/format.js';
import { withCallOptions } from './options/client.js';
import { runClient, type ClientFlags } from './client-run.js';
import { say } from './exit.js';

export function addProbe(program: Command): void {
  const command = program
    .command('probe')
    .summary('show what a host supports')
    .description('Show what a host supports, without moving any data.')
    .argument('<url>', 'the host; other programs than niftp may need the name of a readable file');
  withCallOptions(command).action(run);
}

async function run(url: string, flags: ClientFlags): Promise<void> {
  const { probe } = await import('../client/probe.js');
  await runClient(url, flags, {}, async (options, reporter) => {
    const result = await probe(url, options);
    if (flags.json) return reporter.json({ ok: true, ...result });
    const rows = [
      ['Edition', String(result.edition)],
      ...result.attributes.map(({ name, meaning }) => [name, meaning]),
      ['Extensions', result.isNiftp ? "niftp's: exact size, fingerprint, SHA-256, UTF-8" : 'none'],
    ];
    for (const line of tabulate(rows)) say(line);
  });
}
