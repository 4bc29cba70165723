/** Level 1 commands (§6), in the order of their numbers. */
export const LEVEL1_NAMES = ['SS', 'MS', 'CS', 'ES', 'RR', 'MR', 'QR', 'ER'] as const;
export const FIRST_LEVEL1_NUMBER = 0x40;

export type Level1Name = (typeof LEVEL1_NAMES)[number];

export interface Level1Command {
  name: Level1Name;
  argument: number;
}

/** Arguments of ES, QR and ER (§6.4, §6.7, §6.8). */
export const Status = {
  ok: 0x00,
  hold: 0x10,
  receiverError: 0x20,
  receiverFoundProtocolError: 0x22,
  receiverRefusesGo: 0x23,
  senderError: 0x28,
  senderFoundProtocolError: 0x2a,
  senderRefusesGo: 0x2b,
  /** Added to a receiver's or sender's error. */
  noRetry: 0x01,
  /** The first of the time-outs; each end counts on from here by what it awaited. */
  abort: 0x30,
} as const;

function statusGroup(status: number): string | undefined {
  if (status === Status.ok) return 'OK';
  if (status === Status.hold) return 'H';
  if ((status & 0xf0) === Status.receiverError) return 'E';
  if ((status & 0xf0) === Status.abort) return 'A';
  return undefined;
}

export function carriesStatus(name: Level1Name): boolean {
  return name === 'ES' || name === 'QR' || name === 'ER';
}

/** A command as Appendix VI names it: `MR`, `ES(OK)`, `QR(H)`. An undefined status gives `ES(?)`. */
export function eventName({ name, argument }: Level1Command): string {
  return carriesStatus(name) ? `${name}(${statusGroup(argument) ?? '?'})` : name;
}
