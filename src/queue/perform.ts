/** From an entry to the library's function that does it. */
import { get, isForMany } from '../client/get/commands.js';
import { getMany } from '../client/get/many.js';
import { sendLetter, withMailCall } from '../client/mail/send.js';
import { DEFAULT_MODE, type TransferOptions } from '../client/options/types.js';
import { putOne, submitJob } from '../client/put/commands.js';
import { fileSource } from '../client/put/local-source.js';
import { getTree, putTree } from '../client/tree/commands.js';
import { NiftpError } from '../common/errors.js';
import { readPassword, readPem } from '../settings/named-file.js';
import type { Entry } from './entry.js';
import type { Queue } from './queue.js';
import type { Attempt } from './runner.js';

export async function perform(
  queue: Queue,
  { id, order }: Entry,
  attempt: Attempt,
): Promise<unknown> {
  const { kind, urls, paths, passwordFile, caFile, directory } = order;
  const [[url = ''], [path = queue.fileOf(id, 'input')]] = [urls, paths];
  // Without the braces, `cd` would be taken for the name of the ssh program.
  const inDirectory = (command: string | undefined): string | undefined =>
    command && `{ cd '${directory.replaceAll("'", "'\\''")}'; } 2>/dev/null; ${command}`;
  let safe: number | undefined;
  const onProgress: TransferOptions['onProgress'] = ({ acknowledged }) => {
    if (acknowledged > (safe ??= acknowledged)) attempt.onProgress();
  };
  const options = {
    ...order.options,
    via: inDirectory(order.options.via),
    ssh: inDirectory(order.options.ssh),
    password: (passwordFile && (await readPassword(passwordFile))) || undefined,
    ca: caFile && (await readPem(caFile)),
    stateDirectory: queue.fileOf(id, 'notes'),
    signal: attempt.signal,
    onNotice: () => undefined,
    onProgress,
  };
  const once: TransferOptions = { ...options, onDone: ({ name }) => attempt.onDone(name) };
  switch (kind) {
    case 'put':
      return putOne(path, url, options.mode ?? DEFAULT_MODE, once, { isQueued: true });
    case 'job':
      return submitJob(path, url, once);
    case 'mail':
      return withMailCall(url, once, (call) => sendLetter(call, fileSource(call.host, path)));
    case 'get':
      return isForMany(urls, options)
        ? throwWorst(await getMany(urls, path, options))
        : get(url, path, once);
    case 'put tree':
      return throwWorst((await putTree(paths, url, options)).failures);
    case 'get tree':
      return throwWorst((await getTree(urls, path, options)).failures);
  }
}

/** While anything may yet succeed, the entry goes on. */
function throwWorst(results: unknown[]): void {
  const failures = results.filter((result) => result instanceof NiftpError);
  const worst = failures.find(({ retryable }) => retryable) ?? failures[0];
  if (worst) throw worst;
}
