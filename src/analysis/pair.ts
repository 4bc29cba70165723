/** The shipped sender and receiver machines joined by two queues, and every move they can make. */
import type { AnyStateMachine, EventFrom } from 'xstate';
import { Chart, type ChartPosition, type Performed } from '../../statecharts/chart.js';
import { receiver, type ReceiverAction, type ReceiverEvent } from '../../statecharts/receiver.js';
import {
  nextReceiverEvent,
  nextSenderEvent,
  type ReceiverWishes,
  type Upcoming,
} from '../../statecharts/rules.js';
import { sender, type SenderAction, type SenderEvent } from '../../statecharts/sender.js';

export interface Bounds {
  /** Blocks of data, with a mark between each two. */
  blocks: number;
  window: number;
  /** Holds, restarts, resets, early quits and repeated acknowledgements, in all. */
  faults: number;
  /** Leave out the three repairs. */
  asPrinted: boolean;
}

export type FailureKind =
  'invalid command' | 'deadlock' | 'window overrun' | 'loss' | 'false success';

/** A message is its event's name, then a space and a number if it has one. */
type Message = string;
const RESET = 'TS reset';

export interface Pair {
  sender: ChartPosition<typeof sender>;
  receiver: ChartPosition<typeof receiver>;
  toSender: Message[];
  toReceiver: Message[];
  /** The next block to send, and how many have been kept in order. */
  next: number;
  kept: number;
  hasHole: boolean;
  justMarked: boolean;
  sawQuit: boolean;
  storing: boolean;
  wishes: ReceiverWishes;
  faultsLeft: number;
}

export interface Move {
  pair: Pair;
  /** Who did what, for a trace. */
  step: [actor: string, event: string, sent: string, state: string];
  isFault: boolean;
  failure?: FailureKind | undefined;
}

export function startingPair({ window, faults }: Bounds): Pair {
  return {
    sender: {
      state: 'GO',
      context: { lastSent: 0, lastAcknowledged: 0, window, mayRestart: true, mayHold: true },
    },
    receiver: { state: 'GO', context: { lastReceived: 0, lastAcknowledged: 0 } },
    toSender: [],
    toReceiver: [],
    next: 0,
    kept: 0,
    hasHole: false,
    justMarked: false,
    sawQuit: false,
    storing: false,
    wishes: { safeMark: 0, hold: false, quit: false, lost: false, stored: false },
    faultsLeft: faults,
  };
}

export function keyOf({ sender, receiver, wishes, toSender, toReceiver, ...rest }: Pair): string {
  const { lastSent, lastAcknowledged } = sender.context;
  const numbers = [rest, wishes, receiver.context, { lastSent, lastAcknowledged }].flatMap(
    (part) => Object.values(part) as unknown[],
  );
  return `${sender.state} ${receiver.state} ${numbers.map(Number).join('')} ${toSender.join()}|${toReceiver.join()}`;
}

/** With no move left, is all well? A reset that meets Level 0 closes the connection (§2.7a). */
export function hasEnded({ sender, receiver, toReceiver }: Pair): boolean {
  return receiver.state === 'ERok' && (sender.state === 'ERok' || toReceiver[0] === RESET);
}

/** A machine's cells, each worked out once by the machine itself. */
function cellsOf<Machine extends AnyStateMachine, Action extends string>(
  machine: Machine,
): (
  from: ChartPosition<Machine>,
  event: EventFrom<Machine>,
) => [ChartPosition<Machine>, readonly Performed<Action>[]] {
  const known = new Map<string, [ChartPosition<Machine>, readonly Performed<Action>[]]>();
  return (from, event) => {
    const key = JSON.stringify([from, event]);
    let cell = known.get(key);
    if (!cell) {
      const chart = new Chart<Machine, Action>(machine, from.context, from.state);
      const actions = chart.raise(event);
      known.set(key, (cell = [{ state: chart.state, context: chart.context }, actions]));
    }
    return cell;
  };
}

const senderCell = cellsOf<typeof sender, SenderAction>(sender);
const receiverCell = cellsOf<typeof receiver, ReceiverAction>(receiver);

function eventOf<Event>(message: Message): Event {
  const [, type, argument] = /^(.*?)(?: (\d+))?$/.exec(message) ?? [];
  return { type, argument: argument === undefined ? undefined : Number(argument) } as Event;
}

function describe({ type, argument }: SenderEvent | ReceiverEvent, isReceived: boolean): string {
  return `${isReceived && type !== RESET ? 'gets ' : ''}${type}${argument === undefined ? '' : ` ${argument}`}`;
}

/** What an end sends before it has seen a reset is lost with it. */
function post(queue: Message[], ownQueue: Message[], sent: Message[]): Message[] {
  return ownQueue[0] === RESET ? queue : [...queue, ...sent];
}

function senderMove(before: Pair, event: SenderEvent, isReceived: boolean): Move {
  const [position, actions] = senderCell(before.sender, event);
  const pair = { ...before, sender: position, justMarked: false };
  const { lastSent, lastAcknowledged, window } = before.sender.context;
  const sent: Message[] = [];
  let failure: FailureKind | undefined;
  if (isReceived) pair.toSender = pair.toSender.slice(1);
  pair.sawQuit ||= event.type === 'QR(OK)';
  for (const { type } of actions) {
    if (type === 'SS') sent.push(`SS ${(pair.next = position.context.lastSent)}`);
    if (type === 'DATA') sent.push(`Data ${pair.next++}`);
    if (type === 'MS') sent.push(`MS ${position.context.lastSent}`);
    if (type === 'ESok' || type === 'ESh') sent.push(type === 'ESh' ? 'ES(H)' : 'ES(OK)');
    if (type === 'ESe') failure = 'invalid command';
    if ((type === 'DATA' || type === 'MS') && lastSent - lastAcknowledged >= window)
      failure = 'window overrun';
    pair.justMarked ||= type === 'MS';
  }
  if (position.state === 'ERok' && !pair.sawQuit && !pair.wishes.stored) failure = 'false success';
  pair.toReceiver = post(pair.toReceiver, pair.toSender, sent);
  return {
    pair,
    step: ['sender', describe(event, isReceived), sent.join(', '), position.state],
    isFault: false,
    failure,
  };
}

