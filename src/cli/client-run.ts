import { closeSync, openSync, writeFileSync } from 'node:fs';
import { isKnownOption } from '../client/options/table.js';
import type { Notice, TransferOptions, TransferResult } from '../client/options/types.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { formatBytes, formatSeconds } from '../common/format.js';
import { captureLine } from '../session/capture.js';
import { traceLine } from '../session/trace.js';
import { cannotWrite, readPassword, readPem } from '../settings/named-file.js';
import { parseLocation } from '../transport/address.js';
import { errorAsJson, Exit, fail, jsonLine, say, warn } from './exit.js';
import type { ProgressBar } from './progress-bar.js';
import { askSecret } from './secrets.js';

/** Commander's flags. Most have the name and type of a library option, and pass straight through. */
export interface ClientFlags extends Omit<TransferOptions, 'ca'> {
  trace?: boolean;
  json?: boolean;
  quiet?: boolean;
  passwordFile?: string;
  ca?: string;
  special?: string;
  capture?: string;
  verbose?: boolean;
  cacert?: string;
  bwlimit?: number;
  rsh?: string;
  rsyncPath?: string;
}

/** The flags that the library takes as they are, with other programs' names for them resolved. */
export function optionsIn<Flags extends ClientFlags>(flags: Flags): Omit<Flags, 'ca'> {
  const {
    bwlimit,
    limitRate = bwlimit || undefined,
    rsh,
    ssh = rsh,
    rsyncPath,
    remoteProgram = rsyncPath,
  } = flags;
  const all = {
    ...flags,
    limitRate,
    ssh,
    remoteProgram,
    ca: undefined,
    specialOptions: flags.special,
  };
  return Object.fromEntries(Object.entries(all).filter(([key]) => isKnownOption(key))) as Flags;
}

interface Streams {
  stdin?: boolean;
  /** The data goes to standard output, and so results go to standard error. */
  stdout?: boolean;
  /** It is no failure if whoever reads the data stops early. */
  readerMayLeave?: boolean;
  /** For a command whose caller expects other exit statuses. */
  statusFor?: (error: NiftpError) => number | undefined;
}

/** How a command of process P speaks to its user. */
export class Reporter {
  bar: ProgressBar | undefined;

  constructor(
    readonly flags: ClientFlags,
    private readonly streams: Streams,
  ) {}

  readonly notice = ({ kind, text }: Notice): void => {
    if (this.flags.quiet && kind !== 'warning') return;
    this.bar?.clear();
    const prefixes = {
      warning: 'warning: ',
      operator: 'operator message: ',
      monitor: 'the other end says: ',
    };
    warn(kind in prefixes ? prefixes[kind as keyof typeof prefixes] + text : text);
  };

  json(value: object): void {
    (this.streams.stdout ? process.stderr : process.stdout).write(jsonLine(value));
  }

  done(verb: string, result: TransferResult): void {
    const { bytes, seconds, resent, resumedAt, verified } = result;
    this.bar?.clear();
    if (this.flags.json) return this.json({ ok: true, ...result });
    if (this.flags.quiet || this.streams.stdout) return;
    const moved = bytes - (result.attempts === 1 ? resumedAt : 0);
    const details = [
      `${formatBytes(bytes)} in ${formatSeconds(seconds)}`,
      moved >= 1024 * 1024 && `${formatBytes(moved / seconds)}/s`,
      resent > 0 && `${formatBytes(resent)} sent again`,
      verified && 'SHA-256 verified',
    ];
    say(`${verb} ${result.name}: ${details.filter(Boolean).join(', ')}`);
  }

  /** For a command that has nothing more to tell than that it worked. */
  did(words: string, fields: object): void {
    if (this.flags.json) this.json({ ok: true, ...fields });
    else if (this.flags.verbose) say(words);
  }

  /** Reports one of several files. */
  eachAs(verb: string): (path: string, result: TransferResult | NiftpError) => void {
    return (path, result) =>
      result instanceof NiftpError ? this.failed(result, path) : this.done(verb, result);
  }

  doneAs(verb: string): (result: TransferResult) => void {
    return (result) => this.done(verb, result);
  }

  failed(thrown: unknown, path?: string): void {
    const error = toNiftpError(thrown);
    this.bar?.clear();
    // Whoever closed our output has had all they want.
    if (error.code === 'STOPPED_EARLY' && this.streams.readerMayLeave) return;
    fail(error);
    process.exitCode = this.streams.statusFor?.(error) ?? process.exitCode;
    if (this.flags.json) this.json({ ...errorAsJson(error), path });
  }
}

/** Turns flags into library options, runs `work`, and reports its failure. */
export async function runClient<Flags extends ClientFlags>(
  url: string,
  flags: Flags,
  streams: Streams,
  work: (options: Omit<Flags, 'ca'> & TransferOptions, reporter: Reporter) => Promise<void>,
): Promise<void> {
  const reporter = new Reporter(flags, streams);
  const interruption = new AbortController();
  const interrupt = (): void => {
    if (interruption.signal.aborted) process.exit(Exit.interrupted);
    interruption.abort();
  };
  let capture: number | undefined;
  try {
    const secrets = await secretsFor(url, flags, !streams.stdin);
    if (process.stderr.isTTY && !flags.quiet && !flags.json && !flags.trace) {
      reporter.bar = new (await import('./progress-bar.js')).ProgressBar();
    }
    const file = (capture = openCapture(flags.capture));
    process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
    const { cacert, ca = cacert } = flags;
    const options: TransferOptions = {
      ...secrets,
      ca: ca && (await readPem(ca)),
      signal: interruption.signal,
      onNotice: reporter.notice,
      onProgress: reporter.bar && ((progress) => reporter.bar?.update(progress)),
      onTrace: flags.trace ? (event) => process.stderr.write(`${traceLine(event)}\n`) : undefined,
      onCapture:
        file === undefined
          ? undefined
          : (from, bytes) => writeFileSync(file, captureLine(from, bytes)),
    };
    await work({ ...optionsIn(flags), ...options }, reporter);
  } catch (error) {
    reporter.failed(error);
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    if (capture !== undefined) closeSync(capture);
    if (streams.stdin) process.stdin.destroy();
  }
  // A blocked pipe would otherwise keep us waiting.
  if (interruption.signal.aborted && process.exitCode) process.exit();
}

export async function passwordIn(file: string): Promise<string> {
  const password = await readPassword(file);
  if (password !== password.trim())
    warn(`warning: the password in ${file} begins or ends with a space`);
  return password;
}

async function secretsFor(
  url: string,
  { passwordFile }: ClientFlags,
  mayAsk: boolean,
): Promise<TransferOptions> {
  const { NIFTP_PASSWORD, NIFTP_ACCOUNT_PASSWORD, NIFTP_FILE_PASSWORD } = process.env;
  const { user } = parseLocation(url);
  let password = passwordFile ? await passwordIn(passwordFile) : NIFTP_PASSWORD;
  if (password === undefined && user && mayAsk && process.stdin.isTTY) {
    password = await askSecret(`Password for ${user}: `);
  }
  return {
    password: password || undefined,
    accountPassword: NIFTP_ACCOUNT_PASSWORD || undefined,
    filePassword: NIFTP_FILE_PASSWORD || undefined,
  };
}

function openCapture(path: string | undefined): number | undefined {
  if (path === undefined) return undefined;
  try {
    return openSync(path, 'w', 0o600);
  } catch (cause) {
    throw cannotWrite(path, cause);
  }
}
