/** Q's side of the start of the line layer. */
import { EMPTY } from '../common/bytes.js';
import type { Clock, Link } from '../session/interfaces.js';
import { within } from '../session/waiting.js';
import { announcing, isPlainlyForeign } from './announcement.js';
import { Channels, MOST_CHANNELS } from './channels.js';
import { damage, Kind } from './frames.js';
import { firstRecord, hintsAtOffer, readOffer } from './offer.js';
import { replaying } from './replay.js';
import { BEACON, FRAMES_FOLLOW } from './signals.js';
import { SoleChannel } from './sole-channel.js';
import { Trunk } from './trunk.js';

/** niftp writes an SFT all at once, so one that stops for this long has lost a byte. */
const LONGEST_PAUSE = 2000;

export interface Answering {
  clock: Clock;
  service: string | undefined;
  /** The longest SFT, in bytes. */
  commandLimit: number;
  /** How many channels this caller may have. */
  room: () => number;
  onChannel: (link: Link) => void;
  onDamage: () => void;
}

/**
 * Reads a call's first SFT, and gives the link on which a session is to hear it. That is the call
 * itself, unless the SFT offers the layer.
 */
export async function answerOffer(link: Link, setting: Answering): Promise<Link> {
  const { clock, onDamage } = setting;
  const refuse = async (): Promise<never> => {
    onDamage();
    await link.write(BEACON);
    throw damage();
  };
  let head = EMPTY;
  let first: ReturnType<typeof firstRecord>;
  while (!(first = firstRecord(head)) && head.length <= setting.commandLimit) {
    const reading = link.read().then((chunk) => ({ chunk }));
    const read = await (hintsAtOffer(head) ? within(clock, LONGEST_PAUSE, reading) : reading);
    if (!read) return refuse();
    if (!(read.chunk instanceof Uint8Array)) return replaying(link, head, read.chunk);
    head = Buffer.concat([head, read.chunk]);
  }
  if (typeof first !== 'object') return announcing(replaying(link, head));
  const offer = readOffer(first.record, setting.service);
  if (!offer) {
    const bare = replaying(link, head);
    return isPlainlyForeign(first.record, setting.service !== undefined) ? bare : announcing(bare);
  }
  if (offer === 'damaged' || offer.wishes.repair) return refuse();

  const { seed, wishes, sft } = offer;
  const rest = replaying(link, head.subarray(first.length));
  const compresses = wishes.compression ?? false;
  const trunk = new Trunk(rest, clock, { seed, compresses, sendsBeacon: true, onDamage });
  const limit = wishes.channels ? Math.max(1, Math.min(setting.room(), MOST_CHANNELS)) : 0;
  void link.write(FRAMES_FOLLOW);
  trunk.sendControl(Kind.hello, 0, Uint8Array.of(limit >> 8, limit & 0xff));
  const channel = limit
    ? new Channels(trunk, limit, setting.onChannel).begin()
    : new SoleChannel(trunk);
  return replaying(channel, sft);
}
