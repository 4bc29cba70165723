import { createHash, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { Turns } from '../../common/turns.js';

/** N = 2^14, r = 8, p = 1: 16 MiB and some tens of milliseconds for each check. */
const COST = { logN: 14, r: 8, p: 1 };
const KEY_LENGTH = 32;

export const HASH_FORM = /^scrypt\$(1\d)\$([1-9]|1[0-6])\$([1-9])\$([\w-]+)\$([\w-]{43})$/;

/** One at a time, so that logins cannot take the threads and memory that files need. */
const derivations = new Turns(1);

function derive(password: string, salt: string, { logN, r, p }: typeof COST): Promise<Buffer> {
  const options = { N: 2 ** logN, r, p, maxmem: 256 * 2 ** logN * r };
  const run = (): Promise<Buffer> =>
    new Promise((resolve, reject) => {
      scrypt(password.normalize(), salt, KEY_LENGTH, options, (error, key) =>
        error ? reject(error) : resolve(key),
      );
    });
  return derivations.take(run);
}

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString('base64url');
  const key = await derive(password, salt, COST);
  return ['scrypt', COST.logN, COST.r, COST.p, salt, key.toString('base64url')].join('$');
}

/** Checked in place of an unknown user's hash, so that both take the same time. */
export const DECOY_HASH = ['scrypt', COST.logN, COST.r, COST.p, 'decoy', '-'.repeat(43)].join('$');

function digestOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** `stored` is a hash or, from the configuration, perhaps the password itself. */
export async function passwordMatches(password: string, stored: string): Promise<boolean> {
  const [, logN, r, p, salt, key] = HASH_FORM.exec(stored) ?? [];
  if (!salt || !key) return timingSafeEqual(digestOf(password), digestOf(stored));
  const derived = await derive(password, salt, { logN: Number(logN), r: Number(r), p: Number(p) });
  return timingSafeEqual(derived, Buffer.from(key, 'base64url'));
}
