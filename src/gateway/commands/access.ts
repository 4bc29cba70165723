/** The commands that need no login. */
import { NiftpError } from '../../index.js';
import { FACTS } from '../listing.js';
import { goesBySsh, type Knowledge } from '../remote.js';
import { Refusal, refusalFor, type Reply } from '../replies.js';
import type { Handler, Session } from '../session.js';

const MOST_FAILED_LOGINS = 3;

async function logIn(session: Session, password: string): Promise<Reply> {
  const { user, shared } = session;
  if (user === undefined || session.login) throw new Refusal(503, 'send USER first');
  const isAnonymous = user.toLowerCase() === 'anonymous';
  const remote = isAnonymous
    ? session.remoteFor(undefined)
    : session.remoteFor(user, password || undefined);
  try {
    if (!isAnonymous && goesBySsh(shared.url))
      throw new Refusal(
        530,
        'this host is reached by ssh, which can check no password; log in as anonymous',
      );
    await remote.knowledge();
  } catch (error) {
    const { code, message } = refusalFor(error);
    if (error instanceof NiftpError && error.code === 'NOT_FOUND')
      throw new Refusal(421, "the host does not have the gateway's directory");
    const isOver = code < 500 || ++session.failedLogins >= MOST_FAILED_LOGINS;
    throw new Refusal(isOver ? 421 : 530, message);
  }
  session.login = remote;
  return [230, 'logged in'];
}

async function features(session: Session, argument: string): Promise<Reply> {
  if (argument !== '') throw new Refusal(501, 'FEAT takes no argument');
  const { login = session.remoteFor(undefined), shared, facts } = session;
  // Only niftp tells an enquiry from a transfer well enough to refuse just the login.
  const knowledge = await login
    .knowledge()
    .catch((error: unknown): Knowledge => (isOwnRefusal(error) ? 'listings' : 'none'));
  const marked = FACTS.map((fact) => `${fact}${facts.includes(fact) ? '*' : ''};`).join('');
  const offered = [
    ...(shared.secureContext ? ['AUTH TLS', 'PBSZ', 'PROT'] : []),
    ...(knowledge === 'none' ? [] : ['MDTM', `MLST ${marked}`, 'SIZE', 'TVFS']),
    ...(knowledge === 'none' || shared.call?.edition === 1980 ? [] : ['UTF8']),
    ...['EPRT', 'EPSV', 'LPRT', 'LPSV', 'REST STREAM', 'SPSV'],
  ];
  return [211, 'Features:', ...offered.sort(), 'End'];
}

function isOwnRefusal(error: unknown): boolean {
  return refusalFor(error).code === 530 && (error as { reason?: string }).reason !== 'login';
}

function setOption(session: Session, argument: string): Reply {
  const [name, value = ''] = argument.toLowerCase().split(' ');
  if (name === 'utf8' && ['on', ''].includes(value)) return [200, 'names are always in UTF-8'];
  if (name !== 'mlst') throw new Refusal(501, 'there is no such option');
  session.facts = FACTS.filter((fact) => value.split(';').includes(fact));
  return [200, `MLST OPTS ${session.facts.map((fact) => `${fact};`).join('')}`.trim()];
}

async function beginTls(session: Session, mechanism: string): Promise<undefined> {
  const { control, shared } = session;
  if (!shared.secureContext) throw new Refusal(502, 'this gateway has no certificate');
  if (!/^TLS(-C)?$/i.test(mechanism)) throw new Refusal(504, 'only AUTH TLS is known here');
  if (control.isSecure) throw new Refusal(503, 'TLS has begun already');
  session.logOut();
  await control.secure(shared.secureContext);
}

function needTls({ control }: Session): void {
  if (!control.isSecure) throw new Refusal(503, 'send AUTH TLS first');
}

async function becomeData(session: Session, identifier: string): Promise<Reply | undefined> {
  const { control, shared } = session;
  const ticket = shared.tickets.get(identifier);
  const socket = ticket?.client === control.client ? control.detach() : undefined;
  session.ending = socket ? 'detached' : 'quit';
  if (!socket) return [504, 'that identifier is not known'];
  const replied = control.reply(200, 'DATA');
  ticket?.take(socket);
  await replied;
}

export const ACCESS_COMMANDS: Record<string, Handler> = {
  USER(session, name) {
    if (session.shared.requireTls && !session.control.isSecure)
      throw new Refusal(530, 'this gateway needs AUTH TLS before a login');
    if (name === '') throw new Refusal(501, 'that needs a name');
    session.logOut();
    session.user = name;
    return [331, 'send the password'];
  },
  PASS: logIn,
  AUTH: beginTls,
  PBSZ(session) {
    needTls(session);
    return [200, 'PBSZ=0'];
  },
  PROT(session, level) {
    needTls(session);
    if (!/^[CP]$/i.test(level)) throw new Refusal(536, 'the levels are C and P');
    session.isProtected = level.toUpperCase() === 'P';
    return [200, session.isProtected ? 'data goes by TLS' : 'data goes in clear'];
  },
  FEAT: features,
  OPTS: setOption,
  SPDT: becomeData,
  SYST: () => [215, 'UNIX Type: L8'],
  NOOP: () => [200, 'still here'],
  QUIT(session) {
    session.ending = 'quit';
    return [221, 'goodbye'];
  },
};
