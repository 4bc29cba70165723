/** The commands that list. */
import { posix } from 'node:path';
import picomatch from 'picomatch';
import type { ListEntry } from '../../index.js';
import { factsLine, longLine } from '../listing.js';
import { withoutFlags } from '../parser.js';
import { oneLine, Refusal, refusalFor } from '../replies.js';
import type { Handler, Session } from '../session.js';
import { transferring } from './transfers.js';

/** `path` can be given to RETR as it stands. */
type Listed = ListEntry & { path: string };

/** A directory's entries or a file's own. A name that nothing has is tried as a pattern. */
async function entriesAt(session: Session, named: string): Promise<Listed[]> {
  const { remote } = session;
  const path = session.pathOf(named);
  const below = (directory: string, entries: ListEntry[]): Listed[] =>
    entries.map((entry) => ({ ...entry, path: posix.join(directory, entry.name) }));
  try {
    const canTell = named !== '' && (await remote.knowledge()) !== 'none';
    const entry = canTell ? await remote.describe(path) : undefined;
    if (entry && !entry.isDirectory) return [{ ...entry, name: named, path: named }];
    return below(named, await remote.list(path));
  } catch (error) {
    const pattern = posix.basename(named);
    if (refusalFor(error).code !== 550 || !/[*?[]/.test(pattern)) throw error;
    const fits = matcherFor(pattern);
    const matches = (await remote.list(posix.dirname(path))).filter(({ name }) => fits(name));
    if (matches.length === 0) throw error;
    return below(posix.dirname(named), matches);
  }
}

/** Each further star multiplies the time that a match can take, and all sessions would wait. */
function matcherFor(pattern: string): (name: string) => boolean {
  if (pattern.split(/\*+/).length > 4) throw new Refusal(501, 'a pattern may have three stars');
  const plain = pattern.replace(/\*+/g, '*').replace(/[(){}|+]/g, '\\$&');
  return picomatch(plain, { noextglob: true, nobrace: true, nonegate: true, posix: true });
}

function listing(linesFor: (session: Session, argument: string) => Promise<string[]>): Handler {
  return transferring(async (session, argument, data) => {
    const text = (await linesFor(session, argument)).map((line) => `${oneLine(line)}\r\n`).join('');
    await data.send((output) => Promise.resolve(text && output.write(text)));
  });
}

async function longLines(session: Session, argument: string): Promise<string[]> {
  return (await entriesAt(session, withoutFlags(argument))).map(longLine);
}

export const LISTING_COMMANDS: Record<string, Handler> = {
  LIST: listing(longLines),
  NLST: listing(async (session, argument) =>
    (await entriesAt(session, withoutFlags(argument))).map(({ path }) => path),
  ),
  MLSD: listing(async (session, argument) => {
    const { remote, facts } = session;
    const path = session.pathOf(argument);
    if (!(await remote.describe(path)).isDirectory)
      throw new Refusal(501, 'that is not a directory');
    return (await remote.list(path)).map((entry) => factsLine(entry, facts));
  }),
  async STAT(session, argument) {
    const { user, directory, isText } = session;
    if (argument === '')
      return [211, `${user} is in ${directory}, with TYPE ${isText ? 'A' : 'I'}`];
    return [213, 'Status:', ...(await longLines(session, argument)), 'End'];
  },
};
