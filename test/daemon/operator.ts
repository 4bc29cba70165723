/** What the tests of the daemon's administration share. */
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashPassword } from '../../src/daemon/access/passwords.js';
import { put, type PutOptions } from '../../src/index.js';
import { eventually, failure } from '../support/daemon.js';
import { noise, scratch, tree } from '../support/files.js';
import { level0, type Param } from '../support/peer.js';

export const passwordOf = (user: string) => `${user}-Hush-1977`;

const hashes = new Map<string, Promise<string>>();

/** Writes a users file. Each user has the usual password, and these further lines of TOML. */
export async function usersFile(users: Record<string, string>, path = join(scratch(), 'users')) {
  let text = '';
  for (const [name, lines] of Object.entries(users)) {
    if (!hashes.has(name)) hashes.set(name, hashPassword(passwordOf(name)));
    text += `[users.${name}]\npassword = "${await hashes.get(name)}"\n${lines}\n`;
  }
  writeFileSync(path, text);
  return path;
}

export const urlFor = (user: string, url: string) => url.replace('://', `://${user}@`);

/** The regular files below a directory, hidden ones too, by name. */
export function filesIn(directory: string) {
  return Object.fromEntries(
    tree(directory)
      .filter((name) => statSync(join(directory, name), { throwIfNoEntry: false })?.isFile())
      .map((name) => [name, readFileSync(join(directory, name), 'latin1')]),
  );
}

export const LARGE = noise(64 * 1024);

/** With these, a transfer of `LARGE` has 16 marks and waits for each. */
export const STEPWISE = { markSpacing: 4096, window: 1, retries: 0 };

/** Options that break a transfer of `LARGE` off once a quarter of it is safe. */
export function brokenOff() {
  const stop = new AbortController();
  const onProgress = ({ acknowledged }: { acknowledged: number }) => {
    if (acknowledged >= LARGE.length / 4) stop.abort();
  };
  return { ...STEPWISE, signal: stop.signal, onProgress };
}

/** Leaves a partial file at a Q, and waits until Q has put it by. */
export async function putPart(
  q: { transfers(): unknown[] },
  source: string,
  url: string,
  options: PutOptions = {},
) {
  const before = q.transfers().length;
  const error = await failure(put(source, url, { ...brokenOff(), ...options }));
  if (error.code !== 'INTERRUPTED') throw error;
  await eventually(() => q.transfers()[before] ?? Promise.reject(new Error('still running')));
}

export const [REPLACE_OR_MAKE, READ] = [0x0003, 0x8002];
export const STATE = 0x0f;

export function sft(mode: number, name: string, ...more: Param[]) {
  return level0('SFT', [[0x01, 0x2a, mode], [0x40, 0x3a, name], ...more]);
}
