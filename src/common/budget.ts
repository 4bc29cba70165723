import { BLOCK_SIZE, SMALL_BLOCK_SIZE } from './bytes.js';

/** One transfer's part of a budget. It decides the size of every buffer on that transfer's way. */
export interface Share {
  readonly blockSize: number;
}

export const FULL_SHARE: Share = { blockSize: BLOCK_SIZE };

/** Large blocks are quick, but a stalled transfer holds about six. So only so many may have them. */
export class Budget {
  constructor(private largeShares: number) {}

  /** A share that begins small grows as soon as another ends. */
  share(): Share & { end(): void } {
    let size: 'small' | 'large' | 'ended' = 'small';
    const blockSize = (): number => {
      if (size === 'small' && this.largeShares > 0) {
        this.largeShares--;
        size = 'large';
      }
      return size === 'large' ? BLOCK_SIZE : SMALL_BLOCK_SIZE;
    };
    return {
      get blockSize() {
        return blockSize();
      },
      end: () => {
        if (size === 'large') this.largeShares++;
        size = 'ended';
      },
    };
  }
}
