import { createReadStream, createWriteStream } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { explain } from '../client/advice.js';
import type { Call } from '../client/call.js';
import type { PutOptions, TransferResult } from '../client/options.js';
import type { Input } from '../client/put/input.js';
import { fileSource } from '../client/put/local-source.js';
import { PutTransfer } from '../client/put/transfer.js';
import { withCall } from '../client/route.js';
import { settingsFrom } from '../client/settings.js';
import { bestEffort, interrupted, toNiftpError } from '../common/errors.js';
import { ownedName } from '../store/ownership.js';
import { TEMPORARY } from '../store/paths.js';
import { systemPath } from '../store/system.js';
import { writeEnvelope } from './addresses.js';
import { linesOf } from './message.js';

export type SendMailOptions = Omit<PutOptions, 'mode'>;

/** Sends an RFC 822 message. Success means that every recipient has it; a failure, that none has. */
export async function sendMail(
  message: Input,
  url: string,
  recipients: string[],
  options: SendMailOptions = {},
): Promise<TransferResult> {
  const letter = withEnvelope(message, recipients);
  return withMailCall(url, options, async (call) => {
    // Its size goes ahead of it, and an attempt may have to read it again.
    const path = join(tmpdir(), ownedName(call.host, TEMPORARY));
    try {
      await writeCopy(letter, path, options.signal);
      return await sendLetter(call, path, true);
    } finally {
      await bestEffort(call.host.disk.remove(path));
    }
  });
}

/** A fault of this host's temporary directory is no reason to give the message up. */
async function writeCopy(
  letter: AsyncIterable<Uint8Array | string>,
  path: string,
  signal: AbortSignal | undefined,
): Promise<void> {
  try {
    await pipeline(letter, createWriteStream(path, { flags: 'wx', mode: 0o600 }), { signal });
  } catch (thrown) {
    if (signal?.aborted) throw interrupted();
    if ((thrown as { path?: unknown }).path !== path) throw thrown;
    const error = toNiftpError(thrown);
    const message = `no copy of it can be made in ${tmpdir()}, as ${error.message}`;
    throw error.with({ message, retryable: true, isAdvised: true });
  }
}

/** Throws at once if a recipient is no address. */
export function withEnvelope(
  message: Input,
  recipients: string[],
): AsyncIterable<Uint8Array | string> {
  const envelope = writeEnvelope(recipients);
  return (async function* () {
    yield envelope;
    yield* linesOf(typeof message === 'string' ? createReadStream(systemPath(message)) : message);
  })();
}

export function withMailCall<T>(
  url: string,
  options: SendMailOptions,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  return withCall(url, { text: true, ...options, isMail: true }, (call) =>
    work(call).catch((error: unknown) => {
      throw explain(error, 'send the message', call, { isStream: true, isUnnamed: true });
    }),
  );
}

/** The file holds the envelope and the message. Unless it is a mere copy, a later command can go on with it. */
export async function sendLetter(
  call: Call,
  path: string,
  isCopy = false,
): Promise<TransferResult> {
  const source = { ...fileSource(call.host, path), ...(isCopy && { path: undefined }) };
  const send = (): Promise<TransferResult> =>
    new PutTransfer(call, { source, name: undefined, mode: 'make' }).run();
  try {
    return await send();
  } catch (error) {
    if (toNiftpError(error).code !== 'BAD_CONTENT' || call.hasConnected) throw error;
    // A message in an 8-bit charset of its own is no text to niftp, and must go just as it is.
    const { content, isText } = settingsFrom({ edition: call.edition.year });
    return call.with({ ...call.settings, content, isText }, send);
  }
}
