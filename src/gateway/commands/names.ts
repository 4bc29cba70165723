/** The commands that describe or change a name, and need no data connection. */
import { makeDirectory, move, remove, removeDirectory, type ListEntry } from '../../index.js';
import { factsLine, timeValue } from '../listing.js';
import { Refusal, refusalFor, type Reply } from '../replies.js';
import type { Handler, Session } from '../session.js';

const quoted = (path: string): string => `"${path.replaceAll('"', '""')}"`;

async function changeDirectory(session: Session, path: string): Promise<Reply> {
  const { remote } = session;
  const canTell = path !== '/' && (await remote.knowledge()) !== 'none';
  if (canTell && !(await remote.describe(path)).isDirectory)
    throw new Refusal(550, `${path} is not a directory`);
  session.directory = path;
  return [250, canTell || path === '/' ? `now in ${path}` : `now in ${path}, if the host has it`];
}

function changing(change: typeof removeDirectory, reply: (path: string) => Reply): Handler {
  return async (session, argument) => {
    const { remote } = session;
    const path = session.exactlyNamedBy(argument);
    if (path === '/') throw new Refusal(550, 'the top directory cannot be changed');
    await change(remote.urlOf(path), remote.options);
    return reply(path);
  };
}

const describe = (session: Session, argument: string): Promise<ListEntry> =>
  session.remote.describe(session.namedBy(argument));

async function rename(session: Session, argument: string): Promise<Reply> {
  const { remote, renaming } = session;
  if (renaming === undefined) throw new Refusal(503, 'send RNFR first');
  const path = session.exactlyNamedBy(argument);
  const there = await remote.describe(path).catch((error: unknown) => {
    if (refusalFor(error).code !== 550) throw error;
  });
  // The library would move it into the directory, which no FTP client expects.
  if (there?.isDirectory) throw new Refusal(553, `${path} is a directory`);
  await move(remote.urlOf(renaming), remote.urlOf(path), remote.options);
  return [250, `renamed ${renaming} to ${path}`];
}

export const NAME_COMMANDS: Record<string, Handler> = {
  PWD: ({ directory }) => [257, `${quoted(directory)} is the current directory`],
  CWD: (session, argument) => changeDirectory(session, session.namedBy(argument)),
  CDUP: (session) => changeDirectory(session, session.pathOf('..')),
  MKD: changing(makeDirectory, (path) => [257, `${quoted(path)} was made`]),
  RMD: changing(removeDirectory, (path) => [250, `removed ${path}`]),
  DELE: changing(remove, (path) => [250, `removed ${path}`]),
  async RNFR(session, argument) {
    if (session.exactlyNamedBy(argument) === '/')
      throw new Refusal(550, 'the top directory cannot be changed');
    await describe(session, argument);
    session.renaming = session.namedBy(argument);
    return [350, 'send RNTO'];
  },
  RNTO: rename,
  async SIZE(session, argument) {
    const { isDirectory, size } = await describe(session, argument);
    if (isDirectory) throw new Refusal(550, 'that is a directory');
    if (session.isText) throw new Refusal(504, 'only in TYPE I is the size known beforehand');
    return [213, String(size)];
  },
  async MDTM(session, argument) {
    const { modified } = await describe(session, argument);
    if (!modified) throw new Refusal(550, 'the host gives no time for that');
    return [213, timeValue(modified)];
  },
  async MLST(session, argument) {
    const name = session.pathOf(argument);
    const entry = await session.remote.describe(name);
    return [250, 'Facts:', factsLine({ ...entry, name }, session.facts), 'End'];
  },
};
