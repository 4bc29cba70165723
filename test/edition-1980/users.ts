import { scryptSync } from 'node:crypto';
import { scratchFile } from '../support/files.js';

// The lowest cost that a users file allows.
const key = scryptSync('secret', 'salt', 32, { N: 1024, r: 1, p: 1 }).toString('base64url');

/** A users file in which each of these has the password `secret`. */
export function usersFile(...names: string[]) {
  const tables = names.map((name) => `[users.${name}]\npassword = "scrypt$10$1$1$salt$${key}"\n`);
  return scratchFile(`format = 1\n${tables.join('')}`);
}
