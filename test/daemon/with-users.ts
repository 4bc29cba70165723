import { scryptSync } from 'node:crypto';
import { scratchFile } from '../support/files.js';

/** A users file in which each password is the name and `-pw`, hashed at the lowest cost allowed. */
export function usersFile(...names: string[]) {
  const tables = names.map((name) => {
    const key = scryptSync(`${name}-pw`, 'salt', 32, { N: 1024, r: 1, p: 1 });
    return `[users.${name}]\npassword = "scrypt$10$1$1$salt$${key.toString('base64url')}"\n`;
  });
  return scratchFile(tables.join(''), 'users.toml');
}
