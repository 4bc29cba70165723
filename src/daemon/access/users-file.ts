import { stringify } from 'smol-toml';
import { z } from 'zod';
import { FORMAT, formatVersion, readToml } from '../../settings/toml.js';
import { doorFiles } from '../../store/door-files.js';
import { follow } from '../../store/paths.js';
import type { Host } from '../../store/host.js';
import { holdName } from '../../store/name-lock.js';
import { replaceFile } from '../../store/notes.js';
import type { User } from './gate.js';
import { HASH_FORM } from './passwords.js';

const usersFile = z.strictObject({
  format: formatVersion,
  users: z
    .record(
      z.string(),
      z.strictObject({
        password: z.string().regex(HASH_FORM, 'is not a hash made by niftp passwd'),
        directory: z.string().min(1).optional(),
        read_only: z.boolean().optional(),
      }),
    )
    .default({}),
});

export async function readUsers(path: string): Promise<Map<string, User>> {
  const { users } = await readToml(path, usersFile);
  return new Map(
    Object.entries(users).map(([name, { password, directory, read_only }]) => [
      name,
      { password, directory, readOnly: read_only },
    ]),
  );
}

/** Rewrites the file all at once, with mode 0600. It need not exist. */
export async function changeUsers(
  host: Host,
  file: string,
  change: (users: Map<string, User>) => void,
): Promise<void> {
  const { path } = await follow(host.disk, file);
  await holdName(host, path, async () => {
    const users = (await host.disk.facts(path)) ? await readUsers(file) : new Map<string, User>();
    change(users);
    const tables = [...users].map(([name, { password, directory, readOnly }]) => [
      name,
      { password, ...(directory && { directory }), ...(readOnly && { read_only: true }) },
    ]);
    const text = stringify({ format: FORMAT, users: Object.fromEntries(tables) as object });
    await replaceFile(host, path, Buffer.from(`${text.trimEnd()}\n`), doorFiles(path).draft);
  });
}
