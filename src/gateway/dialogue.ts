/** Answers one client's commands, one at a time. */
import { ACCESS_COMMANDS } from './commands/access.js';
import { LISTING_COMMANDS } from './commands/listings.js';
import { NAME_COMMANDS } from './commands/names.js';
import { PARAMETER_COMMANDS } from './commands/parameters.js';
import { TRANSFER_COMMANDS } from './commands/transfers.js';
import { parseCommand, type FtpCommand } from './parser.js';
import { Refusal, refusalFor, type Reply } from './replies.js';
import type { Handler, Session } from './session.js';

const OPEN: Record<string, Handler> = {
  ...ACCESS_COMMANDS,
  HELP: () => [214, 'The commands are:', Object.keys(COMMANDS).sort().join(' '), 'End'],
};
const COMMANDS = {
  ...OPEN,
  ...PARAMETER_COMMANDS,
  ...NAME_COMMANDS,
  ...TRANSFER_COMMANDS,
  ...LISTING_COMMANDS,
};
/** RFC 775's names, which Windows still sends. */
const OLD_NAMES: Record<string, string> = {
  XCUP: 'CDUP',
  XCWD: 'CWD',
  XMKD: 'MKD',
  XPWD: 'PWD',
  XRMD: 'RMD',
};
const LOGGED = ['PASS', 'RETR', 'STOR', 'APPE', 'DELE', 'MKD', 'RMD', 'RNTO'];

async function obey(session: Session, { verb, argument }: FtpCommand): Promise<Reply | undefined> {
  const handler = COMMANDS[OLD_NAMES[verb] ?? verb];
  if (verb !== 'RNTO') session.renaming = undefined;
  if (!handler) throw new Refusal(502, `${verb} is not known here`);
  if (!session.login && !OPEN[verb]) throw new Refusal(530, 'log in first');
  return handler(session, argument);
}

async function answer(
  session: Session,
  line: string,
  isOverflow: boolean,
): Promise<Reply | undefined> {
  let command: FtpCommand | undefined;
  let reply: Reply | undefined;
  try {
    command = parseCommand(line);
    if (isOverflow && command.verb !== 'SPDT')
      throw new Refusal(421, 'there are too many sessions');
    reply = await obey(session, command);
  } catch (error) {
    const { code, message } = refusalFor(error);
    reply = [code, message];
  }
  if (command && LOGGED.includes(command.verb)) {
    const what =
      command.verb === 'PASS' ? 'login' : `${command.verb} ${session.pathOf(command.argument)}`;
    session.log(`${what}: ${reply?.join(' ')}`);
  }
  return reply;
}

/** A session that is over the limit may only become the data connection of another. */
export async function converse(session: Session, isOverflow: boolean): Promise<void> {
  const { control, shared } = session;
  const after = (seconds: number, reason: string, unless = (): unknown => false): NodeJS.Timeout =>
    setTimeout(() => unless() || session.hangUp(reason), seconds * 1000);
  const toLogIn = after(
    shared.limits.connectSeconds,
    'there was no login in time',
    () => session.login,
  );
  let reply: Reply | undefined = [
    220,
    isOverflow ? 'too many sessions; only SPDT is allowed' : 'niftp gateway',
  ];
  try {
    while (!session.ending && reply?.[0] !== 421) {
      const idle = after(shared.limits.idleSeconds, 'the session lay idle');
      if (reply) await control.reply(...reply);
      const line = await control.nextLine().finally(() => clearTimeout(idle));
      if (line === undefined) return session.hangUp();
      reply = await answer(session, line, isOverflow);
    }
    if (reply) void control.reply(...reply);
    session.hangUp();
  } catch (error) {
    session.hangUp(refusalFor(error).message);
  } finally {
    clearTimeout(toLogIn);
    await session.close();
  }
}