const RECEIVER_MESSAGES: Partial<Record<ReceiverAction, Message>> = {
  QRok: 'QR(OK)',
  QRh: 'QR(H)',
  ERok: 'ER(OK)',
  ERh: 'ER(H)',
};

function receiverMove(
  before: Pair,
  event: ReceiverEvent,
  isReceived: boolean,
  bounds: Bounds,
): Move {
  const [position, cell] = receiverCell(before.receiver, event);
  const actions = bounds.asPrinted && cell[0]?.type === 'ERh' ? cell.slice(0, 1) : cell;
  const pair = { ...before, receiver: position, wishes: { ...before.wishes } };
  const { lastReceived, lastAcknowledged } = position.context;
  const sent: Message[] = [];
  let failure: FailureKind | undefined;
  if (isReceived) pair.toReceiver = pair.toReceiver.slice(1);
  if (event.type === 'Data NOK') pair.wishes.lost = false;
  for (const { type } of actions) {
    if (type === 'Keep') pair.hasHole ||= event.argument !== pair.kept++;
    if (type === 'MR') sent.push(`MR ${lastAcknowledged}`);
    if (type === 'RR') {
      sent.push(`RR ${(pair.kept = lastReceived)}`);
      pair.wishes.safeMark = Math.min(pair.wishes.safeMark, lastReceived);
    }
    if (type === 'QRe') failure = 'invalid command';
    const message = RECEIVER_MESSAGES[type];
    if (message) sent.push(message);
  }
  if (position.state === 'ESok') {
    pair.storing = true;
    if (pair.hasHole || pair.kept !== bounds.blocks) failure = 'loss';
  }
  pair.toSender = post(pair.toSender, pair.toReceiver, sent);
  return {
    pair,
    step: ['receiver', describe(event, isReceived), sent.join(', '), position.state],
    isFault: false,
    failure,
  };
}

function ownSenderEvent(
  { sender, next, justMarked }: Pair,
  bounds: Bounds,
): SenderEvent | undefined {
  let upcoming: Upcoming = next > sender.context.lastSent ? 'mark' : 'data';
  if (next === bounds.blocks) upcoming = 'end';
  // As printed, the window is looked at only when a mark has just been sent.
  const isBlind = bounds.asPrinted && !justMarked;
  return nextSenderEvent(
    isBlind ? { ...sender, context: { ...sender.context, window: Infinity } } : sender,
    upcoming,
  );
}

function ownReceiverEvent({ receiver, wishes }: Pair, bounds: Bounds): ReceiverEvent | undefined {
  // As printed, a hold may be ended before it has been answered.
  const answered =
    bounds.asPrinted && ({ PEND: 'HOLD', PERR: 'HORR' } as const)[receiver.state as string];
  return nextReceiverEvent(answered ? { ...receiver, state: answered } : receiver, wishes);
}

/** Everything that can happen next. */
export function* movesFrom(pair: Pair, bounds: Bounds): Generator<Move> {
  const { sender, receiver, toSender, toReceiver, wishes } = pair;
  if (sender.state !== 'ERok') {
    const own = ownSenderEvent(pair, bounds);
    if (own) yield senderMove(pair, own, false);
    if (toSender[0] && !(own?.type === 'Ack W End' && bounds.asPrinted))
      yield senderMove(pair, eventOf(toSender[0]), true);
  }
  if (receiver.state === 'ERok') return;
  const own = ownReceiverEvent(pair, bounds);
  const isDeaf = receiver.state === 'QRok' && pair.storing && !wishes.stored;
  if (own) yield receiverMove(pair, own, false, bounds);
  if (toReceiver[0] && !isDeaf) yield receiverMove(pair, eventOf(toReceiver[0]), true, bounds);

  const wish = (text: string, change: Partial<ReceiverWishes>): Move => ({
    pair: { ...pair, wishes: { ...wishes, ...change } },
    step: ['receiver', `(${text})`, '', ''],
    isFault: false,
  });
  const { lastReceived, lastAcknowledged } = receiver.context;
  if (wishes.safeMark < lastReceived)
    yield wish(`mark ${wishes.safeMark + 1} is on disk`, { safeMark: wishes.safeMark + 1 });
  if (pair.storing && !wishes.stored) yield wish('the file is stored', { stored: true });
  if (wishes.hold) yield wish('the congestion clears', { hold: false });
  if (pair.faultsLeft === 0) return;

  const faults = [
    !wishes.hold && wish('it becomes congested', { hold: true }),
    !wishes.quit && wish('it has had enough', { quit: true }),
    !wishes.lost && wish('it loses data', { lost: true }),
    receiver.state !== 'GO' &&
      receiverMove(pair, { type: 'OK for Ack', mark: lastAcknowledged }, false, bounds),
    {
      pair: { ...pair, toSender: [RESET], toReceiver: [RESET] },
      step: ['network', '(a reset drops all in flight)', '', ''],
      isFault: true,
    } satisfies Move,
  ];
  for (const move of faults) {
    if (move)
      yield { ...move, isFault: true, pair: { ...move.pair, faultsLeft: pair.faultsLeft - 1 } };
  }
}
