/** The commands that move a file. */
import { get, put, type PutOptions } from '../../index.js';
import { DataTransfer } from '../data-transfer.js';
import { withCrlf, withLf } from '../line-ends.js';
import { Refusal } from '../replies.js';
import type { Handler, Session } from '../session.js';

type Work = (
  session: Session,
  argument: string,
  data: DataTransfer,
  offset: number,
) => Promise<void>;

export function transferring(work: Work): Handler {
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
  const path = session.exactlyNamedBy(argument);
  if (path === '/') throw new Refusal(550, 'that is a directory');
  if (offset > 0 && session.isText) throw new Refusal(554, 'a transfer can restart only in TYPE I');
  return path;
}

/** Only another program needs to be told of text, which it may keep in its own code and layout. */
async function optionsFor(
  { remote, isText }: Session,
  { signal }: DataTransfer,
): Promise<PutOptions> {
  return { ...remote.options, text: isText && (await remote.knowledge()) === 'none', signal };
}

const retrieve: Work = async (session, argument, data, offset) => {
  const { remote, isText } = session;
  const path = fileIn(session, argument, offset);
  const canTell = offset > 0 && (await remote.knowledge()) !== 'none';
  if (canTell && offset > ((await remote.describe(path)).size ?? Infinity))
    throw new Refusal(554, 'the file ends before that offset');
  const options = { ...(await optionsFor(session, data)), offset: offset || undefined };
  await data.send(
    (output) => get(remote.urlOf(path), output, options),
    isText ? withCrlf() : undefined,
  );
};

function storing(wanted: PutOptions['mode']): Work {
  return async (session, argument, data, offset) => {
    const { remote, isText } = session;
    const path = fileIn(session, argument, offset);
    if (offset > 0 && (await remote.describe(path)).size !== offset)
      throw new Refusal(554, 'an upload can restart only at the end of the file');
    const options = { ...(await optionsFor(session, data)), mode: offset > 0 ? 'append' : wanted };
    await put(isText ? withLf(data.receive()) : data.receive(), remote.urlOf(path), options);
  };
}

export const TRANSFER_COMMANDS: Record<string, Handler> = {
  RETR: transferring(retrieve),
  STOR: transferring(storing('replace-or-make')),
  APPE: transferring(storing('append-or-make')),
};
