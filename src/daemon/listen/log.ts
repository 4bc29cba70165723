import { openSync } from 'node:fs';
import { destination, pino, stdTimeFunctions, type DestinationStream } from 'pino';
import { formatBytes, formatSeconds, hex, printable } from '../../common/format.js';
import { cannotWrite } from '../../settings/named-file.js';
import type { DaemonEvent, TransferRecord } from '../site.js';

interface Log {
  event: (event: DaemonEvent) => void;
  note: (text: string) => void;
  /** For a log that has been rotated. If that fails, the old file stays in use. */
  reopen: () => void;
}

/** Lines for a person on a terminal, and JSON anywhere else. */
export async function openLog({
  file,
  level,
}: {
  file: string | undefined;
  level: 'info' | 'warn' | 'silent';
}): Promise<Log> {
  const stream = file === undefined ? await standardError() : new LogFile(file);
  const logger = pino({ level, base: undefined, timestamp: stdTimeFunctions.isoTime }, stream);
  return {
    note: (text) => logger.info(text),
    reopen: () => (stream instanceof LogFile ? stream.reopen() : undefined),
    event(event) {
      const { fields, text, isTrouble } = entryFor(event);
      for (const key in fields) {
        const value = fields[key];
        if (typeof value === 'string') fields[key] = printable(value);
      }
      logger[isTrouble ? 'warn' : 'info'](fields, '%s', printable(text));
    },
  };
}

async function standardError(): Promise<DestinationStream> {
  if (process.stderr.isTTY) {
    const { build } = await import('pino-pretty');
    return build({
      destination: process.stderr.fd,
      sync: true,
      hideObject: true,
      ignore: 'caller',
      translateTime: 'SYS:HH:MM:ss',
    });
  }
  return process.stderr;
}

class LogFile implements DestinationStream {
  #stream: ReturnType<typeof destination> | undefined;

  constructor(private readonly path: string) {
    this.reopen();
  }

  write(line: string): void {
    this.#stream?.write(line);
  }

  reopen(): void {
    const old = this.#stream;
    try {
      const dest = openSync(this.path, 'a', 0o640);
      // A log that cannot be written must not stop the daemon.
      this.#stream = destination({ dest, sync: true, maxLength: 1 << 20 }).on(
        'error',
        () => undefined,
      );
    } catch (cause) {
      throw cannotWrite(this.path, cause);
    }
    old?.end();
  }
}

interface Entry {
  fields: Record<string, unknown>;
  text: string;
  isTrouble: boolean;
}

function entryFor(event: DaemonEvent): Entry {
  switch (event.type) {
    case 'transfer': {
      const { error, seconds, isProbe, ...rest } = event;
      if (isProbe && error?.code === 'UNACCEPTABLE_TERMS')
        return {
          fields: { type: 'probe', caller: event.caller },
          text: `${event.caller}: probe`,
          isTrouble: false,
        };
      const fields: Entry['fields'] = rest;
      fields.seconds = Number(seconds.toFixed(3));
      fields.code = error?.code;
      fields.state = error?.state === undefined ? undefined : hex(error.state, 4);
      fields.reason = error?.message;
      return { fields, text: describeTransfer(event), isTrouble: error !== undefined };
    }
    case 'operation': {
      const { error, ...rest } = event;
      const what = [whoCalled(event), event.operation, event.file, event.to]
        .filter(Boolean)
        .join(' ');
      const fields = { ...rest, code: error?.code, reason: error?.message };
      return {
        fields,
        text: `${what}: ${error?.message ?? 'done'}`,
        isTrouble: error !== undefined,
      };
    }
    case 'message':
      return {
        fields: { ...event },
        text: `${event.caller} ${event.kind} message: ${event.text}`,
        isTrouble: event.kind === 'operator',
      };
    case 'job': {
      const text = `job ${event.job}: ${event.problem ?? `done in ${formatSeconds(event.seconds)}`}`;
      return { fields: { ...event }, text, isTrouble: event.problem !== undefined };
    }
    case 'problem':
      return {
        fields: { type: event.type, caller: event.caller },
        text: event.caller ? `${event.caller}: ${event.text}` : event.text,
        isTrouble: true,
      };
  }
}

function whoCalled({ user, caller }: Pick<TransferRecord, 'user' | 'caller'>): string {
  return user === undefined ? caller : `${user}@${caller}`;
}

function describeTransfer({
  caller,
  user,
  account,
  mode,
  file,
  bytes,
  resent,
  seconds,
  outcome,
  error,
}: TransferRecord): string {
  const who = `${whoCalled({ user, caller })}${account === undefined ? '' : ` [${account}]`}`;
  const again = resent > 0 ? ` (${formatBytes(resent)} again)` : '';
  const figures =
    outcome === 'refused' ? '' : `, ${formatBytes(bytes)}${again} in ${formatSeconds(seconds)}`;
  return `${[who, mode, file].filter(Boolean).join(' ')}: ${outcome}${figures}${error ? `: ${error.message}` : ''}`;
}
