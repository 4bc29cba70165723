import { closeSync } from 'node:fs';
import type { Command } from 'commander';
import { NiftpError, toNiftpError } from '../common/errors.js';
import type { ServeOptions } from '../daemon/listen/options.js';
import { traceLine } from '../session/trace.js';
import { LOGIN_VARIABLE } from '../transport/address.js';
import { each, option, rate } from './arguments.js';
import { say } from './exit.js';

interface Flags {
  listen?: string[];
  proxyProtocol?: boolean;
  metrics?: string;
  write?: boolean;
  users?: string;
  config?: string;
  stdio?: boolean;
  cert?: string;
  key?: string;
  limitRate?: number;
  log?: string;
  trace?: boolean;
  quiet?: boolean;
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .summary('serve a directory')
    .description('Serve a directory, in both editions and all framings, until stopped.')
    .argument('<directory>', 'what callers see')
    .addOption(
      option(
        '--listen <address>',
        'HOST:PORT, tls:HOST:PORT, unix:PATH or serial:DEVICE[:BAUD]; may be repeated (default: 127.0.0.1:4747)',
        each(String),
      ),
    )
    .option('--write', 'let anyone write, where there is no users file')
    .option('--users <file>', 'let in only these users; see niftp passwd')
    .option('--config <file>', 'read settings from this TOML file; options here override it')
    .addOption(
      option('--stdio', 'serve one caller on standard input and output').conflicts('listen'),
    )
    .option('--cert <file>', 'a certificate chain for TLS')
    .option('--key <file>', 'its private key')
    .addOption(option('--limit-rate <rate>', 'bytes a second for each caller, such as 500k', rate))
    .option('--metrics <host:port>', 'serve Prometheus metrics and a health check there')
    .option('--proxy-protocol', "take each caller's address from HAProxy's header")
    .option('--log <file>', 'append the log to a file, not to standard error')
    .option('--trace', 'show each command and change of state')
    .option('-q, --quiet', 'log only what goes wrong')
    .action(run);
}

async function run(directory: string, flags: Flags): Promise<void> {
  const { listen, write, users, limitRate, cert, key, stdio, metrics, proxyProtocol } = flags;
  if (!cert !== !key) throw new NiftpError('USAGE', '--cert and --key go together');
  const [{ serve }, { openLog }] = await Promise.all([
    import('../daemon/listen/serve.js'),
    import('../daemon/listen/log.js'),
  ]);
  const config = flags.config
    ? await (await import('../daemon/listen/config.js')).readConfig(flags.config)
    : {};
  // Over --stdio, standard error leads back to the caller: under inetd, into the very same socket.
  const isMute = stdio === true && flags.log === undefined;
  const log = await openLog({
    file: flags.log,
    level: isMute ? 'silent' : flags.quiet ? 'warn' : 'info',
  });
  const given: ServeOptions = {
    listen,
    write,
    users,
    limitRate,
    metrics,
    proxyProtocol,
    tls: cert && key ? { cert, key } : undefined,
  };
  const server = await serve(directory, {
    ...config,
    ...Object.fromEntries(
      Object.entries(given).filter(([, value]: [string, unknown]) => value !== undefined),
    ),
    hide: [...(config.hide ?? []), ...(flags.log ? [flags.log] : [])],
    connection: stdio
      ? { input: process.stdin, output: process.stdout, caller: stdioCaller() }
      : undefined,
    isLogin: process.env[LOGIN_VARIABLE] === '1',
    onEvent: log.event,
    onTrace: flags.trace
      ? (event, caller) => process.stderr.write(`${caller}  ${traceLine(event)}\n`)
      : undefined,
  });
  const stop = (): void => void server.close();
  const complain = (error: unknown): void =>
    log.event({
      type: 'problem',
      text: `kept what was in use before: ${toNiftpError(error).message}`,
    });
  const reloaded = [
    (users ?? config.users) && 'the users',
    (cert ?? config.tls) && 'the certificate',
  ];
  const reload = (): void => {
    Promise.resolve().then(log.reopen).catch(complain);
    const what = reloaded.filter(Boolean).join(' and ');
    server
      .reload()
      .then(
        () => log.note(what ? `reloaded ${what}` : 'there is no users file to reload'),
        complain,
      );
  };
  // On a serial line or under ssh, a hang-up is just that.
  process
    .once('SIGTERM', stop)
    .once('SIGINT', stop)
    .on('SIGHUP', stdio ? stop : reload);
  for (const url of [...server.urls, server.metricsUrl]) if (url) say(`listening on ${url}`);
  await server.closed;
  log.note('stopped');
  // Standard output cannot be closed, so only an exit tells the caller that the call is over.
  if (stdio) process.stdout.write('', leave);
}

/** Node aborts at exit if it cannot restore a terminal, as on a serial line that has hung up. */
function leave(): void {
  for (const descriptor of [0, 1]) closeSync(descriptor);
  process.exit();
}

function stdioCaller(): string {
  return process.env.SSH_CLIENT?.split(' ')[0] ?? process.env.REMOTE_ADDR ?? 'stdio';
}
