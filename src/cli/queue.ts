import type { Command } from 'commander';
import { option, wholeNumber } from './arguments.js';

type Actions = typeof import('./queue-actions.js');

export function addQueue(program: Command): void {
  const queue = program.command('queue').description('see and steer what --queue has stored');
  const actions = (): Promise<Actions> => import('./queue-actions.js');
  queue
    .command('list')
    .description('show what waits, runs or has failed')
    .option('--all', 'also show what has been done in the last week')
    .option('--json', 'print the entries as JSON')
    .action(async (flags: { all?: boolean; json?: boolean }) => (await actions()).list(flags));
  queue
    .command('wait')
    .description("wait for an entry, and exit with its transfer's status")
    .argument('[id]', 'default: all that wait or have failed', wholeNumber)
    .action(async (id?: number) => (await actions()).wait(id));
  queue
    .command('retry')
    .description('try a failed or waiting entry now')
    .argument('[id]', 'default: all', wholeNumber)
    .action(async (id?: number) => (await actions()).retry(id));
  queue
    .command('cancel')
    .description('stop an entry, or discard one that has failed')
    .argument('<id>', 'the entry', wholeNumber)
    .action(async (id: number) => (await actions()).cancel(id));
  queue
    .command('run')
    .description('work through the queue in the foreground, until nothing waits')
    .addOption(option('--background', 'leave at once if there is another runner').hideHelp())
    .action(async (flags: { background?: boolean }) => (await actions()).run(flags));
}
