import type { Command } from 'commander';
import type { JobStatus } from '../extensions/job-lines.js';
import type { DeviceOption, TransferResult } from '../client/options/types.js';
import { NiftpError, usage } from '../common/errors.js';
import { formatBytes, formatSeconds, tabulate } from '../common/format.js';
import { isStandardOutput } from './arguments.js';
import { withCallOptions, withQueueOptions, withTransferOptions } from './options/client.js';
import { runClient, type ClientFlags } from './client-run.js';
import { say, warn } from './exit.js';
import type { QueueFlags } from './queueing.js';
import { standardInput } from './standard-input.js';

type Flags = ClientFlags & QueueFlags & DeviceOption & { wait?: boolean };

export function addJob(program: Command): void {
  const job = program
    .command('job')
    .description('submit, watch and cancel jobs, and collect their output');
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

  withTransferOptions(
    withQueueOptions(sender('submit', 'queue a job, and print its name')).option(
      '--wait',
      'print its output instead, and fail if it does',
    ),
  ).action(submit);
  withCallOptions(
    job
      .command('status')
      .description('show your jobs')
      .argument('<url>', 'the host, and the name of a job (default: all)'),
  ).action(showStatus);
  withCallOptions(
    job
      .command('cancel')
      .description('remove a waiting job, stop a running one, or discard its output')
      .argument('<url>', 'the host, and the name of the job'),
  ).action(cancel);
  withTransferOptions(sender('print', 'send a file to an output device'), 'device').action(
    sending('printJob'),
  );
  withTransferOptions(fetcher('output', "collect a job's output"), 'device').action(
    fetching('collectOutput'),
  );
  withTransferOptions(fetcher('take', 'take a waiting job, to run it here')).action(
    fetching('takeJob'),
  );
}

async function submit(file: string, url: string, flags: Flags): Promise<void> {
  if (flags.wait && flags.queue) throw usage('--wait cannot go with --queue; see niftp queue wait');
  if (flags.queue ?? flags.onFailure)
    return (await import('./queueing.js')).queueJob(file, url, flags);
  if (!flags.wait) return sending('submitJob')(file, url, flags);
  const { runJob } = await import('../client/jobs.js');
  await runClient(url, flags, { stdin: file === '-', stdout: true }, async (options, reporter) => {
    const onDone = ({ name }: TransferResult): unknown =>
      flags.quiet ?? flags.json ?? warn(`waiting for ${name}`);
    const ending = await runJob(file === '-' ? standardInput() : file, url, process.stdout, {
      ...options,
      onProgress: undefined,
      onDone,
    });
    if (ending.problem)
      throw new NiftpError('PEER_FAILED', `the job ${ending.name} failed: ${ending.problem}`, {
        state: undefined,
      });
    if (flags.json) reporter.json({ ok: true, ...ending });
  });
}

function statusRow({ name, state, status, problem, waited, ran, outputSize }: JobStatus): string[] {
  const seconds = (count: number | undefined): string =>
    count === undefined ? '' : formatSeconds(count);
  const size = outputSize === undefined ? '' : formatBytes(outputSize);
  return [
    name,
    state,
    String(status ?? ''),
    seconds(waited),
    seconds(ran),
    size,
    status === undefined ? (problem ?? '') : '',
  ];
}

async function showStatus(url: string, flags: Flags): Promise<void> {
  const { jobStatus } = await import('../client/jobs.js');
  await runClient(url, flags, {}, async (options, reporter) => {
    const jobs = await jobStatus(url, options);
    if (flags.json) return reporter.json({ ok: true, jobs });
    const heading = ['job', 'state', 'status', 'waited', 'ran', 'output'];
    (jobs.length > 0
      ? tabulate([heading, ...jobs.map(statusRow)], [2, 3, 4, 5])
      : ['no jobs']
    ).forEach(say);
  });
}

const CANCELLED: Record<string, string> = {
  waiting: 'removed the waiting job',
  running: 'stopped the running job',
  finished: "discarded the job's output",
};

async function cancel(url: string, flags: Flags): Promise<void> {
  const { cancelJob } = await import('../client/jobs.js');
  await runClient(url, flags, {}, async (options, reporter) => {
    const was = await cancelJob(url, options);
    if (flags.json) reporter.json({ ok: true, was });
    else if (!flags.quiet) say(CANCELLED[was] ?? 'cancelled the job');
  });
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
      await send(file === '-' ? standardInput() : file, url, { ...options, onDone });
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
