/** Root may read and write anything, so under root the rounds are played by a user who owns nothing. */
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';

export const USER = process.getuid() === 0 ? { uid: 4712, gid: 4712 } : {};

/** That user may be unable to reach a checkout in root's home, or root may be unable to change user. */
export function canRun(build) {
  const args = [join(build, 'dist/niftp.cjs'), '--version'];
  return spawnSync(process.execPath, args, USER).status === 0;
}
