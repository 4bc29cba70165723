/** What a replacement takes over from the old file. Where it cannot, access is narrowed. */
import fs, { constants } from 'node:fs';
import { bestEffort, succeeds, unless } from '../common/errors.js';
import { promptly } from './blocking.js';
import type { FileFacts } from './host.js';
import { loadNative, type Native } from './native.js';
import { systemPath } from './system.js';

const ACLS = ['system.posix_acl_access', 'system.nfs4_acl'];
/** These vouch for the old content, or give it privileges. */
const NOT_INHERITED = /^security\.(capability|ima|evm)$/;
const NOT_ALLOWED = ['EPERM', 'EINVAL', 'ENOTSUP'];

export async function inherit(descriptor: number, path: string, old: FileFacts): Promise<void> {
  const chown = (uid: number, gid: number): Promise<boolean> =>
    succeeds(
      promptly(() => fs.fchownSync(descriptor, uid, gid)),
      ...NOT_ALLOWED,
    );
  const keepsGroup = (await chown(old.uid, old.gid)) || (await chown(-1, old.gid));
  const native = await loadNative();
  const acl = native ? await copyAttributes(native, path, descriptor) : 'none';
  let { mode } = old;
  // Under an ACL the group's bits are only a ceiling, and an entry may deny what others are allowed.
  if (acl === 'lost' || (acl === 'kept' && !keepsGroup)) mode &= 0o700;
  else if (!keepsGroup) mode = withinBoth(mode);
  await unless(
    promptly(() => fs.fchmodSync(descriptor, mode)),
    'EPERM',
    'ENOTSUP',
  );
}

/** With another group, people pass between "group" and "others", so each gets what both had. */
function withinBoth(mode: number): number {
  const common = (mode >> 3) & mode & 0o7;
  return (mode & 0o700) | (common << 3) | common;
}

async function copyAttributes(
  native: Native,
  path: string,
  descriptor: number,
): Promise<'none' | 'kept' | 'lost'> {
  const old = await openOld(path);
  try {
    const names = (await unless(native.listAttrs(old), 'ENOTSUP')) ?? [];
    // The new file may have an ACL from its directory, which the old one did not.
    if (!names.some((name) => ACLS.includes(name)))
      await bestEffort(native.removeAttr(descriptor, ACLS[0] as string));
    let acl: 'none' | 'kept' | 'lost' = 'none';
    for (const name of names.filter((one) => !NOT_INHERITED.test(one))) {
      const copy = async (): Promise<void> => {
        const value = await native.getAttr(old, name);
        if (value) await native.setAttr(descriptor, name, value);
      };
      const isCopied = await succeeds(copy(), 'EACCES', ...NOT_ALLOWED);
      if (ACLS.includes(name)) acl = isCopied ? 'kept' : 'lost';
    }
    return acl;
  } finally {
    fs.closeSync(old);
  }
}

/** A file may let us write without letting us read. */
async function openOld(path: string): Promise<number> {
  const open = (access: number): Promise<number> =>
    promptly(() =>
      fs.openSync(systemPath(path), access | constants.O_NOFOLLOW | constants.O_NONBLOCK),
    );
  return (await unless(open(constants.O_RDONLY), 'EACCES')) ?? open(constants.O_WRONLY);
}
