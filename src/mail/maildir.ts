/** Delivery in two steps: every copy is written to `tmp`, and only then is each renamed into `new`. */
import { join } from 'node:path';
import { bestEffort, NiftpError, unless } from '../common/errors.js';
import type { Source } from '../content/source.js';
import { BlockWriter } from '../store/block-writer.js';
import { using, type Host } from '../store/host.js';
import { follow } from '../store/paths.js';
import { refusalOf, routeOf } from './addresses.js';

/** The real path of each recipient's folder, once. Throws for the first who has none. */
export async function foldersFor(
  { disk }: Host,
  root: string,
  recipients: string[],
  domains: string[],
): Promise<string[]> {
  const names = await disk.list(root).catch((cause: unknown) => {
    throw new NiftpError('UNAVAILABLE', 'the mail folders cannot be read just now', { cause });
  });
  const folders = new Set<string>();
  for (const address of recipients) {
    const { user, onward } = routeOf(address, domains);
    if (onward.length > 0)
      throw refusalOf(address, 'is at another host, and this one relays nothing');
    const name = names.includes(user)
      ? user
      : names.find((one) => one.toLowerCase() === user.toLowerCase());
    const folder = name === undefined ? undefined : await follow(disk, join(root, name));
    if (folder?.facts?.kind !== 'directory') throw refusalOf(address, 'is unknown here');
    folders.add(folder.path);
  }
  return [...folders];
}

export async function stage(
  host: Host,
  folder: string,
  name: string,
  head: Buffer,
  message: Source,
): Promise<void> {
  const { disk } = host;
  const owner = await disk.facts(folder);
  // A daemon that is root must leave what it makes to the folder's owner.
  const handOver = async (path: string, mode: number): Promise<void> => {
    if (owner && owner.uid !== host.userId) await disk.inherit(path, folder, { ...owner, mode });
  };
  for (const part of ['tmp', 'new', 'cur'].map((one) => join(folder, one))) {
    const facts = await disk.facts(part);
    if (facts && facts.kind !== 'directory')
      throw new NiftpError('UNAVAILABLE', "a recipient's folder is not a Maildir");
    if (!facts && (await disk.makeDirectory(part))) await handOver(part, 0o700);
  }
  const path = join(folder, 'tmp', name);
  await disk.remove(path);
  await using(disk.open(path, 'create', 0o600), async (file) => {
    await handOver(path, 0o600);
    await file.write(head, 0);
    await new BlockWriter(file, head.length).copy(message);
    await file.flush();
  });
  await Promise.all([folder, join(folder, 'tmp')].map((one) => disk.flushDirectory(one)));
}

export async function unstage({ disk }: Host, folder: string, name: string): Promise<void> {
  await bestEffort(disk.remove(join(folder, 'tmp', name)));
}

/** A copy that has left `tmp` has been delivered, so this can be done again after a crash. */
export async function publish({ disk }: Host, folder: string, name: string): Promise<void> {
  await unless(disk.rename(join(folder, 'tmp', name), join(folder, 'new', name)), 'ENOENT');
  await unless(disk.flushDirectory(join(folder, 'new')), 'ENOENT');
}
