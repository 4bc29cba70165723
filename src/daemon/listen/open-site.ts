/** From a directory and options to a site that is ready for calls. */
import { homedir } from 'node:os';
import { join } from 'node:path';
import { bestEffort, NiftpError, toNiftpError } from '../../common/errors.js';
import { DEFAULT_CODE_PAGE } from '../../content/form.js';
import type { Host } from '../../store/host.js';
import {
  absolutePath,
  countSteps,
  follow,
  isWithin,
  prefixOf,
  STATE,
  stepsOf,
} from '../../store/paths.js';
import { PasswordGate, type User } from '../access/gate.js';
import { whyNotRunnable } from '../jobs/handler.js';
import { createSite, DEFAULT_LIMITS, type Site } from '../site.js';
import { openPost } from './open-post.js';
import type { ServeOptions } from './options.js';

export async function openSite(
  host: Host,
  directory: string,
  options: ServeOptions,
): Promise<{ site: Site; root: string; gate: PasswordGate }> {
  const root = await servedDirectory(host, directory);
  const real = async (path: string): Promise<string> =>
    (await bestEffort(follow(host.disk, absolutePath(path))))?.path ??
    (await realAsFarAsItExists(host, path));
  const isLogin = options.isLogin && options.connection && !options.users;
  const { users, tls, hide = [], devices = { LP: undefined, CP: undefined } } = options;
  const stateDirectory = await real(
    options.stateDirectory ?? join(isLogin ? homedir() : root, STATE),
  );
  if (isWithin(stateDirectory, root))
    throw new NiftpError(
      'USAGE',
      `the state directory, ${stateDirectory}, is hidden from callers, so it cannot hold the served one`,
    );
  if (options.anonymous === 'none' && !users)
    throw new NiftpError('USAGE', 'anonymous = "none" lets nobody in unless there is a users file');
  const filePasswords = new Map<string, string>();
  for (const [name, password] of Object.entries(options.filePasswords ?? {})) {
    filePasswords.set(await real(`${root}/${name}`), password);
  }
  const gate = new PasswordGate({
    host,
    root,
    users: await loadUsers(users),
    anonymous: options.anonymous ?? (users ? 'none' : options.write ? 'write' : 'read'),
    accounts: new Map(Object.entries(options.accounts ?? {})),
    filePasswords,
  });
  const programs = await handlerFiles(host, options);
  const ownFiles = [
    stateDirectory,
    users,
    tls?.cert,
    tls?.key,
    options.mail?.maildir,
    ...programs,
    ...hide,
  ].filter((path) => path !== undefined);
  const given = Object.entries(options.limits ?? {}).filter(
    ([, value]: [string, unknown]) => value !== undefined,
  );
  const site = createSite({
    host,
    gate,
    limits: { ...DEFAULT_LIMITS, ...Object.fromEntries(given) },
    stateDirectory,
    isLogin,
    post: options.mail && (await openPost(host, stateDirectory, options.mail)),
    ownFiles: await Promise.all(ownFiles.map(real)),
    isReadOnly: !options.write && !users && options.anonymous !== 'write',
    codePage: options.codePage ?? DEFAULT_CODE_PAGE,
    devices: Object.keys(devices),
    handledDevices: Object.keys(devices).filter((device) => devices[device]),
    report: options.onEvent ?? (() => undefined),
  });
  await reportMissingPrograms(site, options);
  if (gate.users?.size === 0)
    site.report({
      type: 'problem',
      text: `${users ?? ''} has no users, so nobody can log in; niftp passwd adds one`,
    });
  return { site, root, gate };
}

/** For a path whose directory is yet to be made. */
async function realAsFarAsItExists({ disk }: Host, given: string): Promise<string> {
  const path = absolutePath(given);
  const found = await countSteps(path, async (one) =>
    Boolean(await bestEffort(disk.realPath(one))),
  );
  return join(await disk.realPath(prefixOf(path, found)), ...stepsOf(path).slice(found));
}

async function servedDirectory(host: Host, directory: string): Promise<string> {
  try {
    const root = await host.disk.realPath(directory);
    if ((await host.disk.facts(root))?.kind === 'directory') return root;
    throw new NiftpError('WRONG_TYPE', 'it is not a directory');
  } catch (thrown) {
    const error = toNiftpError(thrown);
    throw error.with({ message: `cannot serve ${directory}: ${error.message}`, state: undefined });
  }
}

export async function loadUsers(path: string | undefined): Promise<Map<string, User> | undefined> {
  return path === undefined ? undefined : (await import('../access/users-file.js')).readUsers(path);
}

/** The files that handlers' commands name: a caller who could replace one could run anything. */
async function handlerFiles(
  host: Host,
  { jobs, devices = {}, mail }: ServeOptions,
): Promise<string[]> {
  const files: string[] = [];
  for (const handler of [jobs, mail?.handler, ...Object.values(devices)]) {
    for (const [index, word] of handler?.command.entries() ?? []) {
      const path = absolutePath(word, absolutePath(handler?.directory ?? '.'));
      const isOwn =
        index === 0
          ? word.includes('/')
          : (await bestEffort(follow(host.disk, path)))?.facts?.kind === 'file';
      if (isOwn) files.push(path);
    }
  }
  return files;
}

/** So that the operator hears at the start, and not from the first job that fails. */
async function reportMissingPrograms(
  site: Site,
  { jobs, devices, mail }: ServeOptions,
): Promise<void> {
  for (const [name, handler] of Object.entries({ jobs, mail: mail?.handler, ...devices })) {
    if (!handler || !(await whyNotRunnable(handler))) continue;
    const text = `the handler for ${name}, ${handler.command[0] ?? ''}, is missing or not executable, so all that it is given will fail`;
    site.report({ type: 'problem', text });
  }
}
