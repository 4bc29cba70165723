/**
 * When an end raises its own events. The tables leave this open, and two of the three repairs
 * live here. Sessions and the explorer share these rules, so the search speaks for real transfers.
 */
import type { ChartPosition } from './chart.js';
import type { receiver, ReceiverEvent } from './receiver.js';
import type { sender, SenderEvent } from './sender.js';

/** What the sender's file offers next, if anything is ready. */
export type Upcoming = 'code' | 'data' | 'mark' | 'end' | undefined;

const EVENT_FOR = { code: 'Set Code', data: 'Data OK', mark: 'Mark Pnt', end: 'Data End' } as const;

/** `marksInHand` is how many marks the file can offer in a row, if a mark comes next. */
export function nextSenderEvent(
  { state, context }: ChartPosition<typeof sender>,
  upcoming: Upcoming,
  marksInHand = 1,
): SenderEvent | undefined {
  if (state === 'GO') return { type: 'Mark Pnt' };
  if (state === 'RR') return { type: 'Rest Pnt' };
  if (state !== 'DATA') return undefined;
  // A repair: a release from hold, or a repeated MR, also enters DATA with the window still full.
  const room = context.lastAcknowledged + context.window - context.lastSent;
  if (room <= 0) return { type: 'Ack W End' };
  if (upcoming === 'mark' && marksInHand > 1)
    return { type: 'Mark Pnt', count: Math.min(marksInHand, room) };
  return upcoming && { type: EVENT_FOR[upcoming] };
}

export interface ReceiverWishes {
  /** The highest mark that may be acknowledged. */
  safeMark: number;
  hold: boolean;
  quit: boolean;
  /** Data after the last acknowledged mark has been lost. */
  lost: boolean;
  /** The whole file is on disk under its name. */
  stored: boolean;
}

export function nextReceiverEvent(
  { state, context }: ChartPosition<typeof receiver>,
  wishes: ReceiverWishes,
): ReceiverEvent | undefined {
  if (state === 'QRok' || state === 'QRe') return undefined;
  if (wishes.lost && (state === 'DATA' || state === 'PEND' || state === 'HOLD')) {
    return { type: 'Data NOK' };
  }
  if (wishes.safeMark > context.lastAcknowledged) {
    return { type: 'OK for Ack', mark: wishes.safeMark };
  }
  switch (state) {
    case 'ESok':
      return wishes.stored ? { type: 'End OK' } : undefined;
    case 'GO':
    case 'DATA':
      if (wishes.quit) return { type: 'End OK' };
      return wishes.hold ? { type: 'Hold up' } : undefined;
    case 'RR':
      return wishes.hold && !wishes.quit ? { type: 'Hold up' } : undefined;
    case 'HOLD':
      if (wishes.quit) return { type: 'End OK' };
      return wishes.hold ? undefined : { type: 'End hold up' };
    case 'HORR':
      return wishes.hold && !wishes.quit ? undefined : { type: 'End hold up' };
    default:
      // A repair: PEND and PERR wait for ES(H). Released sooner, a late ES(H) could pass for the
      // answer to the next QR(H), and a reset would then drop data unnoticed.
      return undefined;
  }
}
