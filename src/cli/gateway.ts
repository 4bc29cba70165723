import { InvalidArgumentError, type Command } from 'commander';
import { usage } from '../common/errors.js';
import { printable } from '../common/format.js';
import { readPem } from '../settings/named-file.js';
import { isPrivate, parseListener, parseLocation } from '../transport/address.js';
import { each, option, wholeNumber } from './arguments.js';
import { withRouteOptions } from './options/client.js';
import type { ClientFlags } from './client-run.js';
import { say, warn } from './exit.js';

interface Flags extends ClientFlags {
  listen?: string[];
  cert?: string;
  key?: string;
  requireTls?: boolean;
  passivePorts?: [number, number];
  passiveAddress?: string;
  sessions?: number;
  sessionsPerAddress?: number;
  idle?: number;
  log?: string;
}

const DEFAULT_LISTENER = '127.0.0.1:2121';

function portRange(text: string): [number, number] {
  const [, first = NaN, last = NaN] = /^(\d+)-(\d+)$/.exec(text)?.map(Number) ?? [];
  if (first >= 1024 && first <= last && last <= 65535) return [first, last];
  throw new InvalidArgumentError('It must be FIRST-LAST, within 1024-65535.');
}

function ipv4(text: string): string {
  if (/^\d+(\.\d+){3}$/.test(text) && text.split('.').every((part) => Number(part) < 256))
    return text;
  throw new InvalidArgumentError('It must be an IPv4 address.');
}

function limit(text: string): number {
  const value = wholeNumber(text);
  if (value >= 1 && value <= 1_000_000) return value;
  throw new InvalidArgumentError('It must be from 1 to 1000000.');
}

export function addGateway(program: Command): void {
  const command = program
    .command('gateway')
    .summary("serve a host's files to FTP clients")
    .description('Be an FTP server whose files are those of a NIFTP host, until stopped.')
    .argument('<url>', 'the host, and the directory that FTP clients see')
    .addOption(
      option(
        '--listen <host:port>',
        `may be repeated (default: ${DEFAULT_LISTENER})`,
        each(String),
      ),
    )
    .option('--cert <file>', 'a certificate chain, for AUTH TLS')
    .option('--key <file>', 'its private key')
    .option('--require-tls', 'refuse logins and data in clear')
    .addOption(option('--passive-ports <first-last>', 'the ports for passive mode', portRange))
    .addOption(option('--passive-address <ip>', 'the address that PASV names, behind NAT', ipv4))
    .addOption(option('--sessions <n>', 'the most clients at once (default: 100)', limit))
    .addOption(
      option('--sessions-per-address <n>', 'the most from one address (default: 20)', limit),
    )
    .addOption(option('--idle <seconds>', 'hang up on a silent client (default: 300)', limit))
    .option('--log <file>', 'append the log to a file, not to standard error')
    .option('-q, --quiet', 'log nothing');
  withRouteOptions(command).action(run);
}

function listener(text: string): { kind: 'tcp'; host: string; port: number } {
  const endpoint = parseListener(text);
  if (endpoint.kind !== 'tcp' || !/(^|:)\d+$/.test(text)) throw usage(`${text} is not HOST:PORT`);
  return { ...endpoint, kind: 'tcp' };
}

async function run(url: string, flags: Flags): Promise<void> {
  const { cert, key, ca, sessions, sessionsPerAddress, idle: idleSeconds } = flags;
  if (!cert !== !key) throw usage('--cert and --key go together');
  const listen = (flags.listen ?? [DEFAULT_LISTENER]).map(listener);
  if (parseLocation(url).endpoint.kind === 'ssh')
    warn(
      'warning: whoever reaches the gateway may do all that this ssh login may, below that directory',
    );
  if (!flags.requireTls && !listen.every(isPrivate))
    warn('warning: clients may send their passwords in clear; --require-tls would prevent it');
  (await import('./engine.js')).collectSooner();
  const [{ startGateway }, { openLog }, { optionsIn }] = await Promise.all([
    import('../gateway/server.js'),
    import('../daemon/listen/log.js'),
    import('./client-run.js'),
  ]);
  const log = await openLog({ file: flags.log, level: flags.quiet ? 'silent' : 'info' });
  const limits = Object.entries({ sessions, sessionsPerAddress, idleSeconds });
  const gateway = await startGateway(url, {
    listen,
    tls: cert && key ? { cert: await readPem(cert), key: await readPem(key) } : undefined,
    requireTls: flags.requireTls,
    passivePorts: flags.passivePorts,
    passiveAddress: flags.passiveAddress,
    limits: Object.fromEntries(limits.filter(([, value]) => value !== undefined)),
    call: { ...optionsIn(flags), ca: ca && (await readPem(ca)) },
    onLog: (text) => log.note(printable(text)),
  });
  const stop = (): void => void gateway.close();
  process.once('SIGTERM', stop).once('SIGINT', stop).on('SIGHUP', log.reopen);
  for (const own of gateway.urls) say(`listening on ${own}`);
}
