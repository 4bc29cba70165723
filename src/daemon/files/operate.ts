/** Q does an operation on a name, under the rights and protections of a put. */
import { dirname, join } from 'node:path';
import type { Extension } from '../../attributes/extension.js';
import { Attribute } from '../../attributes/table.js';
import { NiftpError, unless } from '../../common/errors.js';
import type { Decision } from '../../session/q.js';
import { inodeOf, stampOf } from '../../store/facts.js';
import { directoriesBelow } from '../../store/leftovers.js';
import { betweenChanges } from '../../store/name-lock.js';
import { makeDirectories, operate, OPERATIONS, type Operation } from '../../store/operations.js';
import { isWithin, type Place } from '../../store/paths.js';
import type { Asking, OperationRequest } from '../request.js';
import { findNamed } from '../selection.js';
import { AlreadyDone, Receipt } from './operation-receipt.js';

/**
 * No file has this name; only its lock is used. Without the lock, one caller could make a relative link
 * while another moved the link's directory upwards, and the link would then lead outside what is served.
 */
const LINKS = '.niftp-links';

export async function answerOperation(request: OperationRequest, name: string): Promise<Decision> {
  const { said, site, filestore } = request;
  if (said.do === 'look') return { done: await look(request, name) };

  const kind = OPERATIONS.find((one) => one === said.do);
  if (!kind) throw new NiftpError('UNACCEPTABLE_TERMS', 'that operation is not known here');
  const { force, time, bits } = said;
  if (kind === 'mkdir' && force) {
    await makeDirectories(site.host, name, filestore, bits);
    return { done: {} };
  }
  // The top of a tree may be a link to a directory. A link within one has a time of its own.
  const isFollowed = kind === 'stamp' && said.kind === 'directory';
  const finding = isFollowed ? findNamed(request, name) : findNamedExactly(request, name);
  const place = await (force ? unless(finding, 'NOT_FOUND') : finding);
  if (!place) return { done: {} };
  const operation = {
    do: kind,
    force,
    time,
    bits,
    isOwnAccount: site.isLogin,
    to: said.to,
    kind: said.kind === 'link' ? said.kind : undefined,
  } as const;
  const work = (): Promise<Decision> => perform(request, place, operation);
  const placesLinks = (kind === 'link' || kind === 'move') && !site.isLogin;
  return placesLinks ? betweenChanges(site.host, join(filestore.root, LINKS), work) : work();
}

export function reportOperation(
  { site, caller, answer, said }: Pick<OperationRequest, 'site' | 'caller' | 'answer' | 'said'>,
  file: string | undefined,
  error: NiftpError | undefined,
): void {
  site.report({
    type: 'operation',
    caller: caller.address,
    user: answer.given(Attribute.username),
    operation: said.do ?? '',
    file,
    to: said.to,
    error,
  });
}

/** A caller that says `kind=link` asks about the name itself, even if that is a link. */
async function look(request: Asking, name: string): Promise<Extension> {
  const finding = (request.said.kind === 'link' ? findNamedExactly : findNamed)(request, name);
  const { facts } = (await unless(finding, 'NOT_FOUND', 'ENOTDIR', 'WRONG_TYPE')) ?? {};
  return facts ? { kind: facts.kind, size: facts.size, ...stampOf(facts) } : {};
}

async function findNamedExactly(
  { answer, filestore, site, caller }: Asking,
  name: string,
): Promise<Place> {
  const place = await filestore.resolveExactly(name);
  await site.gate.unlock(place, answer.given(Attribute.filePassword), caller);
  return place;
}

async function perform(request: Asking, place: Place, asked: Operation): Promise<Decision> {
  const { host } = request.site;
  const operation = await allowed(request, place, asked);
  const receipt =
    request.said.id === undefined
      ? undefined
      : new Receipt(request, async (inode) => {
          const path = operation.to ?? place.path;
          const facts = await host.disk.facts(path);
          const isDone =
            operation.do === 'mkdir'
              ? facts?.kind === 'directory'
              : operation.do === 'move' && facts !== undefined && inodeOf(facts) === inode;
          // The daemon may have stopped before it made the change durable.
          if (isDone) await host.disk.flushDirectory(dirname(path));
          return isDone;
        });
  await operate(host, place.path, operation, receipt?.hooks).catch((error: unknown) => {
    if (!(error instanceof AlreadyDone)) throw error;
  });
  return { done: {}, onHeard: receipt?.forget };
}

/** Throws if the operation would get round a protection. Gives it with a real path for a new name. */
async function allowed(request: Asking, { path }: Place, operation: Operation): Promise<Operation> {
  const { site, filestore } = request;
  const { to = '', bits } = operation;
  const guarded = [filestore.root, ...site.ownFiles, ...site.gate.lockedFiles().paths];
  const holdsGuarded = (one: string): boolean =>
    one === filestore.root || guarded.some((own) => own !== one && isWithin(one, own));
  if (operation.do === 'stamp') {
    // Such a directory must stay open to the daemon, and closed to other users' writing.
    const isGuarded = bits !== undefined && holdsGuarded(path);
    return isGuarded ? { ...operation, bits: (bits | 0o700) & ~0o022 } : operation;
  }
  if (operation.do === 'mkdir' && path === filestore.root)
    throw new NiftpError('FILE_EXISTS', 'the name is taken', { isAdvised: true });
  if (operation.do !== 'mkdir' && holdsGuarded(path)) {
    const isRemoval = operation.do === 'remove';
    throw new NiftpError(
      'ACCESS_DENIED',
      `that directory must stay ${isRemoval ? 'there' : 'where it is'}`,
    );
  }
  if (operation.do === 'link') filestore.checkLink(path, to);
  if (operation.do !== 'move') return operation;
  const destination = await findNamedExactly(request, to);
  if (holdsGuarded(destination.path))
    throw new NiftpError('ACCESS_DENIED', 'that name is protected');
  if (!site.isLogin) await checkMovedLinks(request, path, destination.path);
  return { ...operation, to: destination.path };
}

/**
 * Throws if the move would make a link, or any link in a moved directory, lead outside what is served. A
 * caller could put such a link in a directory's place just after another call had checked that name.
 */
async function checkMovedLinks(
  { site: { host }, filestore }: Asking,
  from: string,
  to: string,
): Promise<void> {
  const check = async (path: string): Promise<void> => {
    if ((await host.disk.facts(path))?.kind !== 'link') return;
    const target = await host.disk.readLink(path);
    try {
      filestore.checkLink(to + path.slice(from.length), target);
    } catch (cause) {
      throw new NiftpError('ACCESS_DENIED', 'a link would then lead outside what is served', {
        cause,
      });
    }
  };
  if ((await host.disk.facts(from))?.kind !== 'directory') return check(from);
  for await (const { links } of directoriesBelow(host, from))
    for (const link of links) await check(link);
}
