import { EMPTY } from '../common/bytes.js';
import type { Link } from '../session/interfaces.js';
import { brokenRule, Kind } from './frames.js';
import type { Trunk } from './trunk.js';

/** While a frame is slow to arrive, a session hears this often that the line is alive. */
export const SIGN_OF_LIFE = 1000;

/** A trunk with one call on it. It needs no credit, since the trunk is read only as the call is. */
export class SoleChannel implements Link {
  readonly reset: Link['reset'];
  #hasEnded = false;

  constructor(private readonly trunk: Trunk) {
    this.reset = trunk.link.reset;
  }

  get batchSize(): number | undefined {
    return this.trunk.link.batchSize;
  }

  async read(): Promise<Uint8Array | 'reset' | undefined> {
    const { trunk } = this;
    const since = trunk.clock.now();
    for (let hasFilled = false; !this.#hasEnded;) {
      const frame = trunk.next();
      if (frame?.kind === Kind.data) return frame.payload;
      if (frame?.kind === Kind.end) this.#hasEnded = true;
      else if (frame?.kind === Kind.filler) hasFilled = false;
      else if (frame) throw brokenRule('a frame that needs channels, which were not agreed');
      else if (hasFilled && trunk.clock.now() - since >= SIGN_OF_LIFE) return EMPTY;
      else {
        const news = await trunk.fill();
        if (news === 'reset') return news;
        this.#hasEnded = news === 'closed';
        hasFilled = true;
      }
    }
    return undefined;
  }

  write(bytes: Uint8Array): Promise<void> {
    return this.trunk.sendData(0, bytes);
  }

  /** A frame says so too, as some lines never close. */
  end(): void {
    this.trunk.sendControl(Kind.end, 0);
    this.trunk.end();
  }

  destroy(): void {
    this.trunk.destroy();
  }
}
