import { spawn } from 'node:child_process';
import { once, setMaxListeners } from 'node:events';
import { existsSync } from 'node:fs';
import { bestEffort, NiftpError, unless } from '../common/errors.js';
import { formatSeconds, tabulate } from '../common/format.js';
import type { Entry } from '../queue/entry.js';
import { keptInput, listedIds, listQueue } from '../queue/listing.js';
import { perform } from '../queue/perform.js';
import type { Queue } from '../queue/queue.js';
import { Runner } from '../queue/runner.js';
import { sleep } from '../session/waiting.js';
import { Exit, fail, jsonLine, say, warn } from './exit.js';
import { mailStatusFor } from './mail-status.js';
import { openQueue, startRunner } from './queueing.js';

/** In milliseconds. */
const [LOOK_INTERVAL, RUNNER_INTERVAL, LONGEST_HOOK] = [100, 3000, 60_000];

export async function list({ all, json }: { all?: boolean; json?: boolean }): Promise<void> {
  const queue = openQueue();
  const entries = await listQueue(queue, all);
  if (json) return void process.stdout.write(jsonLine({ ok: true, entries }));
  if (entries.length === 0) return say('the queue is empty');
  const rows = tabulate(
    entries.map(({ id, state, command }) => [String(id), state, command]),
    [0],
  );
  for (const [index, { error, due, kept }] of entries.entries()) {
    const next =
      due &&
      due.getTime() > Date.now() &&
      `next try in ${formatSeconds((due.getTime() - Date.now()) / 1000)}`;
    say(rows[index] ?? '');
    for (const line of [error, next, kept && `its input is kept in ${kept}`])
      if (line) say(`      ${line}`);
  }
  if (entries.some(({ state }) => state === 'waiting') && !(await queue.hasRunner()))
    warn('no runner is at work; niftp queue retry starts one');
}

export async function wait(wanted: number | undefined): Promise<void> {
  const queue = openQueue();
  let lastStart = -Infinity;
  for (const id of wanted === undefined ? await listedIds(queue) : [wanted]) {
    let entry;
    while ((entry = await queue.find(id)).state === 'waiting') {
      if (Date.now() - lastStart > RUNNER_INTERVAL) {
        lastStart = Date.now();
        await startRunner(queue);
      }
      await sleep(queue.host.clock, LOOK_INTERVAL);
    }
    const { state, failure, order, name } = entry;
    if (state === 'done' && order.kind === 'job' && name) say(name);
    if (state === 'cancelled')
      fail(new NiftpError('REFUSED', `entry ${id} was cancelled`, { state: undefined }));
    if (state !== 'failed' || !failure) continue;
    fail(
      new NiftpError(failure.code, `entry ${id}: ${failure.message}`, {
        retryable: failure.retryable,
        state: undefined,
      }),
    );
    if (order.kind === 'mail' && wanted !== undefined)
      process.exitCode = mailStatusFor({ reason: undefined, ...failure }) ?? process.exitCode;
  }
}

export async function retry(wanted: number | undefined): Promise<void> {
  const queue = openQueue();
  if (wanted !== undefined) await queue.retry(wanted);
  else
    for (const id of await queue.ids('failed')) await unless(queue.retry(id), 'REFUSED', 'USAGE');
  if ((await queue.ids('waiting')).length === 0) return;
  if (wanted === undefined) await queue.hurry();
  await startRunner(queue);
}

export async function cancel(id: number): Promise<void> {
  const { mayHaveArrived } = await openQueue().cancel(id);
  if (mayHaveArrived) warn(`warning: entry ${id} had begun, and may have arrived even so`);
}

export async function run({ background }: { background?: boolean }): Promise<void> {
  const queue = openQueue();
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  // SIGTERM is how systemd stops a service, and is no failure.
  process.once('SIGTERM', () => stop.abort());
  process.once('SIGINT', () => {
    process.exitCode = Exit.interrupted;
    stop.abort();
  });
  const runner = new Runner(queue, {
    signal: stop.signal,
    perform: (entry, attempt) => perform(queue, entry, attempt),
    async onChange(entry) {
      const { id, state, order, failure } = entry;
      say(`${id} ${state}: ${state !== 'done' && failure ? failure.message : order.summary}`);
      if (state === 'failed' && order.onFailure)
        await bestEffort(runHook(queue, entry, order.onFailure));
    },
  });
  await runner.run(background);
}

/** The facts go in the environment, so that no peer's text is ever read by the shell. */
async function runHook(queue: Queue, entry: Entry, command: string): Promise<void> {
  const env = {
    ...process.env,
    NIFTP_QUEUE_ID: String(entry.id),
    NIFTP_COMMAND: entry.order.summary,
    NIFTP_REASON: entry.failure?.message,
    NIFTP_INPUT: keptInput(queue, entry),
  };
  const cwd = existsSync(entry.order.directory) ? entry.order.directory : '/';
  await once(
    spawn(command, {
      shell: true,
      cwd,
      env,
      stdio: ['ignore', 'inherit', 'inherit'],
      timeout: LONGEST_HOOK,
    }),
    'exit',
  );
}
