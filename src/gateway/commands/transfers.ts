/** The commands that use a data connection. */
import { posix } from 'node:path';
import { get, put, type ListEntry, type PutOptions } from '../../index.js';
import { DataTransfer } from '../data-transfer.js';
import { factsLine, longLine } from '../listing.js';
import { withoutFlags } from '../parser.js';
import { oneLine, Refusal } from '../replies.js';
import type { Handler, Session } from '../session.js';

type Work = (
  session: Session,
  argument: string,
  data: DataTransfer,
  offset: number,
) => Promise<void>;

function transferring(work: Work): Handler {
  return async (session, argument) => {
    const { control, shared, isProtected, offset } = session;
    session.offset = 0;
    if (shared.requireTls && !isProtected) throw new Refusal(521, 'this gateway needs PROT P');
    const context = isProtected ? shared.secureContext : undefined;
    await new DataTransfer(control, session.takePort(), shared.limits, context).run((data) =>
      work(session, argument, data, offset),
    );
    return [226, 'the transfer is complete'];
  };
}

function fileIn(session: Session, argument: string, offset: number): string {
  const path = session.namedBy(argument);
  if (path === '/') throw new Refusal(550, 'that is a directory');
  if (offset > 0 && session.isText) throw new Refusal(554, 'a transfer can restart only in TYPE I');
  return path;
}

function optionsFor({ remote, isText }: Session, { signal }: DataTransfer): PutOptions {
  return { ...remote.options, text: isText, signal };
}

const withCrlf = (chunk: Buffer): Buffer =>
  Buffer.from(chunk.toString('latin1').replaceAll('\n', '\r\n'), 'latin1');

const retrieve: Work = (session, argument, data, offset) => {
  const url = session.remote.urlOf(fileIn(session, argument, offset));
  const options = { ...optionsFor(session, data), offset: offset || undefined };
  return data.send((output) => get(url, output, options), session.isText ? withCrlf : undefined);
};

function storing(wanted: PutOptions['mode']): Work {
  return async (session, argument, data, offset) => {
    const { remote } = session;
    const path = fileIn(session, argument, offset);
    if (offset > 0 && (await remote.describe(path)).size !== offset)
      throw new Refusal(554, 'an upload can restart only at the end of the file');
    const mode = offset > 0 ? 'append' : wanted;
    await put(data.receive(), remote.urlOf(path), { ...optionsFor(session, data), mode });
  };
}

function sendLines(data: DataTransfer, lines: string[]): Promise<void> {
  const text = lines.map((line) => `${oneLine(line)}\r\n`).join('');
  return data.send((output) => Promise.resolve(text && output.write(text)));
}

/** A directory's entries, or a file's own. */
async function entriesAt(session: Session, argument: string): Promise<ListEntry[]> {
  const { remote } = session;
  const path = session.pathOf(argument);
  const canTell = argument !== '' && (await remote.knowledge()) !== 'none';
  const entry = canTell ? await remote.describe(path) : undefined;
  return entry && !entry.isDirectory ? [{ ...entry, name: '' }] : remote.list(path);
}

const listLong: Work = async (session, argument, data) => {
  const named = withoutFlags(argument);
  const entries = await entriesAt(session, named);
  await sendLines(
    data,
    entries.map((entry) => longLine({ ...entry, name: entry.name || named })),
  );
};

/** Each name can be given to RETR as it stands. */
const listNames: Work = async (session, argument, data) => {
  const named = withoutFlags(argument);
  const entries = await entriesAt(session, named);
  await sendLines(
    data,
    entries.map(({ name }) => posix.join(named, name)),
  );
};

const listFacts: Work = async (session, argument, data) => {
  const { remote, facts } = session;
  const path = session.pathOf(argument);
  if (!(await remote.describe(path)).isDirectory) throw new Refusal(501, 'that is not a directory');
  await sendLines(
    data,
    (await remote.list(path)).map((entry) => factsLine(entry, facts)),
  );
};

export const TRANSFER_COMMANDS: Record<string, Handler> = {
  RETR: transferring(retrieve),
  STOR: transferring(storing('replace-or-make')),
  APPE: transferring(storing('append-or-make')),
  LIST: transferring(listLong),
  NLST: transferring(listNames),
  MLSD: transferring(listFacts),
};
