/** Asking Q to do something to a name. It takes one SFT with no mode, which any other program refuses. */
import type { Extension } from '../attributes/extension.js';
import { fitsFilename } from '../attributes/long-names.js';
import { NiftpError, toNiftpError, unsupported } from '../common/errors.js';
import { withSecondName } from '../extensions/request.js';
import { KINDS, type TreeEntry } from '../extensions/tree-lines.js';
import type { Operation } from '../store/operations.js';
import { explain } from './advice.js';
import { runAttempts, type Verdict } from './attempts.js';
import type { Call } from './call.js';
import { introduction, withName } from './offer.js';
import { afterRefusedOperation, lacksOperation } from './partners/recognise.js';

export type Asked = (
  | Omit<Operation, 'isOwnAccount'>
  | { do: 'look' | 'cancel'; kind?: 'link' | undefined; to?: undefined; force?: undefined }
) &
  Pick<Extension, 'listed'>;

const IN_WORDS: Record<Asked['do'], string> = {
  look: 'describe a file',
  mkdir: 'make a directory',
  remove: 'remove a file without sending it',
  rmdir: 'remove a directory',
  move: 'rename a file',
  link: 'make a link',
  stamp: 'set a time or permissions',
  cancel: 'cancel a job',
};

/** Gives what Q said. One that must not happen twice has an `id`, under which Q keeps a receipt. */
export async function ask(call: Call, name: string, words: Asked): Promise<Extension> {
  const needsPieces = words.to !== undefined || !fitsFilename(call.edition, name);
  if (needsPieces) await hasOperations(call);
  if (call.partner.hasOperations === false) throw unsupported(IN_WORDS[words.do]);
  const isRepeatable = words.force ?? ['look', 'link', 'stamp', 'cancel'].includes(words.do);
  let id = isRepeatable ? undefined : call.host.random();
  let again = false;
  const attempt = async (): Promise<Verdict> => {
    const isOnce = !isRepeatable && id === undefined;
    const request = { type: 'operation', ...words, id, again } as const;
    const sft = withName(call, name || undefined, introduction(call, request));
    const { error, reply } = await call.exchange({
      offer: withSecondName(sft, request),
      isOnce,
      accept: () => Promise.reject(new NiftpError('REFUSED', 'no transfer was meant')),
    });
    if (reply && call.partner.said.done) return { type: 'complete' };
    again ||= !reply;
    if (reply) call.partner = afterRefusedOperation(call.partner);
    if (reply && lacksOperation(call.partner)) throw unsupported(IN_WORDS[words.do]);
    // A full disk must not stop the removal that would make room.
    if (error?.reason === 'no-receipt' && !again)
      return ((id = undefined), { type: 'cannot resume' });
    if (!reply && isOnce)
      throw new NiftpError('OUTCOME_UNKNOWN', 'the connection broke, so it may have been done');
    throw toNiftpError(error);
  };
  await runAttempts(call, { attempt });
  return call.partner.said;
}

export async function hasOperations(call: Call): Promise<boolean> {
  if (call.partner.hasOperations === undefined) await orUnsupported(ask(call, '', { do: 'look' }));
  return call.partner.hasOperations ?? false;
}

/** Gives undefined where Q lacks the extension. */
export function orUnsupported<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) => {
    if (toNiftpError(error).reason !== 'unsupported') throw error;
    return undefined;
  });
}

/** What a name leads to, if anything. With `isExact`, a link is described and not followed. */
export async function look(
  call: Call,
  name: string,
  isExact = false,
): Promise<TreeEntry | undefined> {
  const asked = { do: 'look', kind: isExact ? 'link' : undefined } as const;
  const { kind, size, time, bits } = await ask(call, name, asked);
  const known = KINDS.find((one) => one === kind);
  return known && { name: '', kind: known, size, time, bits };
}

/** Throws if the name is that of a file or link. It is called when the user has ended the name with a slash. */
export async function assertNoOtherKind(call: Call, name: string): Promise<void> {
  const { kind = 'directory' } = (await orUnsupported(look(call, name, true))) ?? {};
  if (kind !== 'directory')
    throw new NiftpError('WRONG_TYPE', `it is ${kind === 'link' ? 'a link' : 'not a directory'}`, {
      wayOut: 'if you do mean it, leave out the last slash',
      state: undefined,
    });
}

/** For --mkpath. Where Q cannot, the directory may be there all the same. */
export async function makePathTo(call: Call, path: string): Promise<void> {
  const directory = path.replace(/[^/]*$/, '');
  if (directory === '') return;
  const made = await orUnsupported(ask(call, directory, { do: 'mkdir', force: true })).catch(
    (error: unknown) => {
      throw explain(error, `make ${directory}`, call);
    },
  );
  if (!made) call.warnOnce('the other end cannot make directories, so --mkpath does nothing');
}
