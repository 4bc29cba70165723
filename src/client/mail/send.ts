import { toNiftpError } from '../../common/errors.js';
import { writeEnvelope } from '../../mail/addresses.js';
import { linesOf } from '../../mail/message.js';
import type { Host } from '../../store/host.js';
import { explain } from '../advice.js';
import type { Call } from '../call.js';
import { settingsFrom } from '../options/settings.js';
import type { PutOptions, TransferResult } from '../options/types.js';
import { checkInput, withCopyOf, type Input } from '../put/input.js';
import type { LocalSource } from '../put/local-source.js';
import { PutTransfer } from '../put/transfer.js';
import { withCall } from '../route.js';
import { MAIL } from './service.js';

export type SendMailOptions = Omit<PutOptions, 'mode'>;

/** Sends an RFC 822 message. Success means that every recipient has it; a failure, that none has. */
export async function sendMail(
  message: Input,
  url: string,
  recipients: string[],
  options: SendMailOptions = {},
): Promise<TransferResult> {
  checkInput(message);
  return withMailCall(url, options, async (call) => {
    const stream = typeof message === 'string' ? readLater(call.host, message) : message;
    // Its size goes ahead of it, and an attempt may have to read it again.
    return withCopyOf(call, withEnvelope(stream, recipients), (copy) => sendLetter(call, copy));
  });
}

/** The file is opened only when it is read, so that a failure to open it has a listener. */
async function* readLater({ streams }: Host, path: string): AsyncGenerator<Uint8Array> {
  yield* streams.read(path);
}

/** Throws at once if a recipient is no address. */
export function withEnvelope(
  message: Exclude<Input, string>,
  recipients: string[],
): AsyncIterable<Uint8Array | string> {
  const envelope = writeEnvelope(recipients);
  return (async function* () {
    yield envelope;
    yield* linesOf(message);
  })();
}

export function withMailCall<T>(
  url: string,
  options: SendMailOptions,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  return withCall(
    url,
    { text: true, ...options },
    (call) =>
      work(call).catch((error: unknown) => {
        throw explain(error, 'send the message', call, { isStream: true, isUnnamed: true });
      }),
    { service: MAIL },
  );
}

/** The source holds the envelope and the message. */
export async function sendLetter(call: Call, source: LocalSource): Promise<TransferResult> {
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
