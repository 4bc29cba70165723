/** Links over a command's standard input and output. Its errors go to ours. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { NiftpError } from '../common/errors.js';
import type { Link } from '../session/interfaces.js';
import { LOGIN_VARIABLE, type SshPlace } from './address.js';
import { StreamLink } from './stream-link.js';

/** How long a command may go on after its pipes are closed, before it is told to stop. */
const GRACE = 2000;
/** A shell's statuses for a command that is not executable, or not there. */
const CANNOT_RUN = [126, 127];
const WRONG_USAGE = 2;
const SSH_FAILED = 255;
/** Ours. */
const NO_SSH = 121;

export function dialCommand(command: string): Promise<Link> {
  return dial(
    command,
    [],
    (status) =>
      new NiftpError('CANNOT_CONNECT', `the --via command ended with status ${status}`, {
        retryable: ![...CANNOT_RUN, WRONG_USAGE].includes(status),
        wayOut: 'check that command',
      }),
  );
}

/** The user's own `ssh` and `program` are read by a shell. The host is not, and no path is passed. */
export function dialSsh(
  { host, port, login, isAbsolute }: SshPlace,
  ssh = 'ssh',
  program = 'niftp',
): Promise<Link> {
  const remote = `env ${LOGIN_VARIABLE}=1 ${program} serve --stdio --write ${isAbsolute ? '/' : '.'}`;
  const words = [
    ...(port ? ['-p', String(port)] : []),
    ...(login ? ['-l', login] : []),
    host,
    remote,
  ];
  const name = ssh.trim().split(/\s/)[0] ?? '';
  // Without this check, a missing ssh and a missing niftp would end with the same status.
  const isPlainName = /^[\w./-]+$/.test(name);
  const check = isPlainName ? `command -v ${name} >/dev/null || exit ${NO_SSH}; exec ` : '';
  return dial(`${check}${ssh} "$@"`, words, (status) => {
    const failure = (message: string, wayOut: string, retryable = false): NiftpError =>
      new NiftpError('CANNOT_CONNECT', message, { wayOut, retryable });
    if (status === NO_SSH)
      return failure(`${name} is not installed here`, 'install it, or name another with --ssh');
    if (status === SSH_FAILED)
      return failure(`ssh could not log in to ${host}`, `try ssh ${host} by itself`, true);
    return CANNOT_RUN.includes(status)
      ? failure(
          `${program} is not installed on ${host}, or is not on its PATH`,
          'install it there, or give its path with --remote-program',
        )
      : failure(`${program} on ${host} ended with status ${status}`, 'check --remote-program');
  });
}

/** `explain` words the failure of a command that ends without having spoken. */
async function dial(
  script: string,
  words: string[],
  explain: (status: number) => NiftpError,
): Promise<Link> {
  const child = spawn('/bin/sh', ['-c', script, 'sh', ...words], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  await once(child, 'spawn');
  const exited = new Promise<number | null>((resolve) => child.once('exit', resolve));
  const link = new StreamLink(child.stdout, child.stdin);
  let hasSpoken = false;
  return {
    async read() {
      const chunk = await link.read();
      hasSpoken ||= chunk !== undefined;
      const status = hasSpoken ? 0 : await exited;
      if (status) throw explain(status);
      return chunk;
    },
    write: (bytes) => link.write(bytes),
    end: () => link.end(),
    destroy() {
      link.destroy();
      const timer = setTimeout(() => child.kill(), GRACE).unref();
      void exited.then(() => clearTimeout(timer));
    },
  };
}
