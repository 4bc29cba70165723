import type { Outcome, PhaseSetting } from './data-phase.js';
import type { Receiving } from './intake.js';
import { Receiver } from './receiver.js';
import { Sender, type Sending } from './sender.js';

/** One end's part in the data phase. */
export type Work = Sending | Receiving;

export function runLevel1(setting: PhaseSetting, work: Work): Promise<Outcome> {
  return ('sink' in work ? new Receiver(setting, work) : new Sender(setting, work)).run();
}
