import { NiftpError } from '../common/errors.js';
import type { Clock, Link } from '../session/interfaces.js';
import { Channels } from './channels.js';
import { OfferingLink } from './offering.js';
import { callWithRepair } from './repair/calling.js';

/** One flipped bit costs a new call. After more, a new call would fare no better without repair. */
const DAMAGE_BORNE = 2;

export interface DiallerSetting {
  clock: Clock;
  /** Hexadecimal digits. */
  random: () => string;
  /** Gives a new connection, with nothing said on it. */
  connect: () => Promise<Link>;
  /** Opens a call on a connection, in its framing. */
  frame: (link: Link) => Link;
  service: string | undefined;
  /** `checked` offers the layer; `serial` offers it with repair; `noisy` needs no offer for that. */
  layer: 'bare' | 'checked' | 'serial' | 'noisy';
  compresses?: boolean | undefined;
  mayBeStale?: boolean;
  /** Hears that a call goes ahead without the layer. */
  onBare?: () => void;
}

/** Gives P its links: a connection for each or, once Q has agreed to them, channels on one. */
export class Dialler {
  /** Set before the first call by a command that has many files. */
  wantsChannels = false;
  #channels: Channels | undefined;
  #damaged = 0;

  constructor(private readonly setting: DiallerSetting) {}

  /** Present while more calls need no new connection. Each connection has its own. */
  get channels(): { readonly limit: number } | undefined {
    return this.#channels?.hasRoom ? this.#channels : undefined;
  }

  /** For a call that is wanted only if it can share a connection. */
  openChannel(): Link {
    if (this.#channels?.hasRoom) return this.#channels.open();
    throw new NiftpError('CONNECTION_LOST', 'the connection was lost');
  }

  async dial(): Promise<Link> {
    if (this.channels) return this.openChannel();
    const { layer, connect, frame } = this.setting;
    const connection = await connect();
    const isNoisy = layer === 'noisy' || (layer !== 'bare' && this.#damaged >= DAMAGE_BORNE);
    const withRepair = (): Link => {
      const { clock, random } = this.setting;
      const repaired = callWithRepair(connection, clock, parseInt(random().slice(0, 8), 16));
      return this.#offerOn(frame(repaired), true, withRepair);
    };
    return isNoisy ? withRepair() : this.#offerOn(frame(connection), false, withRepair);
  }

  #offerOn(link: Link, isRepaired: boolean, withRepair: () => Link): Link {
    const { clock, service, layer, compresses, mayBeStale = false } = this.setting;
    const repair = layer === 'serial' && !isRepaired;
    const wishes = { channels: this.wantsChannels, compression: compresses, repair };
    return new OfferingLink(link, {
      clock,
      service,
      wishes: layer === 'bare' ? undefined : wishes,
      mayBeStale: mayBeStale && layer !== 'bare',
      withRepair,
      onDamage: () => this.#damaged++,
      onAnswer: (answer) => {
        if (answer instanceof Channels) this.#channels = answer;
        if (answer === 'bare' && !isRepaired) this.setting.onBare?.();
      },
    });
  }
}
