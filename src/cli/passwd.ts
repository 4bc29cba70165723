import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { firstLine } from '../settings/named-file.js';
import { LONGEST_STRING } from '../wire/level0.js';
import { say, warn } from './exit.js';
import { askSecret } from './secrets.js';

interface Flags {
  directory?: string;
  readOnly?: boolean;
  readWrite?: boolean;
  delete?: boolean;
}

export function addPasswd(program: Command): void {
  program
    .command('passwd')
    .summary('add or change a user of the daemon')
    .description('Add or change a user. The password is asked for, or read from standard input.')
    .argument('<file>', 'the users file, which is made if need be')
    .argument('<user>', 'the name')
    .option('--directory <path>', 'what the user sees, relative to the served directory')
    .option('--read-only', 'let the user only read')
    .option('--read-write', 'lift --read-only')
    .option('--delete', 'remove the user')
    .action(run);
}

async function run(file: string, name: string, flags: Flags): Promise<void> {
  if (!/^[\p{L}\p{N}][^\p{C}\p{Z}:/]{0,31}$/u.test(name)) {
    throw new NiftpError(
      'USAGE',
      'a user name starts with a letter or digit, and has up to 32 characters but no space, colon or slash',
    );
  }
  const [{ changeUsers }, { hashPassword }, { realHost }, { realClock }] = await Promise.all([
    import('../daemon/access/users-file.js'),
    import('../daemon/access/passwords.js'),
    import('../store/real-host.js'),
    import('../transport/clock.js'),
  ]);
  const mayKeep = Boolean(flags.directory ?? flags.readOnly ?? flags.readWrite);
  const typed = flags.delete ? '' : await newPassword(name, mayKeep);
  const hash = typed === '' ? undefined : await hashPassword(typed);
  let verb = 'removed';
  await changeUsers(realHost(realClock), file, (users) => {
    const old = users.get(name);
    if (flags.delete) {
      if (!users.delete(name)) throw new NiftpError('NOT_FOUND', `it has no user ${name}`);
      return;
    }
    const password = hash ?? old?.password;
    if (!password) throw new NiftpError('USAGE', 'a new user needs a password');
    verb = old ? 'changed' : 'added';
    const readOnly = flags.readOnly ?? (!flags.readWrite && old?.readOnly);
    users.set(name, { password, directory: flags.directory ?? old?.directory, readOnly });
  }).catch((thrown: unknown) => {
    const error = toNiftpError(thrown);
    throw error.code === 'USAGE'
      ? error
      : error.with({ message: `cannot change ${file}: ${error.message}`, state: undefined });
  });
  say(`${verb} ${name}; a running daemon sees this after SIGHUP`);
}

/** With `mayKeep`, an empty answer leaves the old password. */
async function newPassword(name: string, mayKeep: boolean): Promise<string> {
  const { isTTY } = process.stdin;
  const password = isTTY
    ? await askSecret(`New password for ${name}${mayKeep ? ' (empty to keep the old)' : ''}: `)
    : firstLine(await buffer(process.stdin));
  if (mayKeep && password === '') return password;
  if (isTTY && password !== (await askSecret('Again: ')))
    throw new NiftpError('USAGE', 'the two passwords differ');
  if (password === '' || Buffer.byteLength(password) > LONGEST_STRING) {
    throw new NiftpError('USAGE', `a password has 1 to ${LONGEST_STRING} bytes`);
  }
  if (password !== password.trim()) warn('warning: the password begins or ends with a space');
  return password;
}
