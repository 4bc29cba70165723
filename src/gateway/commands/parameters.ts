/** The commands that say how the next transfer is to go. */
import { isIPv4 } from 'node:net';
import { DataPort } from '../data-port.js';
import {
  parseExtendedPort,
  parseLongPort,
  parseOffset,
  parsePort,
  plainAddress,
  type Place,
} from '../parser.js';
import { Refusal } from '../replies.js';
import type { Handler, Session } from '../session.js';

function giveUpPort(session: Session, isEpsv = false): void {
  if (session.isOnlyEpsv && !isEpsv) throw new Refusal(503, 'only EPSV may follow EPSV ALL');
  session.setPort(undefined);
}

function active(parse: (argument: string) => Place): Handler {
  return (session, argument) => {
    giveUpPort(session);
    session.setPort(DataPort.active(session.control, parse(argument)));
    return [200, 'the gateway will call there'];
  };
}

async function listen(session: Session, isEpsv = false): Promise<number> {
  giveUpPort(session, isEpsv);
  const [data, port] = await DataPort.passive(session.control, session.shared.passivePorts);
  session.setPort(data);
  return port;
}

function ownBytes({ control: { own }, shared }: Session): number[] {
  if (isIPv4(own)) return (shared.passiveAddress ?? own).split('.').map(Number);
  const [head = [], tail = []] = plainAddress(own)
    .split('::')
    .map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return groups.flatMap((group) => twoBytes(parseInt(group, 16)));
}

const twoBytes = (value: number): number[] => [value >> 8, value & 0xff];

function only(value: string, what: string): Handler {
  return (_, argument) => [
    argument.toUpperCase() === value ? 200 : 504,
    `the only ${what} is ${value}`,
  ];
}

export const PARAMETER_COMMANDS: Record<string, Handler> = {
  PORT: active(parsePort),
  EPRT: active(parseExtendedPort),
  LPRT: active(parseLongPort),
  async PASV(session) {
    if (!isIPv4(session.control.own))
      throw new Refusal(502, 'PASV cannot name an IPv6 address; send EPSV');
    const numbers = [...ownBytes(session), ...twoBytes(await listen(session))];
    return [227, `Entering Passive Mode (${numbers.join()})`];
  },
  async LPSV(session) {
    const address = ownBytes(session);
    const numbers = [address.length === 4 ? 4 : 6, address.length, ...address, 2];
    return [
      228,
      `Entering Long Passive Mode (${[...numbers, ...twoBytes(await listen(session))].join()})`,
    ];
  },
  async EPSV(session, argument) {
    const family = isIPv4(session.control.own) ? '1' : '2';
    if (argument.toUpperCase() === 'ALL') {
      session.isOnlyEpsv = true;
      return [200, 'only EPSV from now on'];
    }
    if (!['', family].includes(argument))
      throw new Refusal(522, `the network protocol is (${family})`);
    return [229, `Entering Extended Passive Mode (|||${await listen(session, true)}|)`];
  },
  SPSV(session) {
    giveUpPort(session);
    const [data, identifier] = DataPort.single(session.control, session.shared.tickets);
    session.setPort(data);
    return [227, `Entering single-port mode (${identifier})`];
  },
  TYPE(session, type) {
    if (!/^(A( N)?|I|L 8)$/i.test(type)) throw new Refusal(504, 'the types are A and I');
    session.isText = /^A/i.test(type);
    return [200, session.isText ? 'files go as lines of text' : 'files go as they are'];
  },
  MODE: only('S', 'mode'),
  STRU: only('F', 'structure'),
  ALLO: () => [202, 'there is no need for that'],
  ACCT({ remote }, account) {
    remote.options.account = account || undefined;
    return [230, 'the account will go to the host with each transfer'];
  },
  REST(session, argument) {
    session.offset = parseOffset(argument);
    return [350, `the next transfer begins at byte ${session.offset}`];
  },
  /** A transfer that was running has seen the command, and ended, by now. */
  ABOR(session) {
    session.setPort(undefined);
    return [226, 'no transfer is running'];
  },
};
