import type { Command } from 'commander';
import type { DeviceOption, TransferResult } from '../client/options.js';
import { isStandardOutput } from './arguments.js';
import { withTransferOptions } from './client-options.js';
import { runClient, type ClientFlags } from './client-run.js';
import { say } from './exit.js';

type Flags = ClientFlags & DeviceOption;

const DEVICE = ['--device <type>', 'the output device (default: LP)'] as const;

export function addJob(program: Command): void {
  const job = program.command('job').description('submit and print jobs, and collect their output');
  const sender = (name: string, description: string): Command =>
    job
      .command(name)
      .description(description)
      .argument('<file>', 'a file, or - for standard input')
      .argument('<url>', 'the host, and a name for the job if you wish');
  const fetcher = (name: string, description: string): Command =>
    job
      .command(name)
      .description(description)
      .argument('<url>', 'the host, and the name of a job (default: the oldest)')
      .argument(
        '[file]',
        "a file, a directory, or - for standard output (default: the job's name, here)",
      );

  withTransferOptions(sender('submit', 'queue a job, and print its name')).action(
    sending('submitJob'),
  );
  withTransferOptions(sender('print', 'send a file to an output device').option(...DEVICE)).action(
    sending('printJob'),
  );
  withTransferOptions(fetcher('output', "collect a job's output").option(...DEVICE)).action(
    fetching('collectOutput'),
  );
  withTransferOptions(fetcher('take', 'take a waiting job, to run it here')).action(
    fetching('takeJob'),
  );
}

function sending(
  how: 'submitJob' | 'printJob',
): (file: string, url: string, flags: Flags) => Promise<void> {
  return async (file, url, flags) => {
    const send = (await import('../client/put/commands.js'))[how];
    await runClient(url, flags, { stdin: file === '-' }, async (options, reporter) => {
      const onDone = (result: TransferResult): void => {
        reporter.bar?.clear();
        // The name alone, so that a script can keep it.
        if (flags.json) reporter.done('sent', result);
        else say(result.name);
      };
      await send(file === '-' ? process.stdin : file, url, { ...options, onDone });
    });
  };
}

function fetching(
  how: 'collectOutput' | 'takeJob',
): (url: string, file: string | undefined, flags: Flags) => Promise<void> {
  return async (url, file, flags) => {
    const fetch = (await import('../client/get/commands.js'))[how];
    await runClient(url, flags, { stdout: isStandardOutput(file) }, async (options, reporter) => {
      const onDone = reporter.doneAs('received');
      await fetch(url, isStandardOutput(file) ? process.stdout : file, { ...options, onDone });
    });
  };
}
